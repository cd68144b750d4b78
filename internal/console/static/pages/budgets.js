// A tenant's budgets, down the scope tree.
/** @import { Budget } from "../../types.js" */
import { call, get, queryString } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { amount, date, fromTenant, percent, tenantOf, units } from "../lib/format.js";
import { ask, field, input, reasonField, row, select } from "../lib/forms.js";
import { isOwnerTenant, scopeLabel, withOwnerNames } from "../lib/owners.js";
import { pagedRegion } from "../lib/region.js";
import { badge, bar, button, card, code, empty, linkButton, muted, statusBadge, toast, toneOfShare } from "../lib/ui.js";

/** @typedef {{budgets: Budget[], children: Map<string, Branch>}} Branch */

/** The share that is spent, held or owed. @param {Budget} budget */
export const shareTaken = ({ allocated, remaining }) => percent(BigInt(allocated.amount) - BigInt(remaining.amount), allocated.amount);

/** What is held shows fainter than what is gone. @param {Budget} budget */
export function budgetBar(budget) {
  const gone = percent(BigInt(budget.spent.amount) + BigInt(budget.debt.amount), budget.allocated.amount);
  return bar(budget.status === "ACTIVE" ? toneOfShare(shareTaken(budget)) : "quiet", gone, shareTaken(budget) - gone);
}

/** The address of a tenant's page that shows only the budgets of one scope and those within it. @param {string} scope */
export const budgetPath = (scope) => `/tenants/${tenantOf(scope)}${queryString({ budget: scope })}`;

/** @param {string} tenantId @param {string} [only] the scope of a budgetPath */
export function budgetsCard(tenantId, only) {
  const none = () => (only ? empty("This scope has no budget.") : empty("This tenant has no budgets.", "A budget caps what a scope, and all within it, may spend."));
  const list = pagedRegion(
    "ledgers",
    (cursor) => get("admin/budgets", { tenant_id: tenantId, scope_prefix: only, limit: 100, cursor }),
    (found) => {
      const budgets = found.filter((/** @type {Budget} */ { scope }) => !only || `${scope}/`.startsWith(`${only}/`));
      return budgets.length ? branches(treeOf(budgets), refresh) : none();
    },
    15,
  );

  /** @param {string} message */
  function refresh(message) {
    toast(message);
    void list.reload();
  }

  return card("Budgets", list.node, [only && linkButton(`/tenants/${tenantId}`, "Show all"), button("New budget", () => create(tenantId, refresh))]);
}

/** @param {Budget[]} budgets */
function treeOf(budgets) {
  /** @type {Branch} */
  const root = { budgets: [], children: new Map() };
  for (const budget of budgets) {
    let branch = root;
    for (const segment of budget.scope.split("/")) {
      const child = branch.children.get(segment) ?? { budgets: [], children: new Map() };
      branch.children.set(segment, child);
      branch = child;
    }
    branch.budgets.push(budget);
  }
  return root;
}

/** @param {Branch} parent @param {(message: string) => void} done @returns {HTMLElement} */
function branches(parent, done) {
  const items = [...parent.children].map(([segment, branch]) => {
    const [level, name] = segment.split(":");
    const title = h("div", { class: "scope" }, muted(level), " ", h("strong", {}, withOwnerNames(name)));
    return h("li", {}, title, branch.budgets.map((budget) => budgetRow(budget, done)), branch.children.size > 0 && branches(branch, done));
  });
  return h("ul", { class: "tree" }, items);
}

/** @param {Budget} budget @param {(message: string) => void} done */
function budgetRow(budget, done) {
  const of = `${budget.scope} in ${budget.unit}`;
  const details = [
    `${amount(budget.spent)} spent`,
    budget.reserved.amount !== 0 && `${amount(budget.reserved)} held`,
    budget.debt.amount !== 0 && `${amount(budget.debt)} owed`,
    budget.period_end && `period ends ${date(budget.period_end)}`,
  ];
  const flags = [budget.status !== "ACTIVE" && statusBadge(budget.status), budget.is_over_limit && badge("bad", "Over limit")];
  const left = h("span", {}, h("strong", {}, amount(budget.remaining)), ` left of ${amount(budget.allocated)} `, flags);
  const actions = [
    budget.status === "ACTIVE" && [button("Fund", () => fund(budget, done), { of }), button("Freeze", () => setFrozen(budget, true, done), { of })],
    budget.status === "FROZEN" && button("Unfreeze", () => setFrozen(budget, false, done), { of }),
  ];
  const figures = h("div", {}, h("div", { class: "spread wrap" }, left, muted(details.filter(Boolean).join(" · "))), budgetBar(budget));
  return h("div", { class: "budget" }, figures, h("div", { class: "actions" }, actions));
}

const operations = { CREDIT: "Add funds", DEBIT: "Take funds away", RESET: "Set the allocation", RESET_SPENT: "Set the allocation and clear what is spent", REPAY_DEBT: "Repay debt" };

/** @param {Budget} budget @param {(message: string) => void} done */
function fund({ tenant_id, scope, unit, remaining }, done) {
  // One key for the dialog: sending again after a lost answer cannot fund twice.
  const idempotency_key = `console-${crypto.getRandomValues(new BigUint64Array(2)).join("-")}`;
  const size = input("amount", { required: true, inputmode: "decimal", autofocus: true });
  const fields = [
    h("p", {}, scopeLabel(scope), ` has ${amount(remaining)} left.`),
    field("Operation", select("operation", operations)),
    field("Amount", size, units[unit]),
    reasonField(),
  ];
  ask("Fund budget", fields, {
    submit: "Apply",
    send(values) {
      const body = { operation: values.text("operation"), amount: { unit, amount: values.integer("amount", unit) }, reason: values.text("reason"), idempotency_key };
      return call("POST", "admin/budgets/fund", { tenant_id, scope, unit }, values.checked(body));
    },
    done: (funded) => done(`The budget now has ${amount(funded.new_remaining)} left.`),
  });
}

/** @param {Budget} budget @param {boolean} frozen @param {(message: string) => void} done */
function setFrozen({ scope, unit }, frozen, done) {
  const verb = frozen ? "Freeze" : "Unfreeze";
  const effect = frozen ? " and all within it will be refused new reservations in this unit. What is already spent will still be recorded." : " will take reservations again.";
  ask(`${verb} budget?`, [h("p", {}, scopeLabel(scope), effect), reasonField()], {
    submit: verb,
    danger: frozen,
    send: (values) => call("POST", `admin/budgets/${verb.toLowerCase()}`, { scope, unit }, { reason: values.text("reason") }),
    done: () => done(frozen ? "The budget is frozen." : "The budget is active."),
  });
}

/** @param {string} tenantId @param {(message: string) => void} done */
function create(tenantId, done) {
  const isOwners = isOwnerTenant(tenantId); // whose id is a hash, and not for a person to type
  const fields = [
    isOwners
      ? field("Only within", input("scope", { placeholder: "All that the customer spends" }), ["Optional. A scope such as ", code("agent:support-bot"), "."])
      : field("Scope", input("scope", { required: true, value: `tenant:${tenantId}` }), ["Narrow it by adding, say, ", code("/agent:support-bot"), "."]),
    row(field("Amount", input("allocated", { required: true, inputmode: "decimal" })), field("Unit", select("unit", units))),
    field("Renews", select("renewal", { "": "Never", DAILY: "Daily", WEEKLY: "Weekly", MONTHLY: "Monthly" }), "Periods follow UTC."),
  ];
  ask("New budget", fields, {
    submit: "Create budget",
    send(values) {
      const unit = values.text("unit");
      const allocated = { unit, amount: values.integer("allocated", unit) };
      const typed = values.text("scope");
      const scope = isOwners ? fromTenant(tenantId, typed ?? `tenant:${tenantId}`) : typed;
      return call("POST", "admin/budgets", {}, values.checked({ tenant_id: tenantId, scope, unit, allocated, renewal: values.text("renewal") }));
    },
    done: () => done("The budget is created."),
  });
}

export { create as createBudget };
