// Text fields that suggest what the server knows. They work without the suggestions, so a failure to load those is not shown.
/** @import { Tenant } from "../../types.js" */
import { get, getAll } from "./api.js";
import { fill, h } from "./dom.js";
import { input } from "./forms.js";
import { isOwnerTenant, ownerName, ownerOf, tenantName } from "./owners.js";

/** @param {string} id @param {() => Promise<[value: string, label: string][]>} load */
function suggestions(id, load) {
  const list = h("datalist", { id });
  load().then(
    (all) => fill(list, all.map(([value, label]) => h("option", { value }, label))),
    () => {},
  );
  return list;
}

/** For inputs with list="tenants". Owners are offered by email or uid, so read such an input with chosenTenant. */
export const tenantSuggestions = () =>
  suggestions("tenants", async () => {
    /** @type {{tenants: Tenant[]}} */
    const { tenants } = await get("admin/tenants", { limit: 100 });
    const open = tenants.filter((tenant) => !isOwnerTenant(tenant.tenant_id) || tenant.status !== "CLOSED");
    return Promise.all(open.map(async ({ tenant_id: id, name }) => [await tenantName(id), isOwnerTenant(id) ? "Customer" : name]));
  });

/** An input for tenantSuggestions, which shows an owner's tenant by their name. @param {string} name @param {string} [tenantId] */
export function tenantInput(name, tenantId = "") {
  const box = input(name, { value: tenantId, list: "tenants", placeholder: "All", "data-tenant": tenantId });
  void ownerOf(tenantId).then((owner) => owner && (box.defaultValue = ownerName(owner)));
  return box;
}

/** For inputs with list="kinds". */
export const kindSuggestions = () =>
  suggestions("kinds", async () => {
    const lists = await Promise.all([getAll("x-governor/action-kinds", "kinds"), getAll("action-kinds", "kinds")]);
    return lists.flat().map((kind) => [kind.kind, kind.description ?? ""]);
  });
