// Downloads the decisions that match a filter.
/** @import { Decision } from "../../types.js" */
/** @import { Query } from "../lib/api.js" */
import { get } from "../lib/api.js";
import { download, toCsv } from "../lib/csv.js";
import { fill, h } from "../lib/dom.js";
import { count, counted, dateTime, dollars } from "../lib/format.js";
import { failure } from "../lib/region.js";
import { button, notice } from "../lib/ui.js";

const pageSize = 100;
/** A rare filter gives short pages, so it is the pages that are bounded. */
const maxPages = 100;

const isMoney = (/** @type {Decision} */ d) => d.amount?.unit === "USD_MICROCENTS";

/** @type {Record<string, (decision: Decision) => string | undefined>} */
const columns = {
  time: (d) => d.at,
  decision_id: (d) => d.decision_id,
  verdict: (d) => d.verdict,
  reason_code: (d) => d.reason_code,
  tenant_id: (d) => d.tenant_id,
  owner_uid: (d) => d.owner_uid,
  agent: (d) => d.agent,
  operation: (d) => d.operation,
  action: (d) => d.action,
  model: (d) => d.model,
  amount: (d) => d.amount && (isMoney(d) ? dollars(d.amount.amount).replace(/[$,]/g, "") : String(d.amount.amount)),
  unit: (d) => (isMoney(d) ? "USD" : d.amount?.unit),
  scope: (d) => d.scope,
  blocked_by_scope: (d) => d.blocked_by_scope,
  policy: (d) => d.policy,
  message: (d) => d.message,
  reservation_id: (d) => d.reservation_id,
  receipt_id: (d) => d.cycles_evidence?.evidence_id,
};

/** Returns the button, and the place where it says how far it has got. @param {() => Query} currentFilter */
export function csvExport(currentFilter) {
  const status = h("div", { role: "status" });
  const start = button("Download CSV", async () => {
    if (start.ariaDisabled) return;
    start.ariaDisabled = "true";
    try {
      await save(currentFilter(), status);
    } catch (error) {
      fill(status, failure(error, "No file was saved."));
    }
    start.ariaDisabled = null;
  });
  start.title = `All that match the filters, up to ${count(pageSize * maxPages)}`;
  return { button: start, status };
}

/** Gives up if the operator leaves the page. @param {Query} filter @param {HTMLElement} status */
async function save(filter, status) {
  /** @type {Decision[]} */
  const all = [];
  let cursor;
  for (let pages = 0; pages === 0 || (cursor && pages < maxPages); pages++) {
    fill(status, notice("quiet", h("p", {}, `Reading decisions: ${count(all.length)} so far.`)));
    /** @type {{decisions: Decision[], next_cursor?: string}} */
    const page = await get("x-governor/decisions", { ...filter, limit: pageSize, cursor });
    if (!status.isConnected) return;
    all.push(...page.decisions);
    cursor = page.next_cursor;
  }
  download(cursor ? "decisions-incomplete.csv" : "decisions.csv", "text/csv;charset=utf-8", toCsv(all, columns));
  const oldest = all.length > 0 ? `, back to ${dateTime(all[all.length - 1].at)}` : "";
  const cut = `The file is incomplete: it has the newest ${counted(all.length, "decision")}${oldest}. Narrow the filters or the dates for the rest.`;
  fill(status, cursor ? notice("warn", h("p", {}, cut)) : notice("good", h("p", {}, `Saved ${counted(all.length, "decision")}.`)));
}
