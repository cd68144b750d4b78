// The console's pages about money and decisions.
import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { readFile } from "node:fs/promises";
import { test } from "node:test";
import { toCsv } from "../../internal/console/static/lib/csv.js";
import { roundDollars, sentence } from "../../internal/console/static/lib/format.js";
import { signedIn } from "../lib/app.js";
import { card, click, errorAt, fill, newTenant, openConsole, see, v1 } from "../lib/console.js";

async function downloaded(page) {
  const [download] = await Promise.all([page.waitForEvent("download"), click(page, "Download CSV")]);
  return { name: download.suggestedFilename(), lines: (await readFile(await download.path(), "utf8")).split("\r\n").slice(0, -1) };
}

test("a cell of a CSV stays text", () => {
  const cellOf = (text) => toCsv([text], { name: (item) => item }).replace(/^\uFEFFname\r\n(.*)\r\n$/s, "$1");
  for (const text of ["=1+1", "+1", "-1", "@SUM(A1)", "\tx", "\rx", "  =1", "\u00a0@x", "\u200b=1", "＝1"]) assert.equal(cellOf(text), `"'${text}"`);
  for (const text of ["a,b", "a\r\nb", "a=1", "Zoë 😀", " a"]) assert.equal(cellOf(text), `"${text}"`);
  assert.equal(cellOf('say "=1",'), '"say ""=1"","');
  for (const separator of ";\t\r\n") assert.equal(cellOf(`a${separator}=1${separator} "@x${separator}b`), `"a${separator}'=1${separator}' ""@x${separator}b"`);
  assert.equal(cellOf(undefined), "");
});

test("rounded money never shows a cost as nothing", () => {
  for (const [microcents, text] of [[0, "$0.00"], [1, "$0.00000001"], [21_400, "$0.00021"], [9_960_000, "$0.10"], [1_234_500_000, "$12.35"], ["55340232221128654843", "$553,402,322,211.29"]]) {
    assert.equal(roundDollars(microcents), text);
  }
});

test("a message names units and windows in words, and leaves a scope as it is", () => {
  assert.equal(sentence("policy p allows 9 calls per_day_tumbling; 9 used"), "Policy p allows 9 calls per day; 9 used.");
  assert.equal(sentence("cannot debit 14000000 USD_MICROCENTS"), "Cannot debit 14000000 USD_MICROCENTS.");
  assert.equal(sentence("tenant:a/agent:TOKENS is in [USD_MICROCENTS], not in TOKENS."), "tenant:a/agent:TOKENS is in [US dollars], not in tokens.");
});

test("a customer's spend shows under their email, and their refusal leads to its budget", async (t) => {
  const app = await signedIn(t);
  const { email } = app.auth.currentUser;
  const { agentId } = await app.call("agentsCreate", { name: "bot" });
  await app.call("budgetCharge", { agentId, cents: 123_456_700 });
  const { tenantId } = (await v1("GET", `x-governor/owners/${app.uid}`)).json;
  const page = await openConsole(t, `/tenants/${tenantId}`);
  const dialog = page.getByRole("dialog");
  for (const [within, amount] of [["", "9"], ["agent:bot", "0.10"]]) {
    await click(page, "New budget");
    await fill(dialog, "Only within", within);
    await fill(dialog, "Amount", amount);
    await click(dialog, "Create budget");
    await see(card(page, "Budgets"), `left of $${amount}`);
  }
  await click(page, "New budget");
  await fill(dialog, "Amount", "1");
  await click(dialog, "Create budget");
  await see(dialog, `tenant:${email} already has a budget in US dollars.`);
  await click(dialog, "Cancel");
  await assert.rejects(app.call("meter", { agentId, action: "postbox.send", cents: 14 }), /\$0\.14 requested/);

  await click(page, "Overview", "link");
  await click(page, "Where it went", "link");
  await see(card(page, "Top spenders").getByRole("listitem").filter({ hasText: email }), "$1,234,567.00");

  await click(page, "Decisions", "link");
  await page.getByLabel("Tenant or customer").fill(email);
  await click(page, "Filter");
  await page.waitForURL(`**/*tenant_id=${tenantId}`);
  await page.getByRole("row").filter({ hasText: email }).filter({ hasText: "Budget exceeded" }).getByRole("link").click();
  await see(card(page, "Details"), `for scope tenant:${email}/agent:bot: $0.14 requested, $0.10 remaining`);
  assert.doesNotMatch(await card(page, "Details").innerText(), /owner-|MICROCENTS/);
  await card(page, "Details").getByRole("link", { name: /^tenant:/ }).click();
  await see(card(page, "Budgets"), "$0.10 left");
  assert.equal(await page.getByRole("heading", { level: 2 }).first().innerText(), "Budgets");
  assert.equal(await page.getByRole("button", { name: /^Fund/ }).count(), 1);
});

test("decisions are found by id and by day, and saved as a CSV that says if it is cut", async (t) => {
  const tenant = await newTenant();
  await Promise.all(Array.from({ length: 101 }, () => tenant.reserve("web.search")));
  const { reservation_id } = (await tenant.reserve("web.search", { subject: { tenant: tenant.id, agent: "-A1" } })).json;
  const page = await openConsole(t, `/decisions?tenant_id=${tenant.id}`);
  const { name, lines } = await downloaded(page);
  assert.deepEqual([name, lines.length, new Set(lines).size], ["decisions.csv", 103, 103]);
  assert.match(lines[1], /,"'-A1","reserve","web.search",,"1","TOKENS",/);

  await fill(page, "From", "0026-01-01");
  await click(page, "Filter");
  assert.match(await errorAt(page, "From"), /year from 2000/);
  await page.getByLabel("From", { exact: true }).fill("2001-01-01");
  await page.getByLabel("To", { exact: true }).fill("2001-01-01");
  await click(page, "Filter");
  await see(page, "No decision matches these filters.");
  const [decision] = (await v1("GET", `x-governor/decisions?id=${reservation_id}`)).json.decisions;
  const day = new Date(decision.at).toLocaleDateString("sv");
  for (const label of ["From", "To"]) await page.getByLabel(label, { exact: true }).fill(day);
  await click(page, "Filter");
  await see(page.getByRole("row"), "-A1");

  await page.route("**/x-governor/decisions?*limit=100*", (request) => request.fulfill({ json: { decisions: [decision], next_cursor: "more" } }));
  assert.equal((await downloaded(page)).name, "decisions-incomplete.csv");
  await see(page, "The file is incomplete: it has the newest 100 decisions");

  for (const [id, result] of [["dec_1", "Must be the whole id"], [`dec_${randomUUID().replaceAll("-", "")}`, "has this id"], [decision.decision_id, reservation_id]]) {
    await page.getByLabel("Id", { exact: true }).fill(id);
    await click(page, "Find");
    await see(page, result);
  }
});

test("a filter keeps its customer, even one whose uid is a tenant's id", async (t) => {
  const { id: uid } = await newTenant();
  const { tenant_id } = (await v1("PATCH", `x-governor/owners/${uid}`, { status: "SUSPENDED" })).json;
  const page = await openConsole(t, "/");
  for (const [path, menu, choice] of [["decisions", "Verdict", "deny"], ["audit", "Outcome", "done"]]) {
    await page.goto(page.url().replace(/#.*/, `#/${path}?tenant_id=${tenant_id}`));
    await page.getByLabel(menu, { exact: true }).waitFor();
    await page.locator(`input[name=tenant_id][value="${uid}"]`).waitFor();
    await page.getByLabel(menu, { exact: true }).selectOption(choice);
    await page.waitForURL(new RegExp(`=${choice}`));
    assert.match(page.url(), new RegExp(`tenant_id=${tenant_id}`));
  }
});
