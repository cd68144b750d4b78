// Where the money went: over time, and by tenant, agent and model.
/** @import { Child, Int, Route, Spend, Spender } from "../../types.js" */
import { get, queryString } from "../lib/api.js";
import { bucketName, spendChart } from "../lib/chart.js";
import { h } from "../lib/dom.js";
import { rangeSwitch, stat } from "../lib/figures.js";
import { dollars, percent, roundDollars } from "../lib/format.js";
import { tenantLabel } from "../lib/owners.js";
import { region } from "../lib/region.js";
import { bar, card, code, empty, gauge, gauges, heading, link, linkButton, muted } from "../lib/ui.js";

/** @type {Record<string, {span: string, current: string, highest: string}>} */
const ranges = {
  hour: { span: "the last hour", current: "These 5 minutes", highest: "Highest 5 minutes" },
  day: { span: "the last 24 hours", current: "This hour", highest: "Highest hour" },
  week: { span: "the last 7 days", current: "Today", highest: "Highest day" },
  month: { span: "the last 30 days", current: "Today", highest: "Highest day" },
};

/** Rounded, with the exact amount as its tooltip. @param {Int} microcents */
export const money = (microcents) => h("span", { title: dollars(microcents) }, roundDollars(microcents));

const isZero = (/** @type {Spend} */ spend) => BigInt(spend.total) === 0n;

/** @param {Route} route */
export function spendPage({ query }) {
  const range = Object.keys(ranges).find((name) => name === query.get("range")) ?? "day";
  const load = async () => {
    /** @type {Spend} */
    const spend = await get("x-governor/spend", { range });
    return { spend, month: isZero(spend) && range !== "month" ? await get("x-governor/spend", { range: "month" }) : spend };
  };
  const body = region(load, ({ spend, month }) => (isZero(spend) ? nothingSpent(range, month) : spendView(spend, range)), 30);
  return [heading("Spend", { below: "What all customers and tenants have spent, in US dollars.", actions: rangeSwitch("/spend", Object.keys(ranges), range) }), body.node];
}

/** @param {string} range @param {Spend} month */
function nothingSpent(range, month) {
  const how = [
    "Money appears here when a call goes through the gateway, when ", code("meter"), " or ", code("budgetCharge"),
    " is given a cost, and when an agent commits dollars. Tokens and credits are not money, and are not counted.",
  ];
  const content = isZero(month)
    ? empty(`Nothing was spent in ${ranges.month.span}.`, how)
    : empty(`Nothing was spent in ${ranges[range].span}.`, linkButton("/spend?range=month", `See the ${roundDollars(month.total)} of ${ranges.month.span}`));
  return h("section", { class: "card lone", "aria-label": "Spend" }, content);
}

/** @param {Spend} spend @param {string} range */
function spendView(spend, range) {
  const { buckets, bucket_seconds: seconds } = spend;
  const highest = buckets.reduce((most, bucket) => (BigInt(bucket.amount) >= BigInt(most.amount) ? bucket : most));
  const agentLink = (/** @type {Spender} */ { tenant_id, agent }) => [link(`/decisions${queryString({ tenant_id, agent })}`, agent), muted(` in ${tenant_id}`)];
  return [
    h(
      "dl",
      { class: "stats headed three" },
      stat("Spent", money(spend.total), `In ${ranges[range].span}`),
      stat(ranges[range].current, money(buckets[buckets.length - 1].amount), "So far"),
      stat(ranges[range].highest, money(highest.amount), bucketName(highest.start, seconds)),
    ),
    card("Spend over time", spendChart(spend)),
    h(
      "div",
      { class: "rankings" },
      topCard("Top spenders", spend.tenants, spend.total, (spender) => tenantLabel(spender.tenant_id ?? "")),
      topCard("Top models", spend.models, spend.total, (spender) => spender.model),
      topCard("Top agents", spend.agents, spend.total, agentLink),
    ),
  ];
}

/** A list that names nobody gets no card. @param {string} title @param {Spend["tenants"]} list @param {Int} total @param {(spender: Spender) => Child} name */
function topCard(title, { top, approximate }, total, name) {
  const rows = top.map((spender) => {
    const share = percent(spender.amount, total);
    const doubt = spender.at_most !== spender.amount && ["At least that, and at most ", money(spender.at_most)];
    return gauge(name(spender), [money(spender.amount), muted(` · ${share < 1 ? "<1" : Math.round(share)}%`)], bar("calm", share), doubt);
  });
  const note = approximate && h("p", { class: "footnote muted" }, "Too many spent for each to be counted, so this list is approximate. The total is exact.");
  return rows.length > 0 && card(title, [gauges(rows), note]);
}
