// Fields for a day in the browser's zone.
/** @import { Values } from "./forms.js" */
import { field, input } from "./forms.js";

/** @param {number} at */
const dayOf = (at) => new Date(at - new Date(at).getTimezoneOffset() * 60_000).toISOString().slice(0, 10);

/** @param {string} label @param {string} name @param {{at?: number, required?: boolean, hint?: string}} [options] */
export const dayField = (label, name, { at, required, hint } = {}) => field(label, input(name, { type: "date", max: "9999-12-31", required, value: at ? dayOf(at) : "" }), hint);

/** A day that is half typed has no value, and must not pass for an empty field. @param {Values} values @param {string} name @param {string} time */
function timeOfDay(values, name, time) {
  const day = values.text(name);
  if (values.controls.some((control) => control.name === name && control.validity.badInput)) values.reject(name, "Enter a whole date.");
  return day ? new Date(`${day}T${time}`) : undefined;
}

/** @param {Values} values @param {string} name */
export const startOfDay = (values, name) => timeOfDay(values, name, "00:00:00.000");

/** @param {Values} values @param {string} name */
export const endOfDay = (values, name) => timeOfDay(values, name, "23:59:59.999");
