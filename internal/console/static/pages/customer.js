// One customer: their plan and why, and what they have bought, been given, used and been refused.
/** @import { Allowance, Child, Grant, Owner, Purchase, Route } from "../../types.js" */
import { ApiError, get } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { count, counted, date, dateAndMinute, dollars, percent, words } from "../lib/format.js";
import { callOwner, ownerName } from "../lib/owners.js";
import { region } from "../lib/region.js";
import { badge, bar, button, card, code, empty, gauge, gauges, heading, lines, link, muted, notice, retitle, table, toneOfShare } from "../lib/ui.js";
import { erase, grant, grantName, revoke, setSuspended } from "./customer-changes.js";
import { customerBadge } from "./customers.js";
import { decisionTable } from "./decisions.js";
import { unlistedNotice } from "./entitlements.js";
import { money } from "./spend.js";
import { usedBar, usedOf } from "./usage.js";

/** @param {string} text a uid as it is in the address, where a person may have typed it unescaped */
function unescaped(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/** @param {string} uid @returns {Promise<{owner?: Owner, erased?: boolean}>} */
async function load(uid) {
  try {
    return { owner: await callOwner("GET", uid) };
  } catch (error) {
    if (!(error instanceof ApiError && error.status === 404)) throw error;
    return { erased: (await get("x-governor/customers", { search: uid, limit: 1 })).customers[0]?.erased };
  }
}

/** @param {Route} route */
export function customerPage({ parts: [escaped] }) {
  const uid = unescaped(escaped);
  const [about, actions] = [h("div", { class: "actions" }), h("div", { class: "actions" })];
  const top = heading(uid, { above: link("/customers", "Customers"), below: about, actions });
  const body = region(
    () => load(uid),
    ({ owner, erased }) => {
      if (erased) {
        retitle(top, "Erased customer");
        fill(about);
        fill(actions);
        return h("div", { class: "card" }, empty("This customer was erased.", "Their calls are refused, and the uid can never use Governor again."));
      }
      const subject = { uid, name: owner ? ownerName(owner) : uid, likelyAction: owner && fullestFirst(owner.usage)[0]?.[0], changed: body.reload };
      const suspended = owner?.status === "SUSPENDED";
      retitle(top, subject.name);
      fill(about, owner?.email && code(uid), customerBadge(owner?.status));
      fill(
        actions,
        owner?.status !== "CLOSED" && [button("Grant", () => grant(subject), { style: "primary" }), button(suspended ? "Resume" : "Suspend", () => setSuspended(subject, !suspended))],
        button("Erase", () => erase(subject), { style: "destructive" }),
      );
      return owner ? ownerView(owner, (given) => revoke(subject, given)) : stranger();
    },
  );
  return [top, body.node];
}

const stranger = () =>
  h("div", { class: "card" }, empty("Neither Governor nor Firebase Auth knows this uid.", "Check its spelling. If it is right, a grant or a suspension will hold from their first call."));

/** @param {Owner} owner @param {(grant: Grant) => void} revokeGrant */
function ownerView(owner, revokeGrant) {
  const { tenantId, purchases, grants, packs } = owner;
  const absent = Object.entries({ "plan purchases": purchases, "packs with units left": packs, "current grants": grants }).flatMap(([name, list]) => (list.length ? [] : [name]));
  const elsewhere = [link(`/decisions?tenant_id=${tenantId}`, "decisions"), ", ", link(`/audit?tenant_id=${tenantId}`, "audit log"), " or ", link(`/tenants/${tenantId}`, "budgets and keys")];
  return [
    owner.status === "SUSPENDED" && notice("warn", h("p", {}, "This customer is suspended. Their calls are refused until you resume them.")),
    owner.status === "CLOSED" && notice("bad", h("p", {}, "This customer's tenant is closed. Their calls are refused for good.")),
    owner.unlistedEntitlements.length > 0 && unlistedNotice(owner.unlistedEntitlements, "This customer"),
    h("div", { class: "columns" }, planCard(owner), spendCard(owner)),
    owner.status && refusalsRegion(tenantId),
    usageCard(owner),
    grants.length > 0 && grantsCard(grants, revokeGrant),
    purchases.length > 0 && purchasesCard(purchases),
    packs.length > 0 && card("Packs", table(packs, { Pack: (pack) => pack.product, Left: (pack) => `${count(pack.remaining)} of ${count(pack.units)} ${pack.action}`, Bought: (pack) => date(pack.boughtAtMs) })),
    h("p", { class: "muted" }, absent.length > 0 && `No ${new Intl.ListFormat("en-GB", { type: "disjunction" }).format(absent)}. `, owner.status && ["See also their ", elsewhere, "."]),
  ];
}

/** It loads by itself, so that a customer can be helped while the log of decisions is slow or down. @param {string} tenantId */
function refusalsRegion(tenantId) {
  const all = link(`/decisions?tenant_id=${tenantId}&verdict=deny`, "See all");
  return region(
    () => get("x-governor/decisions", { tenant_id: tenantId, verdict: "deny", limit: 5 }),
    ({ decisions }) =>
      decisions.length ? card("Recent refusals", decisionTable(decisions, "Time", "Agent", "Action", "Reason"), all) : h("p", { class: "muted" }, "None of their calls was refused in the last 90 days."),
  ).node;
}

/** @type {Record<string, string>} */
const stores = { APP_STORE: "App Store", MAC_APP_STORE: "Mac App Store", PLAY_STORE: "Google Play", RC_BILLING: "RevenueCat Billing" };

/** @param {Purchase} purchase */
const storeOf = ({ store }) => stores[store.toUpperCase()] ?? words(store);

/** @param {Purchase} purchase */
const isRunning = ({ state }) => state === "active" || state === "cancelled";

/** @param {Owner} owner */
function whyThisPlan({ plan, source, trial, expiresAtMs, purchases }) {
  const until = expiresAtMs === null ? "with no end" : `until ${date(expiresAtMs)}`;
  switch (source) {
    case "purchase": {
      const bought = purchases.find((purchase) => purchase.plan === plan && isRunning(purchase));
      const what = bought ? `${bought.product} (${storeOf(bought)})` : "it";
      return `They ${trial ? "are on a free trial of" : "bought"} ${what}, and have it ${until}.${bought?.state === "cancelled" ? " They have cancelled, so it will not renew." : ""}`;
    }
    case "leeway":
      return "Their paid period is over, but it is set to renew. They keep the plan for the plan file's leeway while Governor waits for the renewal.";
    case "grant":
      return `An operator granted it, ${until}.`;
    case "document":
      return `Your own code wrote it into their subscription document, ${until}.`;
  }
  const pending = purchases.find((purchase) => purchase.plan && purchase.plan !== plan && isRunning(purchase) && !purchase.sandbox);
  if (pending) {
    return `The plan file now gives ${pending.plan} for their purchase of ${pending.product}. They get it with RevenueCat's next event for them, or when your app calls subscriptionRefresh. Until then you can grant it.`;
  }
  const lapsed = purchases.find((purchase) => purchase.plan && !isRunning(purchase));
  const ended = lapsed && (lapsed.state === "refunded" ? "was refunded" : `expired${lapsed.expiresAtMs ? ` on ${date(lapsed.expiresAtMs)}` : ""}`);
  return `This is the unpaid plan: no purchase or grant gives them a better one.${lapsed ? ` Their purchase of ${lapsed.product} ${ended}.` : ""}`;
}

/** @param {Owner} owner */
function planCard(owner) {
  const linked = owner.linkedAppUserIds.map((id, index) => [index > 0 && ", ", code(id)]);
  const why = [h("p", {}, whyThisPlan(owner)), linked.length > 0 && h("p", { class: "muted" }, "In RevenueCat they are ", linked, ".")];
  return card("Plan", h("div", { class: "padded" }, h("p", { class: "headline" }, owner.plan), why));
}

/** @param {number | null} resetsAtMs */
const resets = (resetsAtMs) => resetsAtMs !== null && `Starts again on ${dateAndMinute(resetsAtMs)}.`;

/** @param {Owner} owner */
function spendCard({ spend, modelSpend: models, hasMoreAgents, agents }) {
  const scope = `In the last 24 hours, including costs that are still held${hasMoreAgents ? `, by their first ${counted(agents.length, "agent")}` : ""}.`;
  const share = models && models.limit !== null ? percent(models.used, models.limit) : 0;
  const figure = models && [money(models.used), models.limit === null ? ", no limit" : ` of ${dollars(models.limit)}`];
  return card("Spend", [
    h("div", { class: "padded" }, h("p", { class: "headline" }, money(spend.last24HoursMicrocents)), h("p", {}, scope)),
    models && gauges(gauge("On models, under the plan", figure, bar(toneOfShare(share), share), resets(models.resetsAtMs))),
  ]);
}

/** @param {Allowance} allowance */
const shareUsed = ({ used, limit }) => (limit ? percent(used, limit) : 0);

/** @param {Owner["usage"]} usage */
const fullestFirst = (usage) => Object.entries(usage).toSorted(([, a], [, b]) => shareUsed(b) - shareUsed(a));

/** @param {Owner["usage"]} usage @returns {Child} */
function usageGauges(usage) {
  const rows = fullestFirst(usage).map(([action, { used, limit, extraRemaining: extra, resetsAtMs }]) =>
    gauge(action, limit === 0 && used === 0 ? "None allowed" : usedOf(used, limit), usedBar(used, limit), [Boolean(extra) && `${count(extra ?? 0)} extra left. `, limit !== null && resets(resetsAtMs)]),
  );
  return gauges(rows);
}

/** @param {Owner} owner */
function usageCard({ usage, agents, hasMoreAgents, tenantId }) {
  const named = agents.filter((agent) => agent.name !== "default");
  if (named.length === 0) return Object.keys(usage).length > 0 && card("Usage", h("div", { class: "agent-usage" }, usageGauges(usage)));
  const sections = agents.map(({ name, spend, usage: ofAgent }) => {
    const title = h("div", { class: "subhead spread" }, h("h3", {}, muted("Agent "), name), muted(money(spend.last24HoursMicrocents), " in 24 hours"));
    return h("div", { class: "agent-usage" }, title, usageGauges(ofAgent));
  });
  return card("Usage", sections, hasMoreAgents && link(`/tenants/${tenantId}`, "All agents"));
}

/** @param {Grant[]} grants @param {(grant: Grant) => void} revokeGrant */
const grantsCard = (grants, revokeGrant) =>
  card(
    "Grants",
    table(grants, {
      Grant: (given) => lines(grantName(given), given.units !== undefined && `${count(given.remaining ?? 0)} left`),
      Given: (given) => date(given.createdAtMs),
      Until: (given) => (given.expiresAtMs === null ? muted("No end") : date(given.expiresAtMs)),
      Actions: (given) => button("Revoke", () => revokeGrant(given), { of: grantName(given) }),
    }),
  );

/** @param {Purchase[]} purchases */
const purchasesCard = (purchases) =>
  card(
    "Purchases",
    table(purchases, {
      Product: (p) => lines(p.product, [storeOf(p), p.sandbox && ", sandbox", p.trial && ", trial"]),
      Plan: (p) => lines(p.plan ?? "None", `Entitlement${p.entitlements.length === 1 ? "" : "s"} ${p.entitlements.join(", ")}`),
      State: (p) => badge(p.state === "active" ? "good" : p.state === "cancelled" ? "warn" : "quiet", words(p.state)),
      From: (p) => date(p.startedAtMs),
      Until: (p) => (p.expiresAtMs === null ? muted("No end") : date(p.expiresAtMs)),
    }),
  );
