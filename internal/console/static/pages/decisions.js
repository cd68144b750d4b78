/** @import { Child, Decision, Route } from "../../types.js" */
import { get, queryString } from "../lib/api.js";
import { chosenSpan, spanFields } from "../lib/days.js";
import { fill, h } from "../lib/dom.js";
import { amount, moment, sentence, words } from "../lib/format.js";
import { field, form, input, row, select } from "../lib/forms.js";
import { chosenTenant, tenantText } from "../lib/owners.js";
import { pagedRegion } from "../lib/region.js";
import { kindSuggestions, tenantInput, tenantSuggestions } from "../lib/suggest.js";
import { badge, empty, heading, link, linkButton, muted, table } from "../lib/ui.js";
import { csvExport } from "./decisions-csv.js";

/** @type {Record<string, string>} */
export const verdicts = { allow: "Allowed", deny: "Refused", would_deny: "Would be refused" };

const reasons = `ACTION_KIND_DENIED ACTION_KIND_NOT_ALLOWED ACTION_QUOTA_EXCEEDED BUDGET_CLOSED BUDGET_EXCEEDED BUDGET_FROZEN BUDGET_NOT_FOUND
  DEBT_OUTSTANDING DOMAIN_NOT_ALLOWED LIMIT_EXCEEDED OVERDRAFT_LIMIT_EXCEEDED PLAN_QUOTA_EXCEEDED RESERVATION_EXPIRED RESERVATION_FINALIZED
  SPEND_CAP_EXCEEDED TENANT_CLOSED TENANT_SUSPENDED TOOL_NOT_ALLOWED UNIT_MISMATCH`.split(/\s+/);

const filterNames = ["tenant_id", "agent", "action", "verdict", "reason_code", "from", "to"];

/** @typedef {Record<string, string | undefined>} Filter */

/** @param {Decision} decision */
export const verdictBadge = ({ verdict }) => badge(verdict === "allow" ? "good" : verdict === "deny" ? "bad" : "warn", verdicts[verdict]);

const pathOf = (/** @type {Decision} */ d) => `/decisions/${d.tenant_id}/${d.decision_id}`;

/** @satisfies {Record<string, (decision: Decision) => Child>} */
const columns = {
  Time: (d) => link(pathOf(d), h("time", { datetime: d.at }, moment(d.at))),
  Verdict: verdictBadge,
  Agent: (d) => d.agent ?? muted("None"),
  Tenant: (d) => tenantText(d.tenant_id),
  Action: (d) => [d.model ?? d.action, " ", muted(d.operation.replace("_", " "))],
  Amount: (d) => d.amount && amount(d.amount),
  Reason: (d) => d.reason_code && h("span", { title: d.message && sentence(d.message).split(d.tenant_id).join(d.owner_uid ?? d.tenant_id) }, words(d.reason_code)),
};

/** A click anywhere on a row opens its decision. @param {Decision[]} decisions @param {...keyof typeof columns} names */
export function decisionTable(decisions, ...names) {
  const element = table(decisions, Object.fromEntries(names.map((name) => [name, columns[name]])));
  element.classList.add("linked");
  return element;
}

/** @param {Route} route */
export function decisionsPage({ query }) {
  const id = query.get("id") || undefined;
  /** @type {Filter} */
  let filter = id ? { id } : Object.fromEntries(filterNames.map((name) => [name, query.get(name) ?? undefined]));

  const search = idSearch(id);
  const csv = csvExport(() => filter);
  const tools = h("div", { class: "decision-tools" }, search, csv.button);
  const filters = filterForm(filter, (chosen) => {
    if (!filters.isConnected) return; // the operator left while a customer was looked up
    history.replaceState(null, "", `#/decisions${queryString((filter = chosen))}`);
    search.reset();
    fill(csv.status);
    fill(results, decisionList(filter, hideControls));
  });
  const hideControls = () => (filters.hidden = tools.hidden = true);
  const results = h("section", { class: "card", "aria-label": "Decisions" }, decisionList(filter, hideControls));
  const top = heading("Decisions", { below: "Every verdict of the last 90 days, newest first.", actions: tools });
  return [top, filters, csv.status, results, tenantSuggestions(), kindSuggestions()];
}

/** An id needs no filter, and one that leads to a single decision opens it. @param {string | undefined} given */
function idSearch(given) {
  const box = input("id", { required: true, placeholder: "Find by id", title: "The id of a decision, a reservation or a receipt" });
  box.value = given ?? "";
  const search = form(field("Id", box), {
    submit: "Find",
    async send(values) {
      const id = values.text("id");
      /** @type {{decisions: Decision[]}} */
      const { decisions } = await get("x-governor/decisions", values.checked({ id }));
      if (decisions.length === 0) values.reject("id", "No decision of the last 90 days has this id.");
      else location.hash = decisions.length === 1 ? pathOf(decisions[0]) : `/decisions${queryString({ id })}`;
    },
  });
  search.classList.add("id-search");
  search.querySelector("button")?.classList.remove("primary");
  return search;
}

/** @param {Filter} given @param {(chosen: Filter) => void} apply */
function filterForm(given, apply) {
  const reasonOptions = Object.fromEntries([...reasons, given.reason_code ?? ""].filter(Boolean).map((reason) => [reason, words(reason)]));
  const fields = row(
    field("Tenant or customer", tenantInput("tenant_id", given.tenant_id)),
    field("Agent", input("agent", { value: given.agent, placeholder: "All" })),
    field("Action", input("action", { value: given.action, list: "kinds", placeholder: "All" })),
    field("Verdict", select("verdict", { "": "All", ...verdicts }, given.verdict)),
    field("Reason", select("reason_code", { "": "All", ...reasonOptions }, given.reason_code)),
    spanFields(given),
  );
  const filters = form(fields, {
    submit: "Filter",
    async send(values) {
      const typed = Object.fromEntries(filterNames.map((name) => [name, values.text(name)]));
      apply(values.checked({ ...typed, ...chosenSpan(values), tenant_id: await chosenTenant(values, "tenant_id") }));
    },
  });
  filters.classList.add("filters", "decision-filters");
  for (const menu of filters.querySelectorAll("select")) menu.addEventListener("change", () => filters.requestSubmit());
  return filters;
}

/** @param {Filter} filter @param {() => void} whenThereAreNone is called if no decision exists at all */
function decisionList(filter, whenThereAreNone) {
  return pagedRegion(
    "decisions",
    (cursor) => get("x-governor/decisions", { ...filter, limit: 25, cursor }),
    (decisions, { next_cursor: more }) => {
      if (decisions.length) return decisionTable(decisions, "Time", "Verdict", "Agent", "Tenant", "Action", "Amount", "Reason");
      if (more) return empty("None of the latest decisions matches.", "There are older ones to search.");
      if (queryString(filter)) return empty("No decision matches these filters.", linkButton("/decisions", "Clear filters"));
      whenThereAreNone();
      return empty("There are no decisions yet.", ["One is recorded each time an app or an agent asks to act. The ", link("/", "overview"), " says how to start."]);
    },
  ).node;
}
