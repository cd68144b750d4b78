// One webhook, with its deliveries.
/** @import { Delivery, Route, Webhook } from "../../types.js" */
import { call, get } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { count, counted, dateTime, moment, sentence } from "../lib/format.js";
import { ask } from "../lib/forms.js";
import { failure, pagedRegion, region } from "../lib/region.js";
import { badge, button, card, code, empty, facts, heading, lines, link, notice, retitle, table, toast } from "../lib/ui.js";
import { eventsOf, sourceOf, webhookBadge, webhookName } from "./webhooks.js";

/** @param {Route} route */
export function webhookPage({ parts: [id] }) {
  const path = `admin/webhooks/${id}`;
  const [about, actions, tested] = [h("div", { class: "actions" }), h("div", { class: "actions" }), h("div", { "aria-live": "polite" })];
  const top = heading("Webhook", { above: link("/webhooks", "Webhooks"), below: about, actions });
  const deliveries = pagedRegion("deliveries", (cursor) => get(`${path}/deliveries`, { limit: 20, cursor }), (sent) => deliveryTable(sent), 10);

  async function test() {
    fill(tested, notice("quiet", h("p", {}, "Sending a test event…")));
    fill(tested, await call("POST", `${path}/test`).then(testNotice, failure));
    void deliveries.reload();
  }

  const body = region(
    () => get(path),
    (/** @type {Webhook} */ hook) => {
      const pause = hook.status === "ACTIVE";
      retitle(top, webhookName(hook));
      fill(about, webhookBadge(hook));
      fill(actions, button("Send a test", test), button(pause ? "Pause" : "Resume", () => setPaused(path, pause, body.reload)), button("Delete", () => remove(path, hook), { style: "destructive" }));
      const disabled = `It is disabled after ${counted(hook.consecutive_failures, "failure")} in a row, and gets no events. Repair the receiver, send a test, and then resume it.`;
      return [hook.status === "DISABLED" && hook.consecutive_failures > 0 && notice("bad", h("p", {}, disabled)), card("Settings", settings(hook)), card("Deliveries", deliveries.node)];
    },
  );
  return [top, tested, body.node];
}

/** @param {Webhook} hook */
const settings = (hook) =>
  facts([
    ["URL", h("details", {}, h("summary", {}, "Show"), code(hook.url))], // its path is often the receiver's secret
    ["Events", eventsOf(hook)],
    ["From", [sourceOf(hook), hook.scope_filter && [", within ", code(hook.scope_filter)]]],
    ["Last success", hook.last_success_at && dateTime(hook.last_success_at)],
    ["Last failure", hook.last_failure_at && dateTime(hook.last_failure_at)],
    ["Id", code(hook.subscription_id)],
  ]);

/** @param {Pick<Delivery, "response_status" | "response_time_ms" | "error_message">} result */
function answerOf({ response_status: status, response_time_ms: ms, error_message: error }) {
  if (status) return `The receiver answered ${status}${ms === undefined ? "" : ` in ${count(ms)} ms`}.`;
  return error && sentence(error);
}

/** @param {Parameters<typeof answerOf>[0] & {success: boolean}} result */
const testNotice = (result) => notice(result.success ? "good" : "bad", h("p", {}, h("strong", {}, result.success ? "The test arrived. " : "The test failed. "), answerOf(result)));

/** @type {Record<string, Parameters<typeof badge>>} */
const statuses = { SUCCESS: ["good", "Delivered"], FAILED: ["bad", "Failed"], RETRYING: ["warn", "Retrying"], PENDING: ["quiet", "Waiting"] };

/** @param {Delivery[]} deliveries */
function deliveryTable(deliveries) {
  if (deliveries.length === 0) return empty("Nothing was sent in the last 14 days.", "Send a test to try the receiver.");
  return table(deliveries, {
    Event: (d) => lines(d.event_type, d.event_id),
    Time: (d) => h("time", { datetime: d.attempted_at }, moment(d.attempted_at)),
    Status: (d) => badge(...statuses[d.status]),
    Attempts: (d) => lines(count(d.attempts), d.next_retry_at && d.status === "RETRYING" && `Next at ${moment(d.next_retry_at)}`),
    Result: answerOf,
  });
}

/** @param {string} path @param {boolean} pause @param {() => unknown} changed */
function setPaused(path, pause, changed) {
  const verb = pause ? "Pause" : "Resume";
  const effect = pause ? "Events that happen while it is paused are not sent later. What is already queued waits for it to resume." : "It will get new events, and what was queued before it stopped.";
  ask(`${verb} this webhook?`, h("p", {}, effect), {
    submit: verb,
    send: () => call("PATCH", path, {}, { status: pause ? "PAUSED" : "ACTIVE" }),
    done() {
      toast(pause ? "The webhook is paused." : "The webhook is active.");
      changed();
    },
  });
}

/** @param {string} path @param {Webhook} hook */
function remove(path, hook) {
  ask("Delete this webhook?", h("p", {}, h("strong", {}, webhookName(hook)), " will get no more events, not even those that are queued. This cannot be undone."), {
    submit: "Delete",
    danger: true,
    send: () => call("DELETE", path),
    done() {
      location.replace("#/webhooks");
      toast("The webhook is deleted.");
    },
  });
}
