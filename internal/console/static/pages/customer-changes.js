// The dialogs that change what a customer has.
/** @import { Grant, PlanFile } from "../../types.js" */
/** @import { Values } from "../lib/forms.js" */
import { ApiError, get } from "../lib/api.js";
import { dayField, endOfDay } from "../lib/days.js";
import { fill, h } from "../lib/dom.js";
import { count } from "../lib/format.js";
import { ask, dialog, field, input, row, select } from "../lib/forms.js";
import { callOwner } from "../lib/owners.js";
import { failure } from "../lib/region.js";
import { button, toast } from "../lib/ui.js";

/** @typedef {{uid: string, name: string, likelyAction?: string, changed: () => unknown}} Subject */

const usualGrantMs = 30 * 24 * 3_600_000;

const lastingReason = () => field("Reason", input("reason"), "Optional. The audit log keeps it even after an erasure, so leave out their name and email.");

/** Shows the page afresh even after a failure, since a change whose answer was lost may have been made. @param {Subject} subject @param {string} method @param {string} path @param {object} body */
const change = (subject, method, path, body) => callOwner(method, subject.uid, path, body).finally(subject.changed);

/** @param {Grant} given */
export function grantName({ plan, action, units, limit }) {
  if (plan) return `The plan ${plan}`;
  if (units !== undefined) return `${count(units)} extra ${action}`;
  return limit === "unlimited" ? `Unlimited ${action}` : `A limit of ${count(limit ?? 0)} ${action}`;
}

/** @param {{name: string}[]} listed */
const byName = (listed) => Object.fromEntries(listed.map(({ name }) => [name, name]));

/**
 * The kinds of grant that a plan file allows, each with its fields and the request that they make.
 * @param {PlanFile} file @param {string} [likelyAction]
 * @returns {{label: string, fields: () => import("../../types.js").Child, read: (values: Values) => object}[]}
 */
function grantKinds({ plans: [, ...paid], actions }, likelyAction) {
  const action = () => field("Action", select("action", byName(actions), likelyAction));
  const optionalEnd = () => dayField("Until", "expiresAtMs", { hint: "Optional. It lasts to the end of that day." });
  const plan = {
    label: "A plan",
    fields: () => [
      field("Plan", select("plan", byName(paid)), "If they already have a better plan, they keep that one."),
      dayField("Until", "expiresAtMs", { at: Date.now() + usualGrantMs, required: true, hint: "It lasts to the end of that day." }),
    ],
    read: (/** @type {Values} */ values) => ({ plan: values.text("plan") }),
  };
  const units = {
    label: "Extra units of an action",
    fields: () => [row(action(), field("Units", input("units", { required: true, inputmode: "numeric" }), "Used after the plan's own.")), optionalEnd()],
    read: (/** @type {Values} */ values) => ({ action: values.text("action"), units: values.integer("units") }),
  };
  const limit = {
    label: "Their own limit on an action",
    fields: () => [row(action(), field("Limit", input("limit", { required: true }), "A number, or “unlimited”. It replaces the plan's, and 0 blocks.")), optionalEnd()],
    read: (/** @type {Values} */ values) => ({ action: values.text("action"), limit: values.text("limit")?.toLowerCase() === "unlimited" ? "unlimited" : values.integer("limit") }),
  };
  return [...(paid.length ? [plan] : []), ...(actions.length ? [units, limit] : [])];
}

/** @param {Subject} subject */
export async function grant(subject) {
  try {
    const kinds = grantKinds(await get("x-governor/plans"), subject.likelyAction);
    if (kinds.length === 0) throw new Error("There is nothing to grant: the plan file has no paid plan and no action.");
    if (!document.querySelector("dialog")) askForGrant(subject, kinds); // a double click asks twice
  } catch (error) {
    dialog("Grant", (close) => h("div", { class: "stack" }, failure(error), h("div", { class: "actions" }, button("Close", close))));
  }
}

/** @param {Subject} subject @param {ReturnType<typeof grantKinds>} kinds */
function askForGrant(subject, kinds) {
  // One key for the dialog: sending again after a lost answer cannot grant twice.
  const idempotencyKey = `console-${crypto.getRandomValues(new BigUint64Array(2)).join("-")}`;
  const kind = select("kind", Object.fromEntries(kinds.map(({ label }) => [label, label])));
  const ofKind = h("div", { class: "stack" }, kinds[0].fields());
  kind.addEventListener("change", () => fill(ofKind, kinds[kind.selectedIndex].fields()));
  ask(`Grant to ${subject.name}`, [field("Give them", kind), ofKind, lastingReason()], {
    submit: "Grant",
    async send(values) {
      const expiresAtMs = endOfDay(values, "expiresAtMs")?.getTime();
      const body = values.checked({ ...kinds[kind.selectedIndex].read(values), expiresAtMs, reason: values.text("reason"), idempotencyKey });
      return change(subject, "POST", "/grants", body).catch((error) => {
        if (!(error instanceof ApiError)) throw error;
        if (error.message.startsWith("idempotencyKey:")) throw new Error("Your first try went through after all, so this one was not made. Cancel to see that grant.");
        throw new ApiError(error.status, error.message.replace(", in Unix milliseconds", ""), error.requestId);
      });
    },
    done: (given) => toast(`${grantName(given)} is granted.`),
  });
}

/** @param {Subject} subject @param {Grant} given */
export function revoke(subject, given) {
  const effect = [h("strong", {}, grantName(given)), " ends with their next call.", given.units !== undefined && " Units that they have used stay used."];
  ask("Revoke this grant?", [h("p", {}, effect), lastingReason()], {
    submit: "Revoke",
    danger: true,
    send: (values) => change(subject, "DELETE", `/grants/${given.grantId}`, { reason: values.text("reason") }),
    done: () => toast("The grant is revoked."),
  });
}

/** @param {Subject} subject @param {boolean} suspend */
export function setSuspended(subject, suspend) {
  const verb = suspend ? "Suspend" : "Resume";
  const effect = suspend ? "Their calls will be refused until you resume them. They keep their plan and their data, and the store goes on charging them." : "Their calls will be allowed again, within their plan.";
  ask(`${verb} ${subject.name}?`, [h("p", {}, effect), lastingReason()], {
    submit: verb,
    danger: suspend,
    send: (values) => change(subject, "PATCH", "", { status: suspend ? "SUSPENDED" : "ACTIVE", reason: values.text("reason") }),
    done: () => toast(suspend ? "The customer is suspended." : "The customer is active."),
  });
}

const consequences = {
  "Deleted: ": "their agents, usage, decisions, budgets, policies, API keys and subscription document.",
  "Kept, without the uid: ": "signed receipts, audit records, totals in reports, and purchases and grants under a pseudonym.",
  "Left to you: ": "their user in Firebase Auth and in RevenueCat. No subscription in a store is cancelled.",
};

/** @param {Subject} subject */
export function erase({ uid, name }) {
  const phrase = /^[!-~]+$/.test(name) ? name : "erase"; // not every uid can be typed
  const fields = [
    h("p", {}, h("strong", {}, "This cannot be undone,"), " and the uid can never use Governor again."),
    h("ul", { class: "rules" }, Object.entries(consequences).map(([fate, what]) => h("li", {}, h("strong", {}, fate), what))),
    field(`Type ${phrase} to confirm`, input("confirmation", { required: true })),
    lastingReason(),
  ];
  ask(`Erase ${name}?`, fields, {
    submit: "Erase for good",
    danger: true,
    send(values) {
      if (values.text("confirmation") !== phrase) values.reject("confirmation", "Type it exactly as it is shown.");
      return callOwner("DELETE", uid, "", values.checked({ reason: values.text("reason") }));
    },
    done({ done }) {
      location.replace("#/customers");
      toast(done ? "The customer is erased." : "The customer is stopped. The rest is erased over the next minutes.");
    },
  });
}
