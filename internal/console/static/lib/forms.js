// Forms whose errors, the server's included, appear at the field that they name.
/** @import { Child } from "../../types.js" */
import { ApiError } from "./api.js";
import { fill, h } from "./dom.js";
import { parseAmount, sentence } from "./format.js";
import { withOwnerNames } from "./owners.js";
import { failure } from "./region.js";
import { button } from "./ui.js";

/** @typedef {HTMLInputElement | HTMLSelectElement | HTMLTextAreaElement} Control */

let lastId = 0;

/** @param {string} name its path in the request, by which the server's errors find it @param {import("./dom.js").Attributes} [attributes] */
export const input = (name, attributes) => h("input", { name, autocomplete: "off", autocapitalize: "none", spellcheck: "false", ...attributes });

/** @param {string} name @param {Record<string, string>} options labels by value @param {string} [chosen] */
export const select = (name, options, chosen) =>
  h("select", { name }, Object.entries(options).map(([value, label]) => h("option", { value, selected: value === chosen }, label)));

/** @param {string} label @param {Control} control @param {Child} [hint] */
export function field(label, control, hint) {
  const id = (control.id = `field-${++lastId}`);
  control.setAttribute("aria-describedby", `${id}-error ${id}-hint`);
  const notes = [h("p", { id: `${id}-error`, class: "error" }), h("p", { id: `${id}-hint`, class: "hint" }, hint)];
  return h("div", { class: "field" }, h("label", { for: id }, label), control, notes);
}

/** @param {...Child} fields */
export const row = (...fields) => h("div", { class: "fields" }, fields);

/** @param {Control} control @param {string} problem empty for none */
function mark(control, problem) {
  control.ariaInvalid = problem ? "true" : null;
  const note = control.parentElement?.querySelector(":scope > .error");
  if (note) fill(note, withOwnerNames(problem));
}

class InvalidFields extends Error {}

/** Reads a form's fields, and marks each that is wrong. */
export class Values {
  /** @param {HTMLFormElement} element */
  constructor(element) {
    this.controls = [.../** @type {NodeListOf<Control>} */ (element.querySelectorAll("[name]"))];
  }

  /** @param {string} name */
  #control(name) {
    return /** @type {Control} */ (this.controls.find((control) => control.name === name));
  }

  /** @param {string} name @param {string} problem */
  reject(name, problem) {
    mark(this.#control(name), problem);
  }

  /** Returns undefined for an empty field. @param {string} name */
  text(name) {
    const control = this.#control(name);
    if (control.required && !control.value.trim()) mark(control, "This is required.");
    return control.value.trim() || undefined;
  }

  /** @param {string} name @param {string} [unit] */
  integer(name, unit) {
    const text = this.text(name);
    const parsed = text === undefined ? undefined : parseAmount(text, unit);
    if (typeof parsed !== "string") return parsed;
    this.reject(name, parsed);
  }

  /** Returns a request built from these values, unless one of them was wrong. @template T @param {T} request */
  checked(request) {
    if (this.controls.some((control) => control.ariaInvalid)) throw new InvalidFields();
    return request;
  }

  /** Shows an error such as "action_quotas.0.window: must be..." at its field, and reports whether there is one. @param {string} message */
  place(message) {
    const [, path, problem] = /^([\w.]+): (.*)$/s.exec(message) ?? [];
    const control = path && this.controls.find(({ name }) => `${path}.`.startsWith(`${name}.`) || name.startsWith(`${path}.`));
    if (!control) return false;
    const index = /^\.(\d+)$/.exec(path.slice(control.name.length));
    mark(control, index ? `Entry ${Number(index[1]) + 1} ${problem}.` : sentence(problem));
    return true;
  }
}

/**
 * @param {Child} fields
 * @param {{submit: string, danger?: boolean, beside?: Child, send: (values: Values) => Promise<unknown>}} options
 */
export function form(fields, { submit, danger, beside, send }) {
  const problem = h("div");
  const submitButton = h("button", { class: danger ? "danger" : "primary" }, submit);
  const element = h("form", { novalidate: true }, fields, problem, h("div", { class: "actions" }, submitButton, beside));
  element.addEventListener("input", (event) => mark(/** @type {Control} */ (event.target), ""));
  element.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (submitButton.ariaDisabled) return; // a disabled button would lose the keyboard's focus
    submitButton.ariaDisabled = "true";
    const values = new Values(element);
    for (const control of values.controls) mark(control, "");
    fill(problem);
    try {
      await send(values);
    } catch (error) {
      if (!(error instanceof InvalidFields || (error instanceof ApiError && values.place(error.message)))) fill(problem, failure(error));
      const wrong = values.controls.find((control) => control.ariaInvalid);
      wrong?.closest("details")?.setAttribute("open", "");
      wrong?.focus();
    }
    submitButton.ariaDisabled = null;
  });
  return element;
}

/** Shows a modal dialog. @param {string} title @param {(close: () => void) => Child} content */
export function dialog(title, content) {
  const element = h("dialog", { "aria-label": title });
  element.addEventListener("close", () => element.remove());
  fill(element, h("h2", {}, title), content(() => element.close()));
  document.body.append(element);
  element.showModal();
  element.scrollTop = 0; // focusing may have scrolled a long one past its title
}

/**
 * Asks before a change. The dialog stays open, with the error, until the change is made.
 * @template Result
 * @param {string} title @param {Child} fields
 * @param {{submit: string, danger?: boolean, send: (values: Values) => Promise<Result>, done: (result: Result) => unknown}} options
 */
export function ask(title, fields, { send, done, ...options }) {
  dialog(title, (close) =>
    form(fields, {
      ...options,
      beside: button("Cancel", close),
      async send(values) {
        const result = await send(values);
        close();
        done(result);
      },
    }),
  );
}

/** The field of a change whose reason goes into the audit log. */
export const reasonField = () => field("Reason", input("reason"), "Optional. It goes into the audit log.");
