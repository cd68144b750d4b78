// The "would this be allowed?" box.
/** @import { Explanation } from "../../types.js" */
import { call } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { count, quotaName, units, withPolicyNames, words } from "../lib/format.js";
import { field, form, input, row, select } from "../lib/forms.js";
import { scopeLabel, withOwnerNames } from "../lib/owners.js";
import { card, code, facts, link, notice } from "../lib/ui.js";

const otherLevels = ["workspace", "app", "workflow", "toolset"];

/** @type {Record<string, string>} */
const ruleNames = {
  denied_action_kinds: "Denied actions",
  allowed_action_kinds: "Allowed actions",
  action_quotas: "Action quota",
  risk_class_quotas: "Risk class quota",
  daily_spend_cap_cents: "Daily spend cap",
};

/** @param {string} rule */
export const ruleName = (rule) => ruleNames[rule] ?? words(rule);

/** @param {string} tenantId */
export function explainCard(tenantId) {
  const answer = h("div", { class: "stack", "aria-live": "polite" });
  const more = [
    row(otherLevels.map((level) => field(words(level), input(`subject.${level}`)))),
    row(field("Run id", input("subject.dimensions.run_id")), field("URL", input("url", { inputmode: "url" }))),
  ];
  const fields = [
    row(field("Agent", input("subject.agent")), field("Action", input("action.kind", { required: true, list: "kinds" }))),
    row(field("Cost", input("estimate.amount", { inputmode: "decimal" }), "Empty skips budgets."), field("Unit", select("estimate.unit", units))),
    h("details", {}, h("summary", {}, "Scope, run and URL"), h("div", { class: "stack" }, more)),
  ];
  const question = form(fields, {
    submit: "Check",
    async send(values) {
      fill(answer);
      const levels = Object.fromEntries(["agent", ...otherLevels].map((level) => [level, values.text(`subject.${level}`)]));
      const [runId, unit] = [values.text("subject.dimensions.run_id"), values.text("estimate.unit")];
      const amount = values.integer("estimate.amount", unit);
      const body = {
        subject: { tenant: tenantId, ...levels, dimensions: runId && { run_id: runId } },
        action: { kind: values.text("action.kind") },
        estimate: amount === undefined ? undefined : { unit, amount },
        url: values.text("url"),
      };
      fill(answer, answerView(tenantId, await call("POST", "x-governor/explain", {}, values.checked(body))));
    },
  });
  question.addEventListener("input", () => fill(answer));
  return card("Would this be allowed?", [h("p", { class: "intro muted" }, "Asks the saved rules. Nothing is spent or recorded."), h("div", { class: "stack padded" }, question, answer)]);
}

/** @param {string} tenantId @param {Explanation} e */
function answerView(tenantId, e) {
  const policyLink = (/** @type {string} */ id) =>
    h("div", {}, id.startsWith("pol_") ? link(`/policies/${tenantId}/${id}`, e.policies.find((policy) => policy.policy_id === id)?.name ?? id) : code(id));
  const refusedBy = e.deny_detail?.blocked_by_policy;
  const applied = e.policies.length ? e.policies.map((policy) => policyLink(policy.policy_id)) : "None matches";
  return [
    e.decision === "DENY"
      ? notice("bad", h("p", {}, h("strong", {}, "Refused. "), withOwnerNames(withPolicyNames(e.message ?? "", e.policies))))
      : notice("good", h("p", {}, h("strong", {}, e.caps ? "Allowed, with caps. " : "Allowed. "), "No rule refuses it.")),
    facts([
      ["Rule", e.rule && ruleName(e.rule)],
      ["Policy", refusedBy ? policyLink(refusedBy) : !e.rule && applied],
      ["Scope", e.deny_detail?.blocked_by_scope && scopeLabel(e.deny_detail.blocked_by_scope)],
      ["Caps", e.caps && code(JSON.stringify(e.caps))],
      ["Risk class", words(e.risk_class)],
      ["Quotas", e.quotas.length > 0 && e.quotas.map((quota) => h("div", {}, `${count(quota.used)} of ${count(quota.limit)} ${quotaName(quota)}`))],
      ["To allow it", e.deny_detail?.suggested_fix && withOwnerNames(withPolicyNames(e.deny_detail.suggested_fix, e.policies))],
      ["Mode", e.rule && e.observe_mode === "OBSERVE" && "The tenant is observing, so a reservation would get this verdict and no error."],
    ]),
  ];
}
