// Parts of a page that load by themselves, with their loading and error states.
/** @import { Child, Page } from "../../types.js" */
import { ApiError } from "./api.js";
import { fill, h } from "./dom.js";
import { sentence } from "./format.js";
import { withOwnerNames } from "./owners.js";
import { button, muted, notice } from "./ui.js";

/** @param {unknown} error @param {Child} [action] */
export function failure(error, action) {
  const requestId = error instanceof ApiError && error.status >= 500 && error.requestId;
  const text = h("p", { role: "alert" }, withOwnerNames(sentence(error instanceof Error ? error.message : String(error))), requestId && muted(` Request ${requestId}`));
  return notice("bad", text, action);
}

const skeleton = () => h("div", { class: "skeleton" }, h("span", { class: "unseen" }, "Loading"), h("i"), h("i"), h("i"));

/** Replaces content, and leaves the keyboard on the same control, or else on what holds it. @param {HTMLElement} node @param {Child} content */
function fillKeepingFocus(node, content) {
  const controls = () => [.../** @type {NodeListOf<HTMLElement>} */ (node.querySelectorAll("a, button, [tabindex='0']"))];
  const identity = (/** @type {Element} */ control) => control.getAttribute("href") ?? control.ariaLabel ?? control.textContent;
  const focused = controls().find((control) => control === document.activeElement);
  fill(node, content);
  if (focused) (controls().find((control) => identity(control) === identity(focused)) ?? node).focus({ preventScroll: true });
}

/**
 * @template Data
 * @param {() => Promise<Data>} load
 * @param {(data: Data) => Child} render
 * @param {number} [everySeconds] how often to load again while the region is in sight
 */
export function region(load, render, everySeconds) {
  const problem = h("div");
  const content = h("div", { tabindex: -1 }, skeleton());
  const node = h("div", { class: "region" }, problem, content);
  let latest = 0;
  let shown = "";
  let timer = 0;

  async function reload() {
    const turn = ++latest;
    clearTimeout(timer);
    node.ariaBusy = "true";
    try {
      const data = await load();
      if (turn !== latest) return;
      const text = JSON.stringify(data);
      if (text !== shown) fillKeepingFocus(content, render(data));
      shown = text;
      fill(problem);
    } catch (error) {
      if (turn !== latest) return;
      if (!shown) fill(content);
      fillKeepingFocus(problem, failure(error, [shown && muted("What follows may be out of date."), button("Try again", reload)]));
    }
    node.ariaBusy = "false";
    schedule();
  }

  function schedule() {
    if (everySeconds) timer = window.setTimeout(() => node.isConnected && (document.hidden ? schedule() : reload()), everySeconds * 1000);
  }

  void reload();
  return { node, reload };
}

/**
 * A region for a list that grows by a page at a time. A reload reads again as many pages as are shown.
 * @template {string} Name
 * @template {Page<Name, unknown>} Answer
 * @param {Name} name
 * @param {(cursor?: string) => Promise<Answer>} loadPage
 * @param {(items: Answer[Name], last: Answer) => Child} render
 * @param {number} [everySeconds]
 */
export function pagedRegion(name, loadPage, render, everySeconds) {
  /** @type {Answer[]} */
  let pages = [];
  let wanted = 1;
  let keep = false;

  async function load() {
    const read = keep ? [...pages] : [];
    keep = false;
    while (read.length === 0 || (read.length < wanted && read.at(-1)?.next_cursor)) read.push(await loadPage(read.at(-1)?.next_cursor));
    return read;
  }

  function showMore() {
    [wanted, keep] = [pages.length + 1, true];
    return list.reload();
  }

  /** @param {Answer[]} read */
  function renderPages(read) {
    pages = read;
    const last = read[read.length - 1];
    const items = /** @type {Answer[Name]} */ (read.flatMap((page) => page[name]));
    return [render(items, last), last.next_cursor && h("div", { class: "more" }, button("Show more", showMore))];
  }

  const list = region(load, renderPages, everySeconds);
  return list;
}
