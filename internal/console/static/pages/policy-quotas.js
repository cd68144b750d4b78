// The rows of quotas in the policy form.
/** @import { Quota } from "../../types.js" */
/** @import { Reader } from "./policy.js" */
import { h } from "../lib/dom.js";
import { windows, words } from "../lib/format.js";
import { field, input, select } from "../lib/forms.js";
import { button } from "../lib/ui.js";

const riskClasses = Object.fromEntries(["read_only", "local_mutation", "side_effect", "external_side_effect", "high_risk"].map((risk) => [risk, words(risk)]));

/**
 * A list of quotas to edit. A row keeps those fields of its quota that it does not show.
 * @param {string} name @param {"action_kind" | "risk_class"} subject @param {Quota[]} [saved]
 */
export function quotaRows(name, subject, saved = []) {
  const node = h("div", { class: "stack" });
  /** @type {Map<HTMLElement, Partial<Quota>>} */
  const rows = new Map();

  /** Names the controls by their place in the request, which is how the server's errors name them. */
  function renumber() {
    [...rows.keys()].forEach((element, index) => {
      for (const control of /** @type {NodeListOf<HTMLInputElement>} */ (element.querySelectorAll("[name]"))) control.name = `${name}.${index}.${control.name.split(".").at(-1)}`;
    });
  }

  /** @param {Partial<Quota>} quota */
  function append(quota) {
    const only = [quota.host_allowlist, quota.recipient_domain_allowlist, quota.resource_type_allowlist].flatMap((list) => list ?? []).join(", ");
    const first = subject === "risk_class" ? select(subject, riskClasses, quota.risk_class) : input(subject, { required: true, list: "kinds", value: quota.action_kind });
    const element = h(
      "div",
      { class: "quota" },
      field(subject === "risk_class" ? "Risk class" : "Action kind", first, only && `Counts only ${only}.`),
      field("Calls", input("max_calls", { required: true, inputmode: "numeric", value: quota.max_calls?.toString() })),
      field("Window", select("window", windows, quota.window ?? "per_hour_tumbling")),
      button("Remove", remove, { style: "plain", of: "quota" }),
    );
    function remove() {
      node.closest("fieldset")?.querySelector(/** @type {"button"} */ (".actions button"))?.focus();
      rows.delete(element);
      element.remove();
      renumber();
      node.dispatchEvent(new Event("change", { bubbles: true }));
    }
    rows.set(element, quota);
    node.append(element);
    renumber();
    return first;
  }

  saved.forEach(append);
  return {
    node,
    add: () => append({}).focus(),
    read: (/** @type {Reader} */ values) =>
      [...rows.values()].map((quota, index) => {
        const at = `${name}.${index}`;
        const window = values.text(`${at}.window`);
        const per_run_counter_ttl_ms = window === "per_run" ? quota.per_run_counter_ttl_ms : undefined;
        return { ...quota, [subject]: values.text(`${at}.${subject}`), max_calls: values.integer(`${at}.max_calls`), window, per_run_counter_ttl_ms };
      }),
  };
}
