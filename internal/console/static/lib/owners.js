// Shows an owner's tenant, whose id is a hash, as the owner's email or uid. All that a page asks for at once is one request.
/** @import { Child, Customer, OwnerName } from "../../types.js" */
/** @import { Values } from "./forms.js" */
import { ApiError, call, get } from "./api.js";
import { fill, h } from "./dom.js";
import { shortId } from "./format.js";
import { code, link } from "./ui.js";

const batchSize = 100;
const ownerId = /(owner-[0-9a-f]{32})/;

/** @param {string} tenantId */
export const isOwnerTenant = (tenantId) => ownerId.exec(tenantId)?.[0] === tenantId;

/** @param {string} uid */
export const customerPath = (uid) => `/customers/${encodeURIComponent(uid)}`;

/**
 * Calls one of an owner's routes. A uid of dots or with a slash goes in the query, since browsers and proxies tidy paths.
 * @param {string} method @param {string} uid @param {string} [path] below the owner's @param {object} [body]
 */
export function callOwner(method, uid, path = "", body) {
  const inQuery = /^\.+$|\//.test(uid);
  return call(method, `x-governor/owners/${inQuery ? "-" : encodeURIComponent(uid)}${path}`, inQuery ? { uid } : {}, body);
}

/** @param {OwnerName} owner */
export const ownerName = (owner) => (owner.erased ? "Erased customer" : (owner.email ?? owner.ownerUid ?? ""));

/** @type {Map<string, Promise<OwnerName | undefined>>} */
const asked = new Map();
/** @type {Map<string, (owner: OwnerName | undefined) => void>} */
const waiting = new Map();

/** Each page asks afresh, so that no email outlives an erasure or a sign-out. */
export const forgetOwners = () => asked.clear();

function sendWaiting() {
  const all = [...waiting];
  waiting.clear();
  while (all.length > 0) void sendBatch(all.splice(0, batchSize));
}

/** @param {[id: string, answer: (owner: OwnerName | undefined) => void][]} batch */
async function sendBatch(batch) {
  /** @type {{owners: OwnerName[]}} */
  const { owners } = await get("x-governor/customers/names", { tenant_id: batch.map(([id]) => id).join(",") }).catch(() => ({ owners: [] }));
  for (const [id, answer] of batch) {
    const owner = owners.find(({ tenantId }) => tenantId === id);
    if (!owner) asked.delete(id);
    answer(owner);
  }
}

/** Gives undefined for an operator's tenant, and if the server cannot say. @param {string} tenantId */
export async function ownerOf(tenantId) {
  if (isOwnerTenant(tenantId) && !asked.has(tenantId)) {
    if (waiting.size === 0) setTimeout(sendWaiting);
    asked.set(tenantId, new Promise((resolve) => waiting.set(tenantId, resolve)));
  }
  return asked.get(tenantId);
}

/** An owner's email or uid, and any other tenant's id. @param {string} tenantId */
export async function tenantName(tenantId) {
  const owner = await ownerOf(tenantId);
  return owner ? ownerName(owner) : tenantId;
}

/** The tenant's name as an element that is no link. @param {string} tenantId */
export function tenantText(tenantId) {
  const element = h("span", {}, shortId(tenantId));
  void ownerOf(tenantId).then((owner) => owner && fill(element, ownerName(owner)));
  return element;
}

/** A link to a tenant, or for an owner's to the customer. @param {string} tenantId */
export function tenantLabel(tenantId) {
  const element = link(`/tenants/${tenantId}`, tenantText(tenantId));
  void ownerOf(tenantId).then((owner) => owner?.ownerUid && element.setAttribute("href", `#${customerPath(owner.ownerUid)}`));
  return element;
}

/** Puts names in place of the owners' tenant ids in any text, such as a refusal's message. @param {string} text @returns {Child} */
export const withOwnerNames = (text) => text.split(ownerId).map((part, index) => (index % 2 ? tenantText(part) : part));

/** A scope as code, with an owner's name in place of their tenant's id. It is no link. @param {string} scope */
export function scopeLabel(scope) {
  const element = code(scope);
  for (const part of [...element.childNodes]) {
    if (part instanceof Text && ownerId.test(part.data)) part.replaceWith(h("span", { title: scope }, withOwnerNames(part.data)));
  }
  return element;
}

/** Finds the tenant that a text names: by its id, or by its owner's uid or email. @param {string} text */
export async function findTenant(text) {
  if (isOwnerTenant(text)) return text;
  try {
    if (/^[a-z0-9-]{3,64}$/.test(text) && (await get(`admin/tenants/${text}`))) return text;
  } catch (error) {
    if (!(error instanceof ApiError && error.status === 404)) throw error;
  }
  /** @type {{customers: Customer[], authUnavailable?: boolean}} */
  const { customers, authUnavailable } = await get("x-governor/customers", { search: text, limit: 1 });
  const found = customers.find(({ ownerUid, email, erased }) => erased || ownerUid === text || email?.toLowerCase() === text.toLowerCase());
  if (!found && authUnavailable && text.includes("@")) throw new Error("Firebase Auth did not answer, so an email cannot be looked up. Try the uid.");
  return found?.tenantId;
}

/**
 * Reads a tenantInput as findTenant does, and marks it if it names no tenant. One that was left alone keeps
 * its tenant, since the name that it shows may be another tenant's too.
 * @param {Values} values @param {string} name
 */
export async function chosenTenant(values, name) {
  const box = values.controls.find((control) => control.name === name);
  if (box instanceof HTMLInputElement && box.dataset.tenant && box.value === box.defaultValue) return box.dataset.tenant;
  const text = values.text(name);
  const tenantId = text && (await findTenant(text));
  if (text && !tenantId) values.reject(name, "Enter a tenant's id, or a customer's uid or whole email.");
  return tenantId;
}
