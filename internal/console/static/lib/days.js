// Fields for a day in the browser's zone.
/** @import { Values } from "./forms.js" */
import { field, input } from "./forms.js";

/** @param {number} at */
const dayOf = (at) => new Date(at - new Date(at).getTimezoneOffset() * 60_000).toISOString().slice(0, 10);

/** @param {string} label @param {string} name @param {{at?: number, required?: boolean, hint?: string}} [options] */
export const dayField = (label, name, { at, required, hint } = {}) => field(label, input(name, { type: "date", min: "2000-01-01", max: "2999-12-31", required, value: at ? dayOf(at) : "" }), hint);

/**
 * A day that is half typed has no value, and must not pass for an empty field. A year typed as 26 is the year 0026.
 * @param {Values} values @param {string} name @param {string} time
 */
function timeOfDay(values, name, time) {
  const day = values.text(name);
  if (day && /^2\d{3}-/.test(day)) return new Date(`${day}T${time}`);
  if (day || values.controls.some((control) => control.name === name && control.validity.badInput)) values.reject(name, "Enter a whole date, with a year from 2000 to 2999.");
}

/** @param {Values} values @param {string} name */
export const endOfDay = (values, name) => timeOfDay(values, name, "23:59:59.999");

/** The fields of a filter by days. @param {{from?: string, to?: string}} span its first and last moments */
export const spanFields = ({ from = "", to = "" }) => [dayField("From", "from", { at: Date.parse(from) }), dayField("To", "to", { at: Date.parse(to) })];

/** Reads spanFields. The server's times have microseconds, so the last day runs to its last one. @param {Values} values */
export function chosenSpan(values) {
  const [from, to] = [timeOfDay(values, "from", "00:00:00.000"), endOfDay(values, "to")];
  if (from && to && to < from) values.reject("to", "This is before the first day.");
  return { from: from?.toISOString(), to: to?.toISOString().replace("Z", "999Z") };
}
