// Columns over time: decisions, and money. The text is HTML, so that it keeps its size on a phone.
/** @import { Child, Series, Spend } from "../../types.js" */
import { fill, h, svg } from "./dom.js";
import { count, dollars, refusedIn, roundDollars } from "./format.js";

const daySeconds = 86_400;

/** Returns a round, even number that is at least n, so that the middle line is whole too. @param {number} n */
function roundUp(n) {
  const power = 10 ** Math.floor(Math.log10(Math.max(n, 1)));
  return /** @type {number} */ ([2, 4, 6, 8, 10].map((step) => step * power).find((top) => top >= n));
}

/** Names the bucket that starts at a time. Whole days are UTC's. @param {string} start @param {number} seconds */
export function bucketName(start, seconds) {
  const at = new Date(start);
  if (seconds >= daySeconds) return at.toLocaleDateString(undefined, { month: "short", day: "numeric", timeZone: "UTC" });
  return at.toLocaleString(undefined, seconds > 3600 ? { weekday: "short", hour: "numeric" } : { hour: "numeric", minute: "2-digit" });
}

/** @param {Series} series */
export function activityChart({ buckets, bucket_seconds: seconds }) {
  const columns = buckets.map((bucket) => {
    const [allowed, refused, observed] = [bucket.allowed, refusedIn(bucket), bucket.observed_refusals];
    const text = `${count(allowed)} allowed, ${count(refused)} refused, ${count(observed)} observed`;
    return { name: bucketName(bucket.start, seconds), parts: { refused, observed, allowed }, text };
  });
  const key = (/** @type {string} */ style, /** @type {string} */ text) => h("span", { class: `key ${style}` }, text);
  return chart("Decisions over time", columns, count, [key("allowed", "Allowed"), key("refused", "Refused"), key("observed", "Observed")]);
}

/** Only the heights pass through a float. @param {Spend} spend */
export function spendChart({ buckets, bucket_seconds: seconds }) {
  const columns = buckets.map(({ start, amount }) => ({ name: bucketName(start, seconds), parts: { allowed: Number(amount) }, text: dollars(amount) }));
  const step = seconds >= daySeconds ? "a day, in UTC" : seconds === 3600 ? "an hour" : `${seconds / 60} minutes`;
  return chart("Spend over time", columns, (n) => roundDollars(BigInt(n)), h("span", { class: "muted" }, `Each column is ${step}.`));
}

/**
 * @param {string} title
 * @param {{name: string, parts: Record<string, number>, text: string}[]} columns whose parts are by style, from the bottom up
 * @param {(n: number) => string} tick @param {Child} legend
 */
function chart(title, columns, tick, legend) {
  const top = roundUp(Math.max(...columns.map(({ parts }) => Object.values(parts).reduce((sum, n) => sum + n))));
  const readout = h("p", { class: "readout muted", "aria-live": "polite" });
  let chosen = -1;

  const shapes = columns.map(({ parts }, x) => {
    let y = 100;
    const stack = Object.entries(parts).map(([style, n]) => {
      const height = n && Math.max((100 * n) / top, 1); // one refusal among thousands must still show
      return svg("rect", { x: x + 0.14, y: (y -= height), width: 0.72, height, class: style });
    });
    return svg("g", { pointerenter: () => choose(x) }, svg("rect", { x, width: 1, height: 100, class: "backdrop" }), stack);
  });

  /** @param {number} index of a column, or -1 for none */
  function choose(index) {
    chosen = index;
    shapes.forEach((shape, x) => shape.classList.toggle("chosen", x === index));
    const column = columns[index];
    fill(readout, column && `${column.name}: ${column.text}`);
  }

  const plot = h(
    "div",
    { class: "plot", tabindex: 0, role: "group", "aria-label": `${title}. The arrow keys read each column.`, blur: () => choose(-1) },
    svg("svg", { viewBox: `0 0 ${columns.length} 100`, preserveAspectRatio: "none", "aria-hidden": "true" }, shapes),
  );
  plot.addEventListener("pointerleave", ({ pointerType }) => pointerType === "mouse" && choose(-1));
  plot.addEventListener("keydown", ({ key }) => {
    const step = key === "ArrowLeft" ? -1 : key === "ArrowRight" ? 1 : 0;
    if (step) choose(chosen < 0 ? columns.length - 1 : (chosen + step + columns.length) % columns.length);
  });

  const axis = (/** @type {string} */ style, /** @type {string[]} */ labels) => h("div", { class: style, "aria-hidden": "true" }, labels.map((text) => h("span", {}, text)));
  return h(
    "div",
    { class: "chart" },
    axis("y-axis", [top, top / 2, 0].map(tick)),
    plot,
    axis("x-axis", [columns[0].name, columns[Math.floor(columns.length / 2)].name, "Now"]),
    h("div", { class: "legend" }, legend, readout),
  );
}
