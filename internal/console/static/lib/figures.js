// The headline figures of a report, and the switch between its ranges.
/** @import { Child } from "../../types.js" */
import { h } from "./dom.js";
import { words } from "./format.js";

/** @param {string} label @param {Child} value @param {Child} note @param {string} [tone] */
export const stat = (label, value, note, tone = "") =>
  h("div", { class: `stat ${tone}` }, h("dt", {}, label), h("dd", { class: "value" }, value), h("dd", { class: "muted" }, note));

/** @param {string} path of the page @param {string[]} ranges @param {string} chosen */
export function rangeSwitch(path, ranges, chosen) {
  const links = ranges.map((name) => h("a", { href: `#${path}?range=${name}`, "aria-current": name === chosen && "true" }, words(name)));
  return h("div", { class: "segments", role: "group", "aria-label": "Range" }, links);
}
