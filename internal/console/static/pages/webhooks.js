// The list of webhooks, and the overview's warnings about them.
/** @import { Webhook } from "../../types.js" */
import { ApiError, get } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { counted, moment } from "../lib/format.js";
import { tenantLabel } from "../lib/owners.js";
import { pagedRegion } from "../lib/region.js";
import { badge, button, code, empty, heading, lines, link, muted, notice, statusBadge, table } from "../lib/ui.js";
import { createWebhook } from "./webhook-form.js";

const operator = "__system__";

/** Lists show only the URL's host, since its path is often the receiver's secret. @param {Webhook} hook */
const hostOf = ({ url }) => url.split(/[/?#]/)[2];

/** @param {Webhook} hook */
export const webhookName = (hook) => hook.name || hostOf(hook);

/** @param {Webhook} hook */
export const sourceOf = ({ tenant_id: id }) => (id === operator ? "All tenants" : tenantLabel(id));

/** @param {Webhook} hook */
export const eventsOf = (hook) => [...hook.event_types, ...(hook.event_categories ?? []).map((category) => `all ${category} events`)].join(", ");

/** @param {Webhook} hook */
export function webhookBadge({ status, consecutive_failures: failures }) {
  if (status === "DISABLED") return badge("bad", "Disabled");
  return status === "ACTIVE" && failures > 0 ? badge("warn", "Failing") : statusBadge(status);
}

/** @param {Webhook[]} hooks */
function webhookTable(hooks) {
  if (hooks.length === 0) return empty("There are no webhooks yet.", "Make one to be told when a budget is running out, or a reservation is refused.");
  const element = table(hooks, {
    Webhook: (hook) => lines(link(`/webhooks/${hook.subscription_id}`, webhookName(hook)), hook.name && hostOf(hook)),
    From: sourceOf,
    Events: eventsOf,
    Status: webhookBadge,
    "Last success": (hook) => (hook.last_success_at ? h("time", { datetime: hook.last_success_at }, moment(hook.last_success_at)) : muted("Never")),
  });
  element.classList.add("opens");
  return element;
}

export function webhooksPage() {
  const list = pagedRegion("subscriptions", (cursor) => get("admin/webhooks", { limit: 25, cursor }), (hooks) => webhookTable(hooks));
  return [
    heading("Webhooks", { below: "Governor posts signed events to your own endpoints.", actions: button("New webhook", () => createWebhook(list.reload), { style: "primary" }) }),
    h("section", { class: "card", "aria-label": "Webhooks" }, list.node),
  ];
}

/** Leaves out a closed tenant's, which nobody can change or delete. @param {{subscription_id: string}[]} failing */
export async function webhooksToRepair(failing) {
  const found = await Promise.all(
    failing.map(async ({ subscription_id }) => {
      try {
        /** @type {Webhook} */
        const hook = await get(`admin/webhooks/${subscription_id}`);
        const mayBeClosed = hook.status === "DISABLED" && hook.tenant_id !== operator;
        return mayBeClosed && (await get(`admin/tenants/${hook.tenant_id}`)).status === "CLOSED" ? [] : [hook];
      } catch (error) {
        if (error instanceof ApiError && error.status === 404) return [];
        throw error;
      }
    }),
  );
  return found.flat();
}

/** @param {Webhook} hook */
export function webhookNotice(hook) {
  const whose = hook.tenant_id === operator ? "Your webhook" : ["The webhook of ", tenantLabel(hook.tenant_id)];
  const run = `${counted(hook.consecutive_failures, "failure")} in a row`;
  const state = hook.status === "DISABLED" ? ` is disabled after ${run}, and gets no events. ` : ` has had ${run}. `;
  return notice(hook.status === "DISABLED" ? "bad" : "warn", h("p", {}, whose, " to ", code(hostOf(hook)), state, "See ", link(`/webhooks/${hook.subscription_id}`, hook.subscription_id), "."));
}
