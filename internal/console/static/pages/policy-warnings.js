// Warns of rules that may do nothing while the policy form is filled in, and offers to mend them.
/** @import { Review, Warning } from "../../policy-types.js" */
/** @import { Control } from "../lib/forms.js" */
/** @import { Reader } from "./policy.js" */
import { fill, h } from "../lib/dom.js";
import { parseAmount } from "../lib/format.js";
import { stringify } from "../lib/json.js";
import { button } from "../lib/ui.js";
import { sendDraft, warningNotice } from "./policies.js";

export const ownKey = "(own)";
const pauseMs = 300;

/** @param {HTMLFormElement} form */
const controlsOf = (form) => [.../** @type {NodeListOf<Control>} */ (form.querySelectorAll("[name]"))];

/** Reads a form that is not finished, and marks nothing in it. @param {HTMLFormElement} form @returns {Reader} */
function quietly(form) {
  const text = (/** @type {string} */ name) => controlsOf(form).find((control) => control.name === name)?.value.trim() || undefined;
  return {
    text,
    integer: (name) => [parseAmount(text(name) ?? "")].find((number) => typeof number !== "string"),
    reject() {},
  };
}

/** @param {Warning} warning @returns {[label: string, mend: (value: string) => string] | undefined} */
function remedy({ code, add, replace, with: meant }) {
  if (code === "hides_policy") return ["Give this policy its own key", () => ownKey];
  if (add) return [add.length > 1 ? "Deny them too" : `Deny ${add[0]} too`, (kinds) => [kinds.trim(), ...add].join("\n")];
  if (meant) return [`Use ${meant}`, (kinds) => kinds.replace(/[^\s,]+/g, (kind) => (kind.toLowerCase() === replace ? meant : kind))];
}

/** @param {string} tenantId @param {(values: Reader) => {name?: string, policy_id?: string}} read */
export function liveWarnings(tenantId, read) {
  const node = h("div", { class: "stack", "aria-live": "polite", hidden: true });
  let [latest, timer, drafted, shown] = [0, 0, "", ""];

  /** No warning depends on the description. @param {HTMLFormElement} form */
  function draftIn(form) {
    const policy = read(quietly(form));
    return { ...policy, name: policy.name ?? "This policy", description: undefined };
  }

  /** @param {HTMLFormElement} form @param {Warning} warning */
  function offer(form, warning) {
    const [label, mend] = remedy(warning) ?? [];
    if (!label || !mend) return undefined;
    return button(label, () => {
      const controls = controlsOf(form).filter(({ name }) => name === warning.field || (name.startsWith(`${warning.field}.`) && name.endsWith(".action_kind")));
      for (const control of controls) control.value = mend(control.value);
      controls[0]?.focus();
      controls[0]?.dispatchEvent(new Event("input", { bubbles: true }));
    });
  }

  /** @param {HTMLFormElement} form */
  async function check(form) {
    const [turn, policy] = [latest, draftIn(form)];
    /** @type {Review | undefined} */
    const review = await sendDraft(tenantId, "check", { policies: [policy] }).catch(() => undefined); // saving shows any error
    if (turn !== latest) return;
    node.ariaBusy = "false";
    const warnings = review?.warnings.filter((warning) => [warning.policy, warning.other_policy].includes(policy.name)) ?? [];
    if (JSON.stringify(warnings) === shown) return;
    shown = JSON.stringify(warnings);
    node.hidden = warnings.length === 0;
    fill(node, warnings.map((warning) => warningNotice(warning, offer(form, warning))));
  }

  /** Checks a draft that has changed, after a pause. An answer to an earlier one is then dropped. @param {HTMLFormElement} form */
  function checkSoon(form) {
    const edited = stringify(draftIn(form));
    if (edited === drafted) return;
    drafted = edited;
    latest++;
    node.ariaBusy = "true";
    clearTimeout(timer);
    timer = window.setTimeout(() => form.isConnected && check(form), pauseMs);
  }

  /** @param {HTMLFormElement} form */
  function watch(form) {
    for (const type of ["input", "change"]) form.addEventListener(type, () => checkSoon(form));
    const policy = draftIn(form);
    if (policy.policy_id) checkSoon(form);
    else drafted = stringify(policy); // a blank form has no mistake
  }

  return { node, watch };
}
