/** @import { Budget, Child, NearLimit, Overview, ReceiptStatus, Route, Series, Spend } from "../../types.js" */
import { get, queryString } from "../lib/api.js";
import { activityChart } from "../lib/chart.js";
import { fill, h } from "../lib/dom.js";
import { rangeSwitch, stat } from "../lib/figures.js";
import { amount, count, counted, duration, percent, quotaName, refusedIn, tenantOf, words } from "../lib/format.js";
import { withOwnerNames } from "../lib/owners.js";
import { region } from "../lib/region.js";
import { bar, card, code, empty, gauge, gauges, heading, link, linkButton, toneOfShare } from "../lib/ui.js";
import { budgetBar, budgetPath, shareTaken } from "./budgets.js";
import { decisionTable } from "./decisions.js";
import { unlistedWarning } from "./entitlements.js";
import { money } from "./spend.js";
import { webhookNotice, webhooksToRepair } from "./webhooks.js";

const ranges = ["hour", "day", "week"];
/** The sweeper has had two turns at a receipt of this age. */
const overdueMs = 150_000;

/** @param {Route} route */
export function overviewPage({ query }) {
  const range = ranges.find((name) => name === query.get("range")) ?? "hour";
  const switcher = rangeSwitch("/", ranges, range);
  const alerts = h("div", { class: "stack" });
  let hasDecisions = false;
  const body = region(
    async () => (hasDecisions ||= await hasDecided()),
    (isInUse) => {
      switcher.hidden = !isInUse;
      const limits = limitsRegion(alerts, isInUse);
      return isInUse ? [trafficRegion(range), refusalsCard(), limits] : [getStarted(), limits];
    },
    5,
  );
  return [heading("Overview", { below: "All tenants, kept up to date.", actions: switcher }), unlistedWarning(), alerts, body.node];
}

/** The counts answer sooner than the log, which only a quiet deployment has to ask. */
async function hasDecided() {
  /** @type {Series} */
  const { total } = await get("x-governor/activity", { range: "week" });
  return total.allowed + refusedIn(total) + total.observed_refusals > 0 || (await get("x-governor/decisions", { limit: 1 })).decisions.length > 0;
}

function getStarted() {
  const step = (/** @type {string} */ title, /** @type {Child} */ text, /** @type {Child} */ next) => h("div", {}, h("h3", {}, title), h("p", { class: "muted" }, text), next);
  const steps = [
    step("Meter an app's users", ["Call ", code("meter"), " from your backend. Each user becomes a customer on their first call."], linkButton("/customers", "Go to customers")),
    step("Cap what an agent spends", "Create a tenant, and give it a budget and an API key. The key comes with a request to try.", linkButton("/tenants", "Go to tenants")),
    step("Look around first", "This starts a local Governor that is full of sample traffic.", h("pre", {}, "governor dev --demo")),
  ];
  const intro = "Nothing has asked Governor for a decision yet. This page fills in by itself when something does.";
  return card("Get started", [h("p", { class: "intro muted" }, intro), h("div", { class: "first-steps padded" }, steps)]);
}

/** @param {string} range */
function trafficRegion(range) {
  const load = () => Promise.all([get("x-governor/activity", { range }), get("x-governor/spend", { range }), get("x-governor/receipts/status")]);
  return region(load, ([series, spend, receipts]) => h("div", { class: "stack" }, trafficView(series, spend, receipts, range)), 10).node;
}

function refusalsCard() {
  const refusals = region(
    () => get("x-governor/decisions", { verdict: "deny", limit: 5 }),
    ({ decisions }) => (decisions.length ? decisionTable(decisions, "Time", "Agent", "Tenant", "Action", "Reason") : empty("Nothing has been refused.")),
    5,
  );
  return card("Latest refusals", refusals.node, link("/decisions?verdict=deny", "All refusals"));
}

/** @param {HTMLElement} alerts gets the warnings that belong at the top of the page @param {boolean} isInUse */
function limitsRegion(alerts, isInUse) {
  return region(
    async () => {
      const [{ tenant_counts, quota_health, failing_webhooks }, budgets] = await Promise.all([get("admin/overview"), get("x-governor/budgets/near-limit")]);
      return { overview: { tenant_counts, quota_health }, budgets, webhooks: await webhooksToRepair(failing_webhooks) };
    },
    ({ overview, budgets, webhooks }) => {
      fill(alerts, webhooks.map(webhookNotice));
      return isInUse && h("div", { class: "stack" }, limitsView(overview, budgets));
    },
    30,
  ).node;
}

/** @param {ReceiptStatus} status */
function receiptsStat({ enabled, oldest_unsigned_age_ms: age }) {
  if (!enabled) return stat("Receipts waiting", "Off", "No signing key is set");
  if (age === null) return stat("Receipts waiting", "None", "All are signed");
  return stat("Receipts waiting", duration(age), age > overdueMs ? "The signer is behind" : "Age of the oldest", age > overdueMs ? "bad" : "");
}

/** @param {Series} series @param {Spend} spend @param {ReceiptStatus} receipts @param {string} range */
function trafficView(series, spend, receipts, range) {
  const { allowed, observed_refusals: observed, refused_by_reason: byReason } = series.total;
  const refused = refusedIn(series.total);
  const all = allowed + refused + observed;
  const reasons = Object.entries(byReason).sort((a, b) => b[1] - a[1]);
  const reasonRow = (/** @type {[string, number]} */ [reason, n]) =>
    gauge(link(`/decisions${queryString({ verdict: "deny", reason_code: reason })}`, words(reason)), count(n), bar("bad", percent(n, reasons[0][1])));
  const chart = card("Allows and refusals", all ? activityChart(series) : empty(`No decisions in the last ${range}.`, "They appear here as soon as an agent asks to act."));
  return [
    h(
      "dl",
      { class: "stats headed five" },
      stat("Spent", money(spend.total), link(`/spend?range=${range}`, "Where it went")),
      stat("Allowed", count(allowed), `In the last ${range}`),
      stat("Refused", count(refused), all ? `${percent(refused, all)}% of decisions` : `In the last ${range}`),
      stat("Observed", count(observed), "Would have been refused"),
      receiptsStat(receipts),
    ),
    refused ? h("div", { class: "columns wide-first" }, chart, card("Refusals by reason", gauges(reasons.map(reasonRow)))) : chart,
  ];
}

/** @param {string} path @param {string} scope */
const scopeLink = (path, scope) => link(path, withOwnerNames(scope.replace("tenant:", "").replaceAll("/", " / ")));

/** @param {number} shown @param {number} total */
const rest = (shown, total) => total > shown && h("p", { class: "footnote muted" }, `And ${count(total - shown)} more.`);

/** @param {Budget} budget */
function budgetRow(budget) {
  const held = budget.reserved.amount !== 0 && ` · ${amount(budget.reserved)} held`;
  return gauge(scopeLink(budgetPath(budget.scope), budget.scope), `${Math.floor(shareTaken(budget))}%`, budgetBar(budget), [`${amount(budget.remaining)} left of ${amount(budget.allocated)}`, held]);
}

/** @param {Overview} overview @param {NearLimit} budgets */
function limitsView({ tenant_counts: tenants, quota_health: quotas }, { near, exhausted }) {
  const ledgers = [...exhausted.ledgers, ...near.ledgers];
  const quotaRows = quotas.top_offenders.map((counter) => {
    const share = percent(counter.used, counter.limit);
    const name = scopeLink(`/tenants/${tenantOf(counter.scope)}`, counter.scope);
    return gauge(name, `${count(counter.used)} of ${count(counter.limit)}`, bar(toneOfShare(share), share), quotaName(counter));
  });
  const cards = [
    card("Budgets near their limit", ledgers.length ? [gauges(ledgers.map(budgetRow)), rest(ledgers.length, near.count + exhausted.count)] : empty("No budget has reached 80%.")),
    card("Quotas near their limit", quotaRows.length ? [gauges(quotaRows), rest(quotaRows.length, quotas.counters_above_80pct)] : empty("No quota has reached 80%.")),
  ];
  return [
    ledgers.length + quotaRows.length > 0 ? h("div", { class: "columns" }, cards) : h("p", { class: "muted" }, "There are no budgets or quotas near their limit."),
    h("p", { class: "muted" }, link("/tenants", counted(tenants.total, "tenant")), `: ${count(tenants.in_observe_mode)} in observe mode, ${count(tenants.suspended)} suspended.`),
  ];
}
