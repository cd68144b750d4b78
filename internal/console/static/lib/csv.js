// Writes CSV that a spreadsheet opens as it was meant, and hands files to the browser.
import { h } from "./dom.js";

/**
 * Where a formula could start. A spreadsheet runs a cell that starts so, even after blanks and within quotes, and some take the
 * full-width signs too. One that expects semicolons or tabs ignores the quotes, and starts a cell after each of those and each line.
 */
const formulaStart = /^(?=[\t\r\n])|(?<=^|[;\t\r\n])(?=[\s\p{Cc}\p{Cf}"]*[=+\-@＝＋－＠])/gu;

/** An apostrophe marks a cell as text. @param {string | undefined} text */
const cell = (text) => (text ? `"${text.replace(formulaStart, "'").replaceAll('"', '""')}"` : "");

/**
 * Follows RFC 4180. Without the byte order mark, Excel would not read it as UTF-8.
 * @template Item
 * @param {Item[]} items @param {Record<string, (item: Item) => string | undefined>} columns
 */
export function toCsv(items, columns) {
  const rows = items.map((item) => Object.values(columns).map((column) => cell(column(item))));
  return `\uFEFF${[Object.keys(columns), ...rows].map((row) => `${row.join(",")}\r\n`).join("")}`;
}

/** @param {string} name @param {string} type @param {string} text */
export function download(name, type, text) {
  const href = URL.createObjectURL(new Blob([text], { type }));
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
