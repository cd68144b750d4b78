// Warns of rules that may do nothing while the policy form is filled in, and offers to mend them.
/** @import { Review, Warning } from "../../policy-types.js" */
/** @import { Control } from "../lib/forms.js" */
/** @import { Reader } from "./policy.js" */
import { fill, h } from "../lib/dom.js";
import { parseAmount } from "../lib/format.js";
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

/** @param {string} tenantId @param {(values: Reader) => {name?: string}} read */
export function liveWarnings(tenantId, read) {
  const node = h("div", { class: "stack", "aria-live": "polite", hidden: true });
  let [latest, timer, shown] = [0, 0, ""];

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
    const turn = ++latest;
    const drafted = read(quietly(form));
    const name = drafted.name ?? "This policy";
    /** @type {Review | undefined} */
    const review = await sendDraft(tenantId, "check", { policies: [{ ...drafted, name }] }).catch(() => undefined); // saving shows any error
    const warnings = review?.warnings.filter((warning) => [warning.policy, warning.other_policy].includes(name)) ?? [];
    if (turn !== latest || JSON.stringify(warnings) === shown) return;
    shown = JSON.stringify(warnings);
    node.hidden = warnings.length === 0;
    fill(node, warnings.map((warning) => warningNotice(warning, offer(form, warning))));
  }

  /** @param {HTMLFormElement} form */
  function watch(form) {
    for (const type of ["input", "change"]) {
      form.addEventListener(type, () => {
        clearTimeout(timer);
        timer = window.setTimeout(() => form.isConnected && check(form), pauseMs);
      });
    }
    void check(form);
  }

  return { node, watch };
}
