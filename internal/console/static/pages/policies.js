/** @import { Review, Warning } from "../../policy-types.js" */
/** @import { Child, Policy, Route } from "../../types.js" */
import { ApiError, call, get, getAll } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { count, counted, windows } from "../lib/format.js";
import { scopeLabel, tenantLabel, withOwnerNames } from "../lib/owners.js";
import { region } from "../lib/region.js";
import { kindSuggestions } from "../lib/suggest.js";
import { card, empty, heading, link, linkButton, muted, notice, statusBadge } from "../lib/ui.js";
import { explainCard } from "./explain.js";
import { tenantChooser } from "./tenants.js";

/** @param {Route} route */
export function policiesPage({ query }) {
  const tenantId = query.get("tenant") ?? "";
  if (!/^[\w-]+$/.test(tenantId)) {
    return [heading("Policies", { below: "Each tenant has its own. Choose one." }), tenantChooser("/policies", query, (id) => `/policies?tenant=${id}`)];
  }
  const list = region(
    () => Promise.all([getAll("admin/policies", "policies", { tenant_id: tenantId }), sendDraft(tenantId, "check", {}), get(`admin/tenants/${tenantId}`)]),
    (/** @type {[Policy[], Review, unknown]} */ [policies, { warnings }]) =>
      policies.length
        ? h("ul", { class: "policies" }, policies.toSorted((a, b) => b.priority - a.priority).map((policy) => policyItem(tenantId, policy, policies, warnings)))
        : empty("This tenant has no policies.", "A policy says which actions its agents may take, and how often."),
  );
  return [
    heading("Policies", {
      above: link("/policies", "All tenants"),
      below: ["For ", tenantLabel(tenantId), ". A call must pass every policy that matches it. If several share a key, only one of those applies."],
      actions: linkButton(`/policies/${tenantId}/new`, "New policy", "primary"),
    }),
    h("div", { class: "columns wide-first ragged" }, card("Saved policies", list.node), explainCard(tenantId)),
    kindSuggestions(),
  ];
}

/** Its errors name a field as the form of one policy does. @param {string} tenantId @param {"check" | "backtest"} verb @param {object} draft */
export async function sendDraft(tenantId, verb, draft) {
  try {
    return await call("POST", `x-governor/tenants/${tenantId}/policies/${verb}`, {}, draft);
  } catch (error) {
    if (error instanceof ApiError) error.message = error.message.replace(/^policies\.0\./, "");
    throw error;
  }
}

/** @param {Warning} warning @param {Child} [action] */
export const warningNotice = (warning, action) => notice("warn", h("p", {}, withOwnerNames(warning.message)), action);

/** Names what a policy sets that the form does not show. @param {Partial<Policy>} policy */
export const otherSettings = (policy) =>
  [
    policy.caps && "caps",
    policy.commit_overage_policy && "an overage policy",
    policy.reservation_ttl_override && "reservation lifetimes",
    (policy.effective_from || policy.effective_until) && "effective dates",
  ]
    .filter(Boolean)
    .join(", ");

/** @param {string} tenantId @param {Policy} policy @param {Policy[]} all @param {Warning[]} warnings */
function policyItem(tenantId, policy, all, warnings) {
  const path = `/policies/${tenantId}/${policy.policy_id}`;
  const rivals = all.filter((other) => other !== policy && other.key === policy.key).map((other) => other.name);
  // The one that is hidden is the one that does less than it shows.
  const own = warnings.filter((warning) => (warning.code === "hides_policy" ? warning.other_policy : warning.policy) === policy.name);
  const { max_reservations_per_minute: reservations, max_commits_per_minute: commits } = policy.rate_limits ?? {};
  const rules = [
    policy.allowed_action_kinds.length > 0 && `Allows only ${policy.allowed_action_kinds.join(", ")}`,
    policy.denied_action_kinds.length > 0 && `Denies ${policy.denied_action_kinds.join(", ")}`,
    ...[...policy.action_quotas, ...policy.risk_class_quotas].map((quota) => `At most ${count(quota.max_calls)} ${quota.action_kind ?? quota.risk_class} ${windows[quota.window]}`),
    reservations && `At most ${counted(reservations, "reservation")} per minute`,
    commits && `At most ${counted(commits, "commit")} per minute`,
    otherSettings(policy) && `Sets ${otherSettings(policy)}`,
  ].filter((rule) => typeof rule === "string" && rule !== "");
  return h(
    "li",
    {},
    h("div", { class: "spread" }, h("h3", {}, link(path, policy.name)), statusBadge(policy.status)),
    h("p", {}, scopeLabel(policy.scope_pattern), rivals.length > 0 && muted(` · priority ${policy.priority} · shares a key with ${rivals.join(", ")}`)),
    policy.description && h("p", { class: "muted" }, policy.description),
    h("ul", { class: "rules" }, (rules.length ? rules : ["Restricts nothing"]).map((rule) => h("li", {}, String(rule)))),
    own.length > 0 && h("div", { class: "stack" }, own.map((warning) => warningNotice(warning, linkButton(path, "Fix")))),
  );
}
