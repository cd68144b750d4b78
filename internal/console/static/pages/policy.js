// The form that creates or edits a policy.
/** @import { Review } from "../../policy-types.js" */
/** @import { Policy, Route } from "../../types.js" */
/** @import { Values } from "../lib/forms.js" */
import { call, get, getAll } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { ask, field, form, input, row, select } from "../lib/forms.js";
import { isOwnerTenant, tenantText } from "../lib/owners.js";
import { region } from "../lib/region.js";
import { kindSuggestions } from "../lib/suggest.js";
import { button, code, heading, link, linkButton, notice, toast } from "../lib/ui.js";
import { explainCard } from "./explain.js";
import { otherSettings, sendDraft } from "./policies.js";
import { backtestPanel } from "./policy-backtest.js";
import { quotaRows } from "./policy-quotas.js";
import { liveWarnings, ownKey } from "./policy-warnings.js";

/** @typedef {Pick<Values, "text" | "integer" | "reject">} Reader */

const sharedKey = "(shared)";

/** @param {Route} route */
export function policyPage({ parts: [tenantId, id] }) {
  const body = region(
    () => Promise.all([id === "new" ? {} : get(`admin/policies/${id}`), getAll("admin/policies", "policies", { tenant_id: tenantId })]),
    (/** @type {[Partial<Policy>, Policy[]]} */ [policy, all]) => policyForm(tenantId, policy, all.filter((other) => other.policy_id !== id)),
  ).node;
  return [
    heading(id === "new" ? "New policy" : "Edit policy", { above: link(`/policies?tenant=${tenantId}`, "Policies of ", tenantText(tenantId)) }),
    h("div", { class: "columns wide-first ragged" }, h("section", { class: "card padded", "aria-label": "Policy" }, body), explainCard(tenantId)),
    kindSuggestions(),
  ];
}

/** @param {string} title @param {...import("../../types.js").Child} children */
const group = (title, ...children) => h("fieldset", {}, h("legend", {}, title), h("div", { class: "stack" }, children));

/** Offers each key by the policies that have it. @param {Partial<Policy>} policy @param {Policy[]} others */
function keyField(policy, others) {
  const holders = (/** @type {string | undefined} */ key) => others.filter((other) => other.key === key).map((other) => other.name).join(", ");
  /** @type {Record<string, string>} */
  const options = { [ownKey]: "Its own: it adds to the other policies" };
  for (const { key } of [...others, { key: undefined }]) options[key ?? sharedKey] = `Shared with ${holders(key) || "policies made without a key"}`;
  const isAlone = !policy.policy_id || (policy.key && !holders(policy.key));
  return field("Key", select("key", options, isAlone ? ownKey : (policy.key ?? sharedKey)), "Of the policies that share a key, only one applies to a call.");
}

/** Returns a key that no other policy has, or undefined where the server is to make one. @param {Partial<Policy>} policy @param {Policy[]} others */
function unsharedKey({ key }, others) {
  // The key that the server would make may be the very one that is shared.
  return key && others.some((other) => other.key === key) ? `${key.slice(0, 50)}-${Date.now().toString(36)}` : key;
}

/** @param {string} tenantId @param {Partial<Policy>} policy empty for a new one @param {Policy[]} others */
function policyForm(tenantId, policy, others) {
  const id = policy.policy_id;
  const back = `/policies?tenant=${tenantId}`;
  const unshared = unsharedKey(policy, others);
  const chosenKey = (/** @type {string | undefined} */ choice) => (choice === ownKey ? unshared : choice === sharedKey ? "" : choice);
  const actionQuotas = quotaRows("action_quotas", "action_kind", policy.action_quotas);
  const riskQuotas = quotaRows("risk_class_quotas", "risk_class", policy.risk_class_quotas);
  const kinds = (/** @type {"allowed_action_kinds" | "denied_action_kinds"} */ name) => h("textarea", { name, rows: 3, spellcheck: "false", autocapitalize: "none" }, policy[name]?.join("\n"));
  const number = (/** @type {string} */ name, /** @type {number | undefined} */ value) => input(name, { inputmode: "numeric", value });
  const pattern = input("scope_pattern", { required: true, readonly: !!id, value: policy.scope_pattern ?? (isOwnerTenant(tenantId) ? "*" : `tenant:${tenantId}`) });
  const patternHint = id ? "A policy keeps its scope." : ["Such as ", code("*"), " for every call, ", code("agent:*"), " or ", code("agent:support-bot"), "."];

  /** The whole policy, as the form has it. @param {Reader} values */
  function read(values) {
    const { caps, commit_overage_policy, reservation_ttl_override, effective_from, effective_until } = policy;
    const settings = { ...readSettings(values), action_quotas: actionQuotas.read(values), risk_class_quotas: riskQuotas.read(values), key: chosenKey(values.text("key")) };
    const unshown = { caps, commit_overage_policy, reservation_ttl_override, effective_from, effective_until };
    if (others.some((other) => other.name === settings.name)) values.reject("name", "The tenant has a policy of this name.");
    return { settings, drafted: { ...settings, ...unshown, policy_id: id, scope_pattern: values.text("scope_pattern") } };
  }
  const warnings = liveWarnings(tenantId, (values) => read(values).drafted);
  const backtest = backtestPanel(tenantId, (values) => read(values).drafted);

  const fields = [
    field("Name", input("name", { required: true, value: policy.name })),
    field("Description", input("description", { value: policy.description })),
    field("Applies to", pattern, patternHint),
    keyField(policy, others),
    row(field("Priority", number("priority", policy.priority ?? 0), "Decides among policies that share a key."), field("Status", select("status", { ACTIVE: "Active", DISABLED: "Disabled" }, policy.status))),
    group(
      "Actions",
      h("p", { class: "hint" }, "One kind to a line, such as ", code("code.exec"), ". Use one list or neither."),
      row(field("Deny these", kinds("denied_action_kinds")), field("Or allow only these", kinds("allowed_action_kinds"))),
    ),
    group("Quotas", actionQuotas.node, riskQuotas.node, h("div", { class: "actions" }, button("Add action quota", actionQuotas.add), button("Add risk class quota", riskQuotas.add))),
    group(
      "Rate limits",
      row(
        field("Reservations per minute", number("rate_limits.max_reservations_per_minute", policy.rate_limits?.max_reservations_per_minute)),
        field("Commits per minute", number("rate_limits.max_commits_per_minute", policy.rate_limits?.max_commits_per_minute)),
      ),
    ),
    otherSettings(policy) && notice("quiet", h("p", {}, `This policy also sets ${otherSettings(policy)}. Saving keeps that; governor apply changes it.`)),
    warnings.node,
    group("Try it on the past", backtest.node),
  ];

  /** @param {string} message */
  function leave(message) {
    toast(message);
    location.hash = back;
  }

  const remove = () =>
    ask("Delete policy?", h("p", {}, h("strong", {}, policy.name), " will stop applying at once. This cannot be undone."), {
      submit: "Delete",
      danger: true,
      send: () => call("DELETE", `admin/policies/${id}`),
      done: () => leave("The policy is deleted."),
    });

  const element = form(fields, {
    submit: id ? "Save policy" : "Create policy",
    beside: [linkButton(back, "Cancel"), id && button("Delete", remove, { style: "plain destructive" })],
    async send(values) {
      const { settings, drafted } = values.checked(read(values));
      /** @type {Review} */
      const { changes } = await sendDraft(tenantId, "check", { policies: [drafted] });
      const keyed = { ...settings, key: settings.key ?? changes[0]?.after?.key };
      if (id) await call("PATCH", `admin/policies/${id}`, {}, keyed);
      else await call("POST", "admin/policies", {}, { ...keyed, tenant_id: tenantId, scope_pattern: drafted.scope_pattern });
      leave(id ? "The policy is saved." : "The policy is created.");
    },
  });
  warnings.watch(element);
  backtest.watch(element);
  return element;
}

/** @param {Reader} values */
function readSettings(values) {
  const [allowed, denied] = ["allowed_action_kinds", "denied_action_kinds"].map((name) => values.text(name)?.split(/[\s,]+/).filter(Boolean) ?? []);
  if (allowed.length && denied.length) values.reject("allowed_action_kinds", "Leave this empty, or deny nothing.");
  return {
    name: values.text("name"),
    description: values.text("description") ?? "",
    priority: values.integer("priority") ?? 0,
    status: values.text("status"),
    allowed_action_kinds: allowed,
    denied_action_kinds: denied,
    rate_limits: {
      max_reservations_per_minute: values.integer("rate_limits.max_reservations_per_minute"),
      max_commits_per_minute: values.integer("rate_limits.max_commits_per_minute"),
    },
  };
}
