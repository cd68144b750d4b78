// Finds the users of the operator's apps.
/** @import { Customer, Route } from "../../types.js" */
import { get, queryString } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { date } from "../lib/format.js";
import { input } from "../lib/forms.js";
import { customerPath, ownerName } from "../lib/owners.js";
import { pagedRegion } from "../lib/region.js";
import { badge, code, empty, heading, lines, link, muted, notice, statusBadge, table } from "../lib/ui.js";
import { unlistedWarning } from "./entitlements.js";

/** @param {string} [status] */
export const customerBadge = (status) => (status ? statusBadge(status) : badge("quiet", "No calls yet"));

/** @param {Route} route */
export function customersPage({ query }) {
  const box = input("search", { type: "search", placeholder: "Email or uid", "aria-label": "Find a customer by email or uid", maxlength: 256, value: query.get("search") ?? "" });
  const results = h("div", {}, customerList(box.value));

  /** @param {Event} event */
  function search(event) {
    event.preventDefault();
    history.replaceState(null, "", `#/customers${queryString({ search: box.value })}`);
    fill(results, customerList(box.value));
  }

  box.addEventListener("input", (event) => box.value === "" && search(event));
  const finder = h("form", { role: "search", class: "finder", submit: search }, box, h("button", { class: "primary" }, "Find"));
  return [
    heading("Customers", { below: "The users of your apps, newest first." }),
    unlistedWarning(),
    h("section", { class: "card", "aria-label": "Customers" }, h("header", {}, finder), results),
  ];
}

/** @type {Record<string, string>} */
const sources = { purchase: "bought", leeway: "awaiting renewal", grant: "granted", document: "set by your own code" };

/** @param {Customer[]} customers */
function customerTable(customers) {
  const element = table(customers, {
    Customer: (c) => (c.ownerUid ? lines(link(customerPath(c.ownerUid), ownerName(c)), c.email && c.ownerUid) : ownerName(c)),
    Plan: (c) => [c.plan, c.source && sources[c.source] && muted(` ${sources[c.source]}`)],
    Status: (c) => customerBadge(c.status),
    "First seen": (c) => (c.firstSeenAtMs ? date(c.firstSeenAtMs) : undefined),
  });
  element.classList.add("opens");
  return element;
}

/** @param {string} search */
function customerList(search) {
  return pagedRegion(
    "customers",
    (cursor) => get("x-governor/customers", { search, limit: 20, cursor }),
    (customers, { authUnavailable, next_cursor: more }) => [
      authUnavailable && h("div", { class: "padded" }, notice("warn", h("p", {}, "Firebase Auth did not answer, so emails are not shown and cannot be searched. A uid still works."))),
      customers.length ? customerTable(customers) : more ? empty("None of the latest matches.", "There are older ones to search.") : nobody(search.trim()),
    ],
  ).node;
}

/** @param {string} search */
function nobody(search) {
  if (!search) {
    return empty("There are no customers yet.", ["A user of your app appears here with their first call or purchase. You can already find one by email. For sample customers, run ", code("governor dev --demo"), "."]);
  }
  const asUid = !search.includes("@") && [" If this is the uid of someone who has not called yet, ", link(customerPath(search), "open it anyway"), "."];
  return empty("No customer matches.", ["Enter a whole email address, or any part of a uid.", asUid]);
}
