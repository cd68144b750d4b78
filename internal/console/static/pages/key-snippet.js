// A first call for a new key, made to fit its scope and its tenant's budgets, policies and plan.
/** @import { Budget, Explanation, Key, PlanFile, Policy } from "../../types.js" */
import { apiUrl, call, get, getAll } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { sentence } from "../lib/format.js";
import { field, form, input } from "../lib/forms.js";
import { isOwnerTenant, scopeLabel, withOwnerNames } from "../lib/owners.js";
import { region } from "../lib/region.js";
import { copyButton } from "../lib/secret.js";
import { notice } from "../lib/ui.js";

const dollars = "USD_MICROCENTS";
const usualKind = "llm.completion";
const mostKindsTried = 8;

/** The console's keys have at most one filter, which starts at the tenant. @param {Key} key */
const reachOf = (key) => (key.scope_filter?.[0] ?? `tenant:${key.tenant_id}`).split("/");

/** @param {string} wanted a level of a filter, such as agent:* @param {string} level */
const admits = (wanted, level) => wanted.toLowerCase() === level.toLowerCase() || (wanted.endsWith(":*") && level.startsWith(wanted.slice(0, -1)));

/** The budget that the key can best spend from: one that has something left, and then the widest. @param {string[]} reach @param {Budget[]} budgets */
function budgetWithin(reach, budgets) {
  const usable = (/** @type {Budget} */ budget) => Number(budget.status === "ACTIVE" && BigInt(budget.remaining.amount) > 0n);
  return budgets
    .filter(({ scope }) => scope.split("/").every((level, index) => index >= reach.length || admits(reach[index], level)))
    .toSorted((a, b) => usable(b) - usable(a) || a.scope.split("/").length - b.scope.split("/").length)
    .at(0);
}

/** Actions that a tenant may well be allowed. @param {Policy[]} policies @param {PlanFile} [file] for an owner's tenant */
function kindsToTry(policies, file) {
  const listed = file?.actions.map(({ name }) => name).filter((name) => !name.startsWith("governor.")) ?? [];
  return [...new Set([usualKind, ...policies.flatMap((policy) => policy.allowed_action_kinds.slice(0, 2)), ...listed, "web.search"])].slice(0, mostKindsTried);
}

/** Asks the server which call it would allow, so that the snippet is not one that it refuses. @param {Key} key */
async function firstCall(key) {
  const reach = reachOf(key);
  const [ofTenant, hasPlan] = [{ tenant_id: key.tenant_id }, isOwnerTenant(key.tenant_id)];
  /** @type {[Budget[], Policy[], PlanFile | undefined]} */
  const [budgets, policies, file] = await Promise.all([getAll("admin/budgets", "ledgers", ofTenant), getAll("admin/policies", "policies", ofTenant), hasPlan ? get("x-governor/plans") : undefined]);
  const budget = budgetWithin(reach, budgets);
  const covered = budget?.scope.split("/") ?? [];
  const levels = [...covered, ...reach.slice(covered.length)].map((level) => level.replace(/:\*$/, ":example").split(":"));
  const needsRun = policies.some((policy) => [...policy.action_quotas, ...policy.risk_class_quotas].some((quota) => quota.window === "per_run"));
  const subject = { ...Object.fromEntries(levels), ...(needsRun && { dimensions: { run_id: "first-try" } }) };
  const requests = kindsToTry(policies, file).map((kind) => ({ subject, action: { kind, name: "first try" }, estimate: { unit: budget?.unit ?? dollars, amount: 1 } }));
  if (!budget && !hasPlan) return { request: requests[0], needsBudget: true };
  let refusal;
  for (const request of requests) {
    /** @type {Explanation} */
    const { decision, message } = await call("POST", "x-governor/explain", {}, request);
    if (decision !== "DENY") return { request };
    refusal ??= message;
  }
  return { request: requests[0], refusal };
}

/** @param {string} text */
const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

/** Each run has an idempotency key of its own, or it would get the first run's answer. @param {string} secret @param {object} request */
function curl(secret, request) {
  const members = Object.entries(request).map(([name, value]) => `"${name}": ${JSON.stringify(value)}`);
  const direct = ["127.0.0.1", "localhost"].includes(location.hostname) ? "--noproxy '*' " : ""; // or curl would ask a proxy for it
  return [
    `curl -sS ${direct}${quoted(apiUrl("decide"))}`,
    `-H ${quoted(`X-Cycles-API-Key: ${secret}`)}`,
    "-H 'Content-Type: application/json'",
    `-d '{"idempotency_key": "try-'"$(date +%s)-$RANDOM"${quoted(`",\n    ${members.join(",\n    ")}}`)}`,
  ].join(" \\\n  ");
}

/** @param {Key} key @param {() => unknown} created */
function budgetForm(key, created) {
  const scope = reachOf(key).join("/").replace(/\/\w+:\*.*/, "");
  const why = notice("warn", h("p", {}, h("strong", {}, "This key has no budget to spend from,"), " so its calls will be refused. You can set one for ", scopeLabel(scope), " here."));
  const element = form(field("Budget in dollars", input("allocated", { required: true, inputmode: "decimal" }), "It does not renew. You can add to it later."), {
    submit: "Create budget",
    async send(values) {
      await call("POST", "admin/budgets", {}, values.checked({ tenant_id: key.tenant_id, scope, unit: dollars, allocated: { unit: dollars, amount: values.integer("allocated", dollars) } }));
      await created();
    },
  });
  element.classList.add("inline");
  return [why, element];
}

/** @param {Key} key @param {string} secret @param {() => unknown} changed hears of a new budget */
export function keySnippet(key, secret, changed) {
  /** @type {ReturnType<typeof region>} */
  const view = region(
    () => firstCall(key),
    ({ request, needsBudget, refusal }) => {
      const text = curl(secret, request);
      const shown = h("pre", { class: "snippet", "aria-label": "Snippet", tabindex: 0 }, text);
      return h(
        "div",
        { class: "stack" },
        needsBudget && budgetForm(key, () => Promise.all([view.reload(), changed()])),
        refusal && notice("warn", h("p", {}, h("strong", {}, "This call would be refused now. "), withOwnerNames(sentence(refusal)))),
        h("div", { class: "spread" }, h("h3", {}, "Try it in a terminal"), copyButton("Copy snippet", text, () => getSelection()?.selectAllChildren(shown))),
        shown,
        h("p", { class: "hint" }, "It asks whether the action is allowed, and spends nothing. To hold a cost, send the same body to ", h("code", {}, "/v1/reservations"), "."),
      );
    },
  );
  return view.node;
}
