// Replays the tenant's recorded decisions under the policy in the form.
/** @import { Backtest, Group } from "../../policy-types.js" */
/** @import { Tone } from "../../types.js" */
/** @import { Reader } from "./policy.js" */
import { ApiError } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { count, counted, words } from "../lib/format.js";
import { Values } from "../lib/forms.js";
import { failure } from "../lib/region.js";
import { badge, bar, button, lines, link, notice, table } from "../lib/ui.js";
import { ruleName } from "./explain.js";
import { sendDraft } from "./policies.js";

const spans = { "1d": "The last day", "7d": "The last 7 days", "30d": "The last 30 days" };
const mostGroups = 20;

/** @type {Record<string, Tone>} */
const tones = { newly_refused: "bad", newly_allowed: "good", not_judged: "quiet" };

/** @param {string} tenantId @param {(values: Reader) => {name?: string}} read */
export function backtestPanel(tenantId, read) {
  const span = h("select", { "aria-label": "How far back" }, Object.entries(spans).map(([value, label]) => h("option", { value, selected: value === "7d" }, label)));
  const answer = h("div", { class: "stack", "aria-live": "polite" });
  let [latest, replayed] = [0, ""];
  /** @type {() => Values} */
  let values;

  async function replay() {
    const [turn, form] = [++latest, values()];
    const request = { policies: [read(form)], last: span.value };
    replayed = entered();
    try {
      if (form.controls.some((control) => control.ariaInvalid)) throw new Error("Correct the fields that are marked first");
      fill(answer, progress({ replayed: 0, total: 0 }));
      /** @type {Backtest | undefined} */
      let result;
      do {
        result = await sendDraft(tenantId, "backtest", { ...request, cursor: result?.next_cursor });
        if (!result || turn !== latest || !answer.isConnected) return;
        fill(answer, result.next_cursor ? progress(result) : resultView(tenantId, result));
      } while (result.next_cursor);
    } catch (error) {
      if (turn !== latest) return;
      if (error instanceof ApiError) form.place(error.message);
      fill(answer, failure(error));
    }
  }

  const entered = () => JSON.stringify([span.value, values().controls.map((control) => control.value)]);

  /** An answer is about the form as it was, so any edit takes it away. @param {HTMLFormElement} form */
  function watch(form) {
    values = () => new Values(form);
    for (const type of ["input", "change"]) {
      form.addEventListener(type, () => {
        if (entered() === replayed) return;
        latest++;
        fill(answer);
      });
    }
  }

  const hint = h("p", { class: "hint" }, "See which of this tenant's calls would have had another answer. Nothing is saved.");
  return { node: [hint, h("div", { class: "fields" }, span, h("div", { class: "actions" }, button("Replay", replay))), answer], watch };
}

/** @param {Pick<Backtest, "replayed" | "total">} result */
const progress = ({ replayed, total }) =>
  h("div", {}, bar("calm", total && (100 * replayed) / total), h("p", { class: "hint" }, total ? `Replayed ${count(replayed)} of ${count(total)} decisions` : "Replaying"));

/** @param {string} tenantId @param {Backtest} result */
function resultView(tenantId, { unchanged, newly_refused: refused, newly_allowed: allowed, not_judged: unjudged, changes, unknown }) {
  const calls = unchanged + refused + allowed + unjudged;
  if (calls === 0) return notice("quiet", h("p", {}, "This tenant made no call in that time."));
  const summary = refused + allowed ? `${count(refused)} would be newly refused, and ${count(allowed)} newly allowed` : "none would change";
  return [
    notice(refused + allowed ? "warn" : "good", h("p", {}, `Of ${counted(calls, "call")}, ${summary}.`, unjudged > 0 && ` ${count(unjudged)} could not be judged.`)),
    changes.length > 0 &&
      table(changes.slice(0, mostGroups), {
        Change: (/** @type {Group} */ group) => badge(tones[group.change], words(group.change)),
        Action: (group) => lines(group.action, group.agent),
        Rule: (group) => lines(ruleName(group.rule), group.policy),
        // In a tab of its own, or the form would be lost.
        Calls: (group) => Object.assign(link(`/decisions/${tenantId}/${group.example_decision_id}`, count(group.count)), { target: "_blank", rel: "opener", title: "Open the first" }),
      }),
    changes.length > mostGroups && h("p", { class: "hint" }, `These are the largest ${mostGroups} of ${count(changes.length)} groups.`),
    unknown.map((sentence) => h("p", { class: "hint" }, sentence)),
  ];
}
