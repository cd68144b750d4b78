// The small pieces that pages are made of.
/** @import { Child, Tone } from "../../types.js" */
import { fill, find, h, svg } from "./dom.js";
import { words } from "./format.js";

/** @param {string} path @param {...Child} children */
export const link = (path, ...children) => h("a", { href: `#${path}` }, children);

/** @param {string} path @param {string} label @param {string} [style] */
export const linkButton = (path, label, style = "") => h("a", { href: `#${path}`, class: `button ${style}` }, label);

/**
 * @param {string} label @param {() => unknown} click
 * @param {{style?: string, of?: string}} [options] `of` tells apart the buttons of a list's rows
 */
export const button = (label, click, { style, of } = {}) => h("button", { type: "button", class: style, click, "aria-label": of && `${label} ${of}` }, label);

/** Starts a page, and names the tab after it. @param {string} title @param {{above?: Child, below?: Child, actions?: Child}} [parts] */
export function heading(title, { above, below, actions } = {}) {
  document.title = `${title} · Governor`;
  const text = h("div", {}, above && h("p", { class: "crumbs" }, above), h("h1", { tabindex: -1 }, title), below && h("div", { class: "lead" }, below));
  return h("div", { class: "heading" }, text, actions && h("div", { class: "actions" }, actions));
}

/** Renames a page once its subject has loaded. @param {HTMLElement} top its heading @param {string} title */
export function retitle(top, title) {
  if (top.isConnected) document.title = `${title} · Governor`;
  fill(/** @type {Element} */ (top.querySelector("h1")), title);
}

/** @param {string} title @param {Child} body @param {Child} [actions] */
export const card = (title, body, actions) =>
  h("section", { class: "card", "aria-label": title }, h("header", {}, h("h2", {}, title), actions && h("div", { class: "actions" }, actions)), body);

/** @param {string} text @param {Child} [next] what to do about it */
export const empty = (text, next) => h("div", { class: "empty" }, h("p", {}, text), next && h("p", { class: "muted" }, next));

/** @param {Tone} tone @param {string} text */
export const badge = (tone, text) => h("span", { class: `badge ${tone}` }, text);

/** @param {string} status */
export const statusBadge = (status) => badge(status === "ACTIVE" ? "good" : ["FROZEN", "SUSPENDED", "PAUSED"].includes(status) ? "warn" : "quiet", words(status));

/** @param {Tone} tone @param {...Child} children */
export const notice = (tone, ...children) => h("div", { class: `notice ${tone}` }, children);

/** @param {...Child} children */
export const muted = (...children) => h("span", { class: "muted" }, children);

/** A scope breaks between its levels, if it must. @param {string} text */
export const code = (text) => h("code", {}, text.split(/(?<=\/)/).map((part, index) => [index > 0 && h("wbr"), part]));

/** A main line with a quieter one below. @param {Child} main @param {Child} [below] */
export const lines = (main, below) => h("div", { class: "lines" }, h("div", {}, main), below && h("div", { class: "muted" }, below));

/** Lists the pairs that have a value. @param {[string, Child][]} pairs */
export const facts = (pairs) => h("dl", { class: "facts" }, pairs.map(([name, value]) => value && h("div", {}, h("dt", {}, name), h("dd", {}, value))));

/**
 * On a phone each row becomes a block, with its column names beside its cells.
 * @template Item
 * @param {Item[]} items @param {Record<string, (item: Item) => Child>} columns
 */
export function table(items, columns) {
  const all = Object.entries(columns);
  const head = all.map(([name]) => h("th", { scope: "col" }, name === "Actions" ? h("span", { class: "unseen" }, name) : name));
  const rows = items.map((item) => h("tr", {}, all.map(([name, cell]) => h("td", { "data-label": name }, cell(item)))));
  return h("table", {}, h("thead", {}, h("tr", {}, head)), h("tbody", {}, rows));
}

/** @param {number} percent @returns {Tone | "calm"} */
export const toneOfShare = (percent) => (percent >= 100 ? "bad" : percent >= 80 ? "warn" : "calm");

/** A bar of one or two shares in percent. The text beside it says the same. @param {string} tone @param {number} solid @param {number} [faint] */
export function bar(tone, solid, faint = 0) {
  const part = (/** @type {number} */ width, /** @type {string} */ style) => svg("rect", { width: `${Math.min(width, 100)}%`, height: "100%", class: style });
  return svg("svg", { class: `bar ${tone}`, "aria-hidden": "true" }, part(solid + faint, "faint"), part(solid, "solid"));
}

/** One row of a list of bars. @param {Child} name @param {Child} figure @param {Child} shape @param {Child} [below] */
export const gauge = (name, figure, shape, below) =>
  h("li", {}, h("div", { class: "spread" }, h("span", {}, name), h("span", { class: "figure" }, figure)), shape, below && h("div", { class: "muted" }, below));

/** @param {...Child} rows */
export const gauges = (...rows) => h("ul", { class: "gauges" }, rows);

let toastTimer = 0;

/** Confirms that something was done. @param {string} text */
export function toast(text) {
  fill(find("#toast"), h("p", {}, text));
  clearTimeout(toastTimer);
  toastTimer = window.setTimeout(() => fill(find("#toast")), 5000);
}
