// One decision, and its receipt.
/** @import { Decision, Envelope, Route } from "../../types.js" */
import { ApiError, fetchText, get, queryString } from "../lib/api.js";
import { download } from "../lib/csv.js";
import { h } from "../lib/dom.js";
import { amount, count, dateTime, withPolicyNames, words } from "../lib/format.js";
import { stringify } from "../lib/json.js";
import { isOwnerTenant, scopeLabel, tenantLabel, withOwnerNames } from "../lib/owners.js";
import { region } from "../lib/region.js";
import { button, card, code, empty, facts, heading, link, notice } from "../lib/ui.js";
import { verifyReceipt } from "../lib/verify.js";
import { budgetPath } from "./budgets.js";
import { verdictBadge } from "./decisions.js";

/** @param {Route} route */
export function decisionPage({ parts: [tenantId, id] }) {
  const load = async () => {
    /** @type {Decision} */
    const decision = await get(`x-governor/tenants/${tenantId}/decisions/${id}`);
    return { decision, policies: await Promise.all((decision.policy?.split(",") ?? []).map(namePolicy)) };
  };
  const body = region(load, ({ decision, policies }) =>
    h("div", { class: "columns" }, card("Details", details(decision, policies)), card("Receipt", receiptView(decision))),
  );
  return [heading("Decision", { above: link("/decisions", "Decisions"), below: code(id) }), body.node];
}

/** A plan, an owner's rule set and a deleted policy have only a label. @param {string} label */
async function namePolicy(label) {
  const policy = /^pol_[\w-]+$/.test(label) ? await get(`admin/policies/${label}`).catch(() => undefined) : undefined;
  return { policy_id: label, name: policy?.name };
}

/** A refusal with a scope and no policy is a budget's. @param {Decision} d */
function budgetLink({ tenant_id, reason_code, policy, blocked_by_scope: scope }) {
  if (reason_code === "BUDGET_NOT_FOUND") return link(`/tenants/${tenant_id}`, "Create a budget");
  return scope && !policy && link(budgetPath(scope), scopeLabel(scope));
}

/** @param {Decision} d @param {{policy_id: string, name?: string}[]} policies */
function details(d, policies) {
  const links = policies.map(({ policy_id: id, name }) => h("div", {}, name ? link(`/policies/${d.tenant_id}/${id}`, name) : code(id)));
  return facts([
    ["Verdict", verdictBadge(d)],
    ["Reason", d.reason_code && [h("strong", {}, words(d.reason_code)), d.message && h("p", {}, withOwnerNames(withPolicyNames(d.message, policies)))]],
    ["Budget", budgetLink(d)],
    [d.reason_code ? "Decided by" : "Policies", links.length > 0 && links],
    ["Agent", d.agent && link(`/decisions${queryString({ tenant_id: d.tenant_id, agent: d.agent })}`, d.agent)],
    ["Action", d.action],
    ["Model", d.model],
    ["Amount", d.amount && amount(d.amount)],
    [isOwnerTenant(d.tenant_id) ? "Customer" : "Tenant", tenantLabel(d.tenant_id)],
    ["Scope", d.scope && scopeLabel(d.scope)],
    ["Call", words(d.operation.replace(/[A-Z]/g, "_$&"))],
    ["Reservation", d.reservation_id && link(`/decisions${queryString({ id: d.reservation_id })}`, code(d.reservation_id))],
    ["Time", dateTime(d.at)],
    ["Number", count(d.seq)],
  ]);
}

/** @param {Decision} decision */
function receiptView({ cycles_evidence: evidence }) {
  if (!evidence) return empty("This decision has no receipt.", "Observed reservations, extensions and events get none, nor does anything on a server without a signing key.");
  let waitMs = 1000;
  const view = region(
    async () => (await loadReceipt(evidence.evidence_id)) ?? { waitMs: (waitMs = Math.min(2 * waitMs, 30_000)) },
    (loaded) => ("envelope" in loaded ? verifiedView(loaded) : empty("The receipt is waiting to be signed.", "It will be verified here as soon as it is.")),
  );

  /** Tries again later if there is no signed receipt yet. @param {string} id */
  async function loadReceipt(id) {
    try {
      return await fetchAndVerify(id);
    } catch (error) {
      if (!(error instanceof ApiError && error.status === 404)) throw error;
      setTimeout(() => view.node.isConnected && view.reload(), waitMs);
    }
  }

  return view.node;
}

/** @param {string} id */
async function fetchAndVerify(id) {
  const [text, keySet] = await Promise.all([fetchText(`evidence/${id}`), fetchText(".well-known/cycles-jwks.json")]);
  /** @type {Envelope} */
  const envelope = JSON.parse(text);
  try {
    return { id, envelope, result: await verifyReceipt(envelope, JSON.parse(keySet), id) };
  } catch (error) {
    if (crypto.subtle && !(error instanceof DOMException && error.name === "NotSupportedError")) throw error;
    return { id, envelope, result: undefined };
  }
}

/** @type {Record<string, [holds: string, fails: string]>} */
const checkNames = {
  identity: ["It is the receipt of this decision", "It is not the receipt of this decision"],
  content: ["Its content hashes to its id", "Its content does not hash to its id"],
  signature: ["A key that this server publishes signed it", "No key that this server publishes signed it"],
  window: ["That key was valid when it was issued", "It names no key that was valid when it was issued"],
};

/** @param {Awaited<ReturnType<typeof fetchAndVerify>>} receipt */
function verifiedView({ id, envelope, result }) {
  const checks = Object.entries(result?.checks ?? {});
  const outcome = !result
    ? notice("warn", h("p", { role: "status" }, h("strong", {}, "Not checked. "), "That takes HTTPS and a browser with Ed25519."))
    : checks.every(([, holds]) => holds)
      ? notice("good", h("strong", { role: "status" }, "Verified in this browser"))
      : notice("bad", h("strong", { role: "alert" }, "This receipt does not verify"));
  return h(
    "div",
    { class: "stack padded" },
    outcome,
    h("ul", { class: "checks" }, checks.map(([name, holds]) => h("li", { class: holds ? "holds" : "fails" }, checkNames[name][holds ? 0 : 1]))),
    facts([
      ["Id", code(id)],
      ["Key", result?.keyId && code(result.keyId)],
      ["Issued", dateTime(envelope.issued_at_ms)],
    ]),
    h("details", {}, h("summary", {}, "What was signed"), h("pre", { tabindex: 0 }, JSON.stringify(envelope, null, 2))),
    h("div", { class: "actions" }, button("Download receipt", () => download(`${id}.json`, "application/json", stringify(envelope)), { style: "primary" })),
    h("p", { class: "hint" }, "The keys came from this server. For an independent check, give the download to ", code("governor verify"), " with keys that you hold."),
  );
}
