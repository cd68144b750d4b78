// The audit log: who changed what, and what was turned down.
/** @import { AuditRecord, Route } from "../../types.js" */
import { get, queryString } from "../lib/api.js";
import { chosenSpan, spanFields } from "../lib/days.js";
import { fill, h } from "../lib/dom.js";
import { moment } from "../lib/format.js";
import { field, form, input, row, select } from "../lib/forms.js";
import { chosenTenant } from "../lib/owners.js";
import { pagedRegion } from "../lib/region.js";
import { tenantInput, tenantSuggestions } from "../lib/suggest.js";
import { button, empty, heading, lines, linkButton, table } from "../lib/ui.js";
import { actorOf, gistOf, outcomeBadge, showRecord, tenantOfRecord, titleOf } from "./audit-record.js";

const resources = {
  "": "Anything", tenant: "Tenants", budget: "Budgets", policy: "Policies", api_key: "API keys", grant: "Grants", owner: "Erasures", link: "Links",
  entitlement: "Unlisted entitlements", webhook: "Webhooks", reservation: "Reservations", action_quota_counter: "Quota counters", config: "Settings",
};

/** @type {Record<string, import("../lib/api.js").Query>} */
const statusesOf = { done: { status_max: 399 }, refused: { status_min: 400 } };

const filterNames = ["tenant_id", "resource_type", "outcome", "search", "from", "to"];

/** @param {Route} route */
export function auditPage({ query }) {
  const given = Object.fromEntries(filterNames.map((name) => [name, query.get(name) ?? ""]));
  const results = h("section", { class: "card", "aria-label": "Audit records" }, recordList(given));
  const fields = row(
    field("Tenant or customer", tenantInput("tenant_id", given.tenant_id)),
    field("About", select("resource_type", resources, given.resource_type)),
    field("Outcome", select("outcome", { "": "Any", done: "Done", refused: "Turned down" }, given.outcome)),
    field("Id or operation", input("search", { value: given.search, placeholder: "Any", maxlength: 128 })),
    spanFields(given),
  );
  const filters = form(fields, {
    submit: "Filter",
    async send(values) {
      const typed = Object.fromEntries(["resource_type", "outcome", "search"].map((name) => [name, values.text(name)]));
      const chosen = values.checked({ ...typed, tenant_id: await chosenTenant(values, "tenant_id"), ...chosenSpan(values) });
      if (filters.isConnected) history.replaceState(null, "", `#/audit${queryString(chosen)}`);
      fill(results, recordList(chosen));
    },
  });
  filters.classList.add("filters");
  for (const menu of filters.querySelectorAll("select")) menu.addEventListener("change", () => filters.requestSubmit());
  return [heading("Audit log", { below: "Who changed what in the last 400 days, newest first." }), filters, results, tenantSuggestions()];
}

/** @param {AuditRecord[]} records */
const recordTable = (records) =>
  table(records, {
    Change: (record) => lines(titleOf(record), gistOf(record)),
    Time: (record) => h("time", { datetime: record.timestamp }, moment(record.timestamp)),
    Tenant: tenantOfRecord,
    By: actorOf,
    Outcome: outcomeBadge,
    Actions: (record) => button("Details", () => showRecord(record), { of: `of ${titleOf(record)} at ${moment(record.timestamp)}` }),
  });

/** @param {Record<string, string | undefined>} filter */
function recordList({ outcome, ...filter }) {
  return pagedRegion(
    "logs",
    (cursor) => get("admin/audit/logs", { ...filter, ...statusesOf[outcome ?? ""], limit: 25, cursor }),
    (records, { next_cursor: more }) => {
      if (records.length) return recordTable(records);
      if (more) return empty("None of the latest records matches.", "There are older ones to search.");
      if (outcome || queryString(filter)) return empty("No record matches these filters.", linkButton("/audit", "Clear filters"));
      return empty("Nothing has been changed yet.", "Each change to a tenant, budget, policy, key, webhook or customer will be recorded here, and so will refused keys.");
    },
  ).node;
}
