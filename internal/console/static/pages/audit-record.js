// One audit record, in words.
/** @import { AuditRecord, Child } from "../../types.js" */
import { h } from "../lib/dom.js";
import { amount, count, dateTime, sentence, units, words } from "../lib/format.js";
import { dialog } from "../lib/forms.js";
import { customerPath, scopeLabel, tenantLabel, withOwnerNames } from "../lib/owners.js";
import { badge, button, code, facts, link, muted, table } from "../lib/ui.js";
import { grantName } from "./customer-changes.js";

/** Turns both createApiKey and webhook_auto_disable into words. @param {string} name */
const spaced = (name) => words(name.replace(/([a-z])([A-Z])/g, "$1_$2")).replace(/\bapi\b/i, "API");

/** @param {AuditRecord} record */
export function titleOf({ operation, metadata: { before, after } = {} }) {
  const noun = operation === "updateOwner" ? "customer" : operation === "updateTenant" && "tenant";
  const verb = noun && before?.status !== after?.status && { ACTIVE: "Resume", SUSPENDED: "Suspend", CLOSED: "Close" }[String(after?.status)];
  return verb ? `${verb} ${noun}` : spaced(operation).replace(/\bowner\b/, "customer").replace(" subscription", "");
}

/** @param {AuditRecord} record @returns {Child} */
export function gistOf({ resource_type: type, amount: sum, metadata: { before, after, scope } = {} }) {
  const thing = after ?? before;
  if (thing && type === "grant") return grantName(thing);
  if (thing && type === "entitlement") return thing.entitlement;
  if (type !== "tenant" && typeof thing?.name === "string") return thing.name;
  return [sum && amount(sum), sum && scope && " · ", scope && scopeLabel(scope)];
}

/** @param {AuditRecord} record @returns {Child} */
export function tenantOfRecord({ tenant_id: id, resource_type: type, metadata }) {
  const buyer = type === "entitlement" && metadata?.after?.app_user_id;
  return buyer ? link(customerPath(buyer), buyer) : id.startsWith("__") ? muted("None") : tenantLabel(id);
}

/** @type {Record<string, string>} */
const actors = { admin: "Operator", admin_on_behalf_of: "Operator", api_key: "API key", owner: "Customer", system: "Governor" };

/** @param {AuditRecord} record */
export function actorOf({ tenant_id: tenantId, operation, resource_type: type, metadata: { actor_type: actor } = {} }) {
  if (tenantId === "__unauth__") return "Unknown caller";
  if (["ownerLink", "ownerErase"].includes(operation)) return "Your backend";
  return type === "entitlement" ? "RevenueCat" : actor ? (actors[actor] ?? words(actor)) : "Governor";
}

/** @param {AuditRecord} record */
export const outcomeBadge = ({ status, error_code: error, resource_type: type }) =>
  status >= 400 ? badge("bad", words(error ?? "TURNED_DOWN")) : type === "entitlement" ? badge("warn", "Gave no plan") : badge("good", "Done");

/** @param {any} value */
const isAmount = (value) => Object.keys(value).length === 2 && Object.hasOwn(units, value.unit) && /^-?\d+$/.test(value.amount) && typeof value.amount !== "object";

/** @param {string} name @param {any} value @param {string} [unit] of the budget that has this field @returns {string} */
function readable(name, value, unit) {
  if (name === "allowance" && unit) return amount({ unit, amount: value });
  if (name === "unit" && Object.hasOwn(units, value)) return units[value];
  if (typeof value === "number" && name.endsWith("AtMs")) return dateTime(value);
  if (typeof value === "string" && /^\d{4}-\d\d-\d\dT[\d:.]+Z$/.test(value) && !Number.isNaN(Date.parse(value))) return value.startsWith("9999") ? "Never" : dateTime(value);
  return typeof value === "boolean" ? (value ? "Yes" : "No") : Number.isSafeInteger(value) ? count(value) : String(value);
}

/** Gives each field of a stored thing one line, by its name in words. @param {any} thing @returns {[string, string][]} */
function flattened(thing) {
  return Object.entries(thing ?? {}).flatMap(([key, value]) => {
    const name = Array.isArray(thing) ? String(Number(key) + 1) : spaced(key.replace(/AtMs$/, "At"));
    if (value === null || key === "updated_at") return [];
    if (typeof value !== "object") return [[name, readable(key, value, "allocated" in thing && isAmount(Object(thing.allocated)) ? thing.allocated.unit : undefined)]];
    if (isAmount(value)) return [[name, amount(value)]];
    if (Array.isArray(value) && value.every((member) => typeof member !== "object")) return value.length ? [[name, value.join(", ")]] : [];
    return flattened(value).map(([inner, text]) => /** @type {[string, string]} */ ([`${name} › ${inner}`, text]));
  });
}

/** What differs, or for something that was made or removed, all of it. @param {unknown} before @param {unknown} after */
function changeTable(before, after) {
  const [was, is] = [new Map(flattened(before)), new Map(flattened(after))];
  const changed = [...new Set([...was.keys(), ...is.keys()])].filter((name) => was.get(name) !== is.get(name));
  const column = (/** @type {Map<string, string>} */ values) => (/** @type {string} */ name) => (values.has(name) ? withOwnerNames(values.get(name) ?? "") : muted("None"));
  return changed.length > 0 && table(changed, { Field: (name) => name, ...(was.size > 0 && { Before: column(was) }), ...(is.size > 0 && { [was.size ? "After" : "Value"]: column(is) }) });
}

/** @param {AuditRecord} record */
export function showRecord(record) {
  const { before, after, reason, scope, redacted, request_metadata: sent } = record.metadata ?? {};
  const summary = facts([
    ["Time", dateTime(record.timestamp)],
    ["Outcome", outcomeBadge(record)],
    ["By", [actorOf(record), record.key_id && [" ", code(record.key_id)], record.source_ip && muted(` from ${record.source_ip}`)]],
    ["Tenant", tenantOfRecord(record)],
    ["Scope", scope && scopeLabel(scope)],
    ["Amount", record.amount && amount(record.amount)],
    ["Reason", reason && withOwnerNames(record.status >= 400 ? sentence(reason) : reason)],
    [spaced(record.resource_type ?? "id"), record.resource_id !== record.tenant_id && record.resource_id && scopeLabel(record.resource_id)],
    ["Metadata", sent && flattened(sent).map(([name, text]) => h("div", {}, `${name}: ${text}`))],
    ["Request", record.request_id && code(record.request_id)],
  ]);
  const erased = redacted && h("p", { class: "muted" }, "The rest was removed when the customer was erased.");
  dialog(titleOf(record), (close) => h("div", { class: "stack wide", tabindex: -1, autofocus: true }, summary, changeTable(before, after), erased, h("div", { class: "actions" }, button("Close", close))));
}
