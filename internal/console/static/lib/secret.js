// Text that the operator takes away: a secret that is shown once, or a snippet.
import { h } from "./dom.js";
import { field, input } from "./forms.js";
import { button } from "./ui.js";

/** @param {string} label @param {string} text @param {() => void} select leaves the text ready for the keyboard, where there is no clipboard */
export function copyButton(label, text, select) {
  const copy = button(label, async () => {
    select();
    try {
      await navigator.clipboard.writeText(text);
      copy.textContent = "Copied";
    } catch {
      copy.textContent = "Selected: copy it by hand";
    }
  });
  return copy;
}

/** @param {string} label @param {string} secret */
export function secretField(label, secret) {
  const box = input("secret", { readonly: true, value: secret, class: "mono", focus: () => box.select() });
  return h("div", { class: "secret" }, field(label, box, "Copy it now. Governor cannot show it again."), copyButton("Copy", secret, () => box.select()));
}
