// Turns amounts, times and codes into words, and typed amounts into integers. No amount passes through a float.
/** @import { Amount, Counter, Counts, Int } from "../../types.js" */

const maxInt64 = 2n ** 63n - 1n;
const dollarDigits = 8;

/** @type {Record<string, string>} */
export const units = { USD_MICROCENTS: "US dollars", TOKENS: "Tokens", CREDITS: "Credits", RISK_POINTS: "Risk points" };

/** @type {Record<string, string>} */
export const windows = {
  per_minute_tumbling: "per minute",
  per_hour_tumbling: "per hour",
  per_day_tumbling: "per day",
  per_tenant_per_day: "per day, whole tenant",
  per_run: "per run",
};

/** Amounts keep to one notation, the one in which they are typed. @param {Int | bigint} n */
export const count = (n) => BigInt(n).toLocaleString("en-US");

/** @param {Int} n @param {string} noun */
export const counted = (n, noun) => `${count(n)} ${noun}${n === 1 ? "" : "s"}`;

/** Writes microcents exactly. @param {Int | bigint} microcents */
export function dollars(microcents) {
  const n = BigInt(microcents);
  const text = String(n < 0n ? -n : n).padStart(dollarDigits + 1, "0");
  const cents = text.slice(-dollarDigits).replace(/0+$/, "").padEnd(2, "0");
  return `${n < 0n ? "-" : ""}$${count(text.slice(0, -dollarDigits))}.${cents}`;
}

/** Rounds what was spent to the cent, or to two digits if it is less than ten cents. @param {Int | bigint} microcents */
export function roundDollars(microcents) {
  const n = BigInt(microcents);
  const step = 10n ** BigInt(Math.min(Math.max(String(n).length - 2, 0), dollarDigits - 2));
  return dollars(((n + step / 2n) / step) * step);
}

/** @param {Amount} value */
export const amount = ({ unit, amount: n }) => (unit === "USD_MICROCENTS" ? dollars(n) : counted(n, words(unit).toLowerCase().replace(/s$/, "")));

/**
 * Reads a number of dollars, or a whole number of anything else. A comma may only group thousands,
 * so that "1,50" is refused rather than read as 150.
 * @param {string} text @param {string} [unit]
 * @returns {bigint | string} the integer, or what is wrong
 */
export function parseAmount(text, unit) {
  const decimals = unit === "USD_MICROCENTS" ? dollarDigits : 0;
  const match = /^(\d+|[1-9]\d{0,2}(?:,\d{3})+)(?:\.(\d+))?$/.exec(decimals ? text.replace(/^\$/, "").replace(/^\./, "0.") : text);
  if (!match || (match[2] ?? "").length > decimals) {
    return decimals ? `Enter dollars such as 25 or 1,200.50, with at most ${decimals} decimals.` : "Enter a whole number, 0 or more.";
  }
  const n = BigInt(match[1].replaceAll(",", "") + (match[2] ?? "").padEnd(decimals, "0"));
  return n > maxInt64 ? "That is more than the ledger can hold." : n;
}

/** Returns a share in percent, rounded down, so that only what is full shows as 100. @param {Int | bigint} part @param {Int | bigint} whole */
export const percent = (part, whole) => (BigInt(whole) > 0n ? Number((BigInt(part) * 1000n) / BigInt(whole)) / 10 : 100);

/** Turns BUDGET_EXCEEDED into "Budget exceeded". @param {string} code */
export const words = (code) => code.charAt(0).toUpperCase() + code.slice(1).toLowerCase().replaceAll("_", " ");

/** @type {Record<string, string>} */
const protocolWords = { USD_MICROCENTS: "US dollars", TOKENS: "tokens", CREDITS: "credits", RISK_POINTS: "risk points", ...windows };
/** An earlier release recorded "5 USD_MICROCENTS", which must not become 5 dollars. */
const protocolWord = new RegExp(`(?<=[ [])(?!(?<=\\d )USD)(${Object.keys(protocolWords).join("|")})\\b`, "g");

/** Words a message of the server's as a sentence, with units and windows as the console names them. @param {string} text */
export function sentence(text) {
  const plain = text.replace(protocolWord, (word) => protocolWords[word]);
  return plain.replace(/^(?!tenant:)./, (first) => first.toUpperCase()) + (plain.endsWith(".") ? "" : ".");
}

/** Puts names in place of the policy ids in a message of the server's. @param {string} text @param {{policy_id: string, name?: string}[]} policies */
export const withPolicyNames = (text, policies) =>
  sentence(text.replace(/pol_[\w-]+/g, (id) => `“${policies.find((policy) => policy.policy_id === id)?.name ?? id}”`));

/** @param {string | number} at */
export const date = (at) => new Date(at).toLocaleDateString(undefined, { dateStyle: "medium" });

/** @param {string | number} at */
export const dateTime = (at) => new Date(at).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "long" });

/** For what happens at a set time, such as midnight in another zone. @param {number} at */
export const dateAndMinute = (at) => new Date(at).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });

/** Leaves out the date if it is today's. @param {string} at */
export function moment(at) {
  const time = new Date(at);
  if (date(at) === date(Date.now())) return time.toLocaleTimeString();
  return time.toLocaleString(undefined, { month: "short", day: "numeric", hour: "numeric", minute: "2-digit" });
}

/** @param {number} ms */
export function duration(ms) {
  const seconds = Math.max(1, Math.round(ms / 1000));
  return seconds < 120 ? `${seconds} s` : seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${Math.round(seconds / 3600)} h`;
}

/** @param {Counts} counts */
export const refusedIn = (counts) => Object.values(counts.refused_by_reason).reduce((sum, n) => sum + n, 0);

/** @param {Counter} counter */
export const quotaName = (counter) => `${counter.risk_class ?? counter.action_kind} ${windows[counter.window] ?? counter.window}`;

/** @param {string} scope */
export const tenantOf = (scope) => scope.split("/")[0].replace("tenant:", "");

/** Makes a scope start at its tenant. @param {string} tenantId @param {string} scope */
export const fromTenant = (tenantId, scope) => (`${scope}/`.startsWith(`tenant:${tenantId}/`) ? scope : `tenant:${tenantId}/${scope}`);

/** Shortens the long id of an app user's tenant. @param {string} id */
export const shortId = (id) => id.replace(/([0-9a-f]{8})[0-9a-f]{16,}/, "$1…");
