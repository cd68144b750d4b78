// A tenant's API keys.
/** @import { Key } from "../../types.js" */
import { call, get } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { date, fromTenant } from "../lib/format.js";
import { ask, dialog, field, input, reasonField, select } from "../lib/forms.js";
import { scopeLabel } from "../lib/owners.js";
import { pagedRegion } from "../lib/region.js";
import { secretField } from "../lib/secret.js";
import { button, card, code, lines, muted, statusBadge, table, toast } from "../lib/ui.js";
import { keySnippet } from "./key-snippet.js";

const spending = ["reservations:create", "reservations:commit", "reservations:release", "reservations:extend", "reservations:list", "balances:read"];

/** @param {Key} key */
function powersOf({ permissions }) {
  if (permissions.some((permission) => permission.endsWith(":write"))) return "Change settings";
  return permissions.includes("reservations:create") ? "Spend only" : permissions.join(", ") || "Nothing";
}

/** @param {string} tenantId @param {() => unknown} changed */
export function keysCard(tenantId, changed) {
  /** @type {(keys: Key[]) => HTMLElement} */
  const keyTable = (keys) =>
    table(keys, {
      Name: (key) => key.name,
      Key: (key) => code(`${key.key_prefix}…`),
      May: (key) => lines(powersOf(key), key.scope_filter?.map((scope) => h("div", {}, scopeLabel(scope)))),
      Status: (key) => statusBadge(key.status),
      "Last used": (key) => (key.last_used_at ? date(key.last_used_at) : muted("Never")),
      Actions: (key) => key.status === "ACTIVE" && button("Revoke", () => revoke(key, list.reload), { of: key.name }),
    });
  const list = pagedRegion("keys", (cursor) => get("admin/api-keys", { tenant_id: tenantId, limit: 20, cursor }), (keys) => keyTable(keys));
  return card("API keys", list.node, button("New key", () => createKey(tenantId, () => Promise.all([list.reload(), changed()]))));
}

/** @param {string} tenantId @param {() => unknown} changed */
export function createKey(tenantId, changed) {
  const reach = select("permissions", { spend: "Spend only", manage: "Spend, and change budgets and policies" });
  const fields = [
    field("Name", input("name", { required: true })),
    field("It may", reach, "Give an agent a key that cannot raise its own limits."),
    field("Only within", input("scope_filter", { placeholder: "The whole tenant" }), ["Optional. A scope such as ", code("agent:support-bot"), " or ", code("workspace:prod"), "."]),
  ];
  ask("New API key", fields, {
    submit: "Create key",
    send(values) {
      const scope = values.text("scope_filter");
      // A filter that starts at the tenant keeps a key under the budgets and policies of its scope.
      const body = { tenant_id: tenantId, name: values.text("name"), permissions: reach.value === "spend" ? spending : undefined, scope_filter: scope && [fromTenant(tenantId, scope)] };
      return call("POST", "admin/api-keys", {}, values.checked(body)).finally(changed);
    },
    done: (key) =>
      dialog("Your new key", (close) =>
        h("div", { class: "stack wide" }, secretField("Secret", key.key_secret), keySnippet(key, key.key_secret, changed), h("div", { class: "actions" }, button("Done", close))),
      ),
  });
}

/** @param {Key} key @param {() => unknown} reload */
function revoke(key, reload) {
  ask("Revoke key?", [h("p", {}, h("strong", {}, key.name), " will stop working at once. This cannot be undone."), reasonField()], {
    submit: "Revoke",
    danger: true,
    send: (values) => call("DELETE", `admin/api-keys/${key.key_id}`, { reason: values.text("reason") }),
    done() {
      toast("The key is revoked.");
      reload();
    },
  });
}
