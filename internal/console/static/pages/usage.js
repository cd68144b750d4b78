// What a tenant has used: its quota counters, and its owner's plan.
/** @import { ActionUsage, Counter, Int, PlanReport } from "../../types.js" */
import { call, get } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { count, date, percent, quotaName } from "../lib/format.js";
import { ask, reasonField } from "../lib/forms.js";
import { scopeLabel } from "../lib/owners.js";
import { pagedRegion } from "../lib/region.js";
import { bar, button, card, code, empty, facts, gauge, gauges, lines, muted, table, toast, toneOfShare } from "../lib/ui.js";

/** @param {Int} used @param {Int | null} limit */
export const usedOf = (used, limit) => (limit === null ? `${count(used)}, no limit` : `${count(used)} of ${count(limit)}`);

/** @param {Int} used @param {Int | null} limit */
export const usedBar = (used, limit) => (limit === null ? bar("calm", 0) : bar(toneOfShare(percent(used, limit)), percent(used, limit)));

/** It stays out of sight until a quota counts. @param {string} tenantId */
export function countersCard(tenantId) {
  /** @type {(counters: Counter[]) => HTMLElement} */
  const counterTable = (counters) =>
    table(counters, {
      Quota: (counter) => lines(quotaName(counter), counter.window === "per_run" && `Run ${counter.window_key}`),
      Scope: (counter) => scopeLabel(counter.scope.split("/").slice(1).join("/") || counter.scope),
      Used: ({ used, limit }) => h("div", { class: "used" }, usedOf(used, limit), usedBar(used, limit)),
      Actions: (counter) => button("Reset", () => reset(tenantId, counter, list.reload), { of: `${quotaName(counter)} of ${counter.scope}` }),
    });
  const list = pagedRegion(
    "counters",
    (cursor) => get("admin/action-quota-counters", { tenant_id: tenantId, limit: 20, cursor }),
    (counters) => {
      if (counters.length) element.classList.remove("dormant");
      return counters.length ? counterTable(counters) : empty("No quota is counting now.", "A counter starts with the first call under a policy's quota.");
    },
    15,
  );
  const element = card("Quota counters", list.node);
  element.classList.add("dormant");
  return element;
}

/** @param {string} tenantId @param {Counter} counter @param {() => unknown} reload */
function reset(tenantId, counter, reload) {
  const { scope, action_kind, risk_class, window, window_key } = counter;
  ask("Reset counter?", [h("p", {}, scopeLabel(scope), ` will have all ${count(counter.limit)} calls of ${quotaName(counter)} again.`), reasonField()], {
    submit: "Reset",
    send: (values) => call("POST", "admin/action-quota-counters/reset", {}, { tenant_id: tenantId, scope, action_kind, risk_class, window, window_key, reason: values.text("reason") }),
    done() {
      toast("The counter is at zero.");
      reload();
    },
  });
}

/** @param {string} tenantId */
export function planCard(tenantId) {
  return card("Plan and usage", pagedRegion("agents", (cursor) => get(`x-governor/tenants/${tenantId}/usage`, { limit: 10, cursor }), (agents, report) => planView(tenantId, agents, report)).node);
}

const windowWords = { day: " today", week: " this week", billing: " this billing period", lifetime: " in all" };

/** @param {ActionUsage} usage */
const usageRow = ({ action, used, limit, live, pooled, window }) =>
  gauge([action, live && muted(" at a time"), window && muted(windowWords[window]), pooled && muted(" all agents")], usedOf(used, limit), usedBar(used, limit));

/** @param {string} tenantId @param {PlanReport["agents"]} agents @param {PlanReport} report */
function planView(tenantId, agents, { plan, month }) {
  if (!plan) return empty("This tenant has no plan.");
  return [
    facts([
      ["Plan", plan.name + (plan.expires_at_ms ? `, until ${date(plan.expires_at_ms)}` : "")],
      ["Uid", code(plan.owner_uid)],
      ["Tenant id", code(tenantId)],
      ["Agents", usedOf(plan.agents, plan.agent_limit)],
      ["Month", month],
    ]),
    agents.map((agent) => h("div", { class: "agent-usage" }, h("h3", { class: "subhead" }, agent.name), gauges(agent.actions.map(usageRow)))),
  ];
}
