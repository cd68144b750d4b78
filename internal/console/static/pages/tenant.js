/** @import { Route, Tenant } from "../../types.js" */
import { call, get } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { ask } from "../lib/forms.js";
import { customerPath, isOwnerTenant, ownerName, ownerOf } from "../lib/owners.js";
import { region } from "../lib/region.js";
import { button, card, code, empty, heading, lines, link, linkButton, retitle, statusBadge, toast } from "../lib/ui.js";
import { budgetsCard, createBudget } from "./budgets.js";
import { decisionTable } from "./decisions.js";
import { createKey, keysCard } from "./keys.js";
import { modeBadge } from "./tenants.js";
import { countersCard, planCard } from "./usage.js";

/** @param {string} id */
async function load(id) {
  const one = { tenant_id: id, limit: 1 };
  const [{ name, status, observe_mode, created_at }, owner, { ledgers }, { keys }] = await Promise.all([get(`admin/tenants/${id}`), ownerOf(id), get("admin/budgets", one), get("admin/api-keys", one)]);
  return { tenant: { tenant_id: id, name, status, observe_mode, created_at }, owner, hasBudgets: ledgers.length > 0, hasKeys: keys.length > 0 };
}

/** @param {Route} route */
export function tenantPage({ parts: [id], query }) {
  const soughtBudget = query.get("budget") ?? undefined;
  const about = h("div", { class: "actions" });
  const actions = [linkButton(`/policies?tenant=${id}`, "Policies"), linkButton(`/decisions?tenant_id=${id}`, "Decisions"), linkButton(`/audit?tenant_id=${id}`, "Audit log")];
  const top = heading(isOwnerTenant(id) ? "A customer's tenant" : id, { above: link("/tenants", "Tenants"), below: about, actions });
  /** @type {ReturnType<typeof region>} */
  const body = region(
    () => load(id),
    ({ tenant, owner, hasBudgets, hasKeys }) => {
      const toCustomer = owner?.ownerUid && link(customerPath(owner.ownerUid), "Their customer page");
      const describe = (/** @type {Tenant} */ current) => fill(about, !owner && code(id), statusBadge(current.status), modeBadge(current), toCustomer);
      retitle(top, owner ? ownerName(owner) : tenant.name);
      describe(tenant);
      if (owner?.erased) return h("div", { class: "card" }, empty("This customer was erased.", "Only their receipts, and audit records without their uid, are kept."));
      const steps = tenant.status === "CLOSED" ? [] : [!hasBudgets && budgetStep(id, body.reload), !hasKeys && keyStep(id, body.reload)].filter(Boolean);
      const budgets = hasBudgets && budgetsCard(id, soughtBudget);
      return [
        soughtBudget && budgets,
        isOwnerTenant(id) && planCard(id),
        steps.length > 0 && card(isOwnerTenant(id) ? "Beyond the plan" : "Get started", h("ul", { class: "steps" }, steps)),
        !soughtBudget && budgets,
        countersCard(id),
        hasKeys && keysCard(id, body.reload),
        observeCard(tenant, describe),
      ];
    },
  );
  return [top, body.node];
}

/** @param {string} id @param {() => unknown} changed */
function budgetStep(id, changed) {
  const why = isOwnerTenant(id) ? "Optional. It caps what this customer spends, on top of their plan." : "It caps what the tenant's agents may spend. Their calls are refused until there is one.";
  const created = (/** @type {string} */ message) => [toast(message), changed()];
  return h("li", {}, lines("Set a budget", why), button("New budget", () => createBudget(id, created)));
}

/** @param {string} id @param {() => unknown} changed */
function keyStep(id, changed) {
  const why = isOwnerTenant(id) ? "Optional. Your app needs none, but an agent that runs for this customer does." : "An agent calls Governor with it. It comes with a call to try.";
  return h("li", {}, lines("Make an API key", why), button("New key", () => createKey(id, changed)));
}

const whenOn = "On. A reservation gets its verdict, but no error, and holds and counts nothing. Metered calls from apps are still enforced.";
const whenOff = "Off. Turn it on to try budgets and policies on live reservations before you enforce them.";

/** @param {Tenant} tenant @param {(tenant: Tenant) => void} changed */
function observeCard(tenant, changed) {
  const id = tenant.tenant_id;
  const meaning = h("p", { class: "intro muted" });
  const toggle = h("button", { type: "button", role: "switch", class: "switch", "aria-label": "Observe mode", click: flip });

  /** @param {Tenant} current */
  function show(current) {
    toggle.ariaChecked = String(current.observe_mode === "OBSERVE");
    fill(meaning, current.observe_mode === "OBSERVE" ? whenOn : whenOff);
    changed(current);
  }

  function flip() {
    const observe = toggle.ariaChecked !== "true";
    const warning = observe ? "This tenant's reservations will be judged but not enforced: they will hold no money and count against no quota." : "Budgets and policies will refuse this tenant's reservations from now on.";
    ask(observe ? "Turn on observe mode?" : "Enforce the rules?", h("p", {}, warning), {
      submit: observe ? "Observe" : "Enforce",
      danger: observe,
      send: () => call("PATCH", `admin/tenants/${id}`, {}, { observe_mode: observe ? "OBSERVE" : "ENFORCE" }),
      done(current) {
        show(current);
        toast(observe ? "Observe mode is on." : "The rules are enforced.");
      },
    });
  }

  show(tenant);
  const observed = region(
    () => get("x-governor/decisions", { tenant_id: id, verdict: "would_deny", limit: 5 }),
    ({ decisions }) =>
      decisions.length > 0 && [
        h("div", { class: "subhead spread" }, h("h3", {}, "Would have been refused"), link(`/decisions?tenant_id=${id}&verdict=would_deny`, "See all")),
        decisionTable(decisions, "Time", "Agent", "Action", "Reason"),
      ],
    10,
  );
  return card("Observe mode", [meaning, observed.node], toggle);
}
