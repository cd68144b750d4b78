/** @import { Child, Route, Tenant } from "../../types.js" */
import { call, get, queryString } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { date } from "../lib/format.js";
import { ask, field, input } from "../lib/forms.js";
import { findTenant, isOwnerTenant, tenantText } from "../lib/owners.js";
import { pagedRegion } from "../lib/region.js";
import { badge, button, empty, heading, lines, link, statusBadge, table } from "../lib/ui.js";

/** @param {Tenant} tenant */
export const modeBadge = ({ observe_mode: mode }) => (mode === "OBSERVE" ? badge("warn", "Observing") : badge("quiet", "Enforcing"));

/** @param {Route} route */
export function tenantsPage({ query }) {
  return [
    heading("Tenants", { below: "Those that you create, and one for each user of your apps.", actions: button("New tenant", createTenant, { style: "primary" }) }),
    tenantChooser("/tenants", query, (id) => `/tenants/${id}`),
  ];
}

/**
 * A list of tenants to search.
 * @param {string} path the page that shows it @param {URLSearchParams} query @param {(id: string) => string} target
 * @returns {Child}
 */
export function tenantChooser(path, query, target) {
  const box = input("search", { type: "search", placeholder: "Search by name, id, uid or email", "aria-label": "Search tenants", maxlength: 128, value: query.get("search") ?? "" });
  const results = h("div");
  const search = () => fill(results, tenantList(box.value.trim(), target));
  let timer = 0;
  box.addEventListener("input", () => {
    history.replaceState(null, "", `#${path}${queryString({ search: box.value.trim() })}`);
    clearTimeout(timer);
    timer = window.setTimeout(search, 300);
  });
  search();
  return h("section", { class: "card", "aria-label": "Tenants" }, h("header", { role: "search" }, box), results);
}

/** @param {string} search @param {(id: string) => string} target */
function tenantList(search, target) {
  const none = search ? empty("No tenant matches.") : empty("There are no tenants yet.", "A tenant holds budgets, policies and API keys.");
  const list = (/** @type {Tenant[]} */ tenants) =>
    table(tenants, {
      Tenant: (tenant) => {
        const id = tenant.tenant_id;
        return isOwnerTenant(id) ? lines(link(target(id), tenantText(id)), `Customer ${tenant.name}`) : lines(link(target(id), tenant.name), id);
      },
      Status: (tenant) => statusBadge(tenant.status),
      Mode: modeBadge,
      Created: (tenant) => date(tenant.created_at),
    });
  return pagedRegion("tenants", (cursor) => searchTenants(search, cursor), (tenants) => (tenants.length ? list(tenants) : none)).node;
}

/** An owner's tenant is named after their uid, but only Firebase Auth knows their email. @param {string} search @param {string} [cursor] */
async function searchTenants(search, cursor) {
  const byEmail = !cursor && /^\S+@\S+\.\S+$/.test(search) && (await findTenant(search));
  return get("admin/tenants", { search: byEmail || search, cursor });
}

function createTenant() {
  const id = field("Id", input("tenant_id", { required: true }), "3 to 64 lower-case letters, digits or hyphens. It cannot be changed.");
  ask("New tenant", [field("Name", input("name", { required: true })), id], {
    submit: "Create tenant",
    send: (values) => call("POST", "admin/tenants", {}, values.checked({ name: values.text("name"), tenant_id: values.text("tenant_id") })),
    done: (tenant) => (location.hash = `/tenants/${tenant.tenant_id}`),
  });
}
