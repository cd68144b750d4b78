// Drives the console in Chromium, as an operator does.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:http";
import { test } from "node:test";
import { card, click, errorAt, fill, loseAnswer, newTenant, openConsole, see, v1, watchedPage } from "../lib/console.js";
import { governorBinary, sharedStack, startGovernor } from "../lib/stack.js";

test("an operator signs in, creates a policy, sees the refusal that it causes and verifies its receipt", async (t) => {
  const { url, admin_key } = sharedStack();
  const tenant = await newTenant("Support desk");
  const page = await watchedPage(t);
  await page.goto(`${url}/console`);
  await fill(page, "Admin key", "not-the-key");
  await page.keyboard.press("Enter");
  assert.match(await errorAt(page, "Admin key"), /did not accept/);
  await page.keyboard.press("ControlOrMeta+a");
  await page.keyboard.type(`${admin_key}\n`);

  await click(page, "Policies", "link");
  await fill(page, "Search tenants", tenant.id);
  await click(page, "Support desk", "link");
  await see(page, "This tenant has no policies.");
  await click(page, "New policy", "link");
  await fill(page, "Priority", "high");
  await click(page, "Create policy");
  assert.match(await errorAt(page, "Name"), /required/);
  assert.match(await errorAt(page, "Priority"), /whole number/);
  await fill(page, "Name", "No code");
  await fill(page, "Priority", "5");
  await fill(page, "Deny these", "code.exec\ncode.*");
  await click(page, "Create policy");
  assert.match(await errorAt(page, "Deny these"), /^Entry 2 must be one exact kind/);
  await fill(page, "Deny these", "code.exec");
  await click(page, "Add action quota");
  await fill(page, "Action kind", "web.search");
  await fill(page, "Calls", "0");
  await click(page, "Create policy");
  assert.match(await errorAt(page, "Calls"), /from 1 to/);
  await fill(page, "Calls", "10");
  await click(page, "Create policy");
  await see(page, "At most 10 web.search per hour");

  const box = card(page, "Would this be allowed?");
  await fill(box, "Action", "code.exec");
  await click(box, "Check");
  await see(box, "Denied actions");
  await box.getByRole("link", { name: "No code" }).waitFor();
  await fill(box, "Action", "web.search");
  await click(box, "Check");
  await see(box, "0 of 10 web.search per hour");

  await click(page, "Overview", "link");
  const refusal = await tenant.reserve("code.exec", { metadata: { "€\u{1f600}": "</pre>\u2028", "\ufb33": 1e21, 10: 0.1, 9: [] } });
  assert.equal(refusal.json.error, "ACTION_KIND_DENIED");
  await card(page, "Latest refusals").getByRole("row").filter({ hasText: tenant.id }).filter({ hasText: "Action kind denied" }).getByRole("link").click();
  await card(page, "Details").getByRole("link", { name: "No code" }).waitFor();
  await see(page, "Verified in this browser");

  const [download] = await Promise.all([page.waitForEvent("download"), click(page, "Download receipt")]);
  assert.equal(download.suggestedFilename(), `${refusal.json.cycles_evidence.evidence_id}.json`);
  execFileSync(governorBinary(), ["verify", "--jwks", `${url}/v1/.well-known/cycles-jwks.json`, await download.path()]);
});

test("a receipt that is changed, swapped, late or signed out of its key's window is not shown as verified", async (t) => {
  const tenant = await newTenant();
  const other = (await tenant.reserve("web.search")).json.cycles_evidence.cycles_evidence_url;
  await tenant.reserve("web.search");
  const [decision] = (await v1("GET", `x-governor/decisions?tenant_id=${tenant.id}`)).json.decisions;
  const page = await openConsole(t, `/decisions/${tenant.id}/${decision.decision_id}`);
  await see(page, "Verified in this browser");

  const swapped = await (await fetch(other)).json();
  const [receipt, keys] = ["**/v1/evidence/*", "**/cycles-jwks.json"];
  for (const [route, change, complaint] of [
    [receipt, (e) => (e.payload.reserve.request.estimate.amount = 2), "does not hash to its id"],
    [receipt, (e) => (e.signature = swapped.signature), "No key that this server publishes signed it"],
    [receipt, (e) => Object.assign(e, swapped), "not the receipt of this decision"],
    [keys, (set) => (set.keys[0].cycles_exp_ms = 1), "no key that was valid"],
    [keys, (set) => (set.keys[0].x = "A".repeat(43)), "No key that this server publishes signed it"],
  ]) {
    await page.route(route, async (request) => {
      const json = await (await request.fetch()).json();
      change(json);
      await request.fulfill({ json });
    });
    await page.reload();
    await see(page, "This receipt does not verify");
    await see(page, complaint);
    await page.unroute(route);
  }

  await page.route(receipt, (request) => request.fulfill({ status: 404 }), { times: 1 });
  await page.reload();
  await see(page, "waiting to be signed");
  await see(page, "Verified in this browser");
});

test("a budget is funded exactly and once, and frozen", async (t) => {
  const tenant = await newTenant();
  const page = await openConsole(t, `/tenants/${tenant.id}`);
  const dialog = page.getByRole("dialog");
  await page.getByRole("button", { name: /^Fund/ }).click();
  await fill(dialog, "Amount", "9007199254740993");
  await page.route("**/budgets/fund?*", loseAnswer, { times: 1 });
  await click(dialog, "Apply");
  await see(dialog, "Governor did not answer");
  await click(dialog, "Apply");
  await see(card(page, "Budgets"), "9,007,199,254,741,993 tokens left");
  assert.match((await v1("GET", `admin/budgets?tenant_id=${tenant.id}`)).text, /"amount":9007199254741993\b/);

  await page.getByRole("button", { name: /^Freeze/ }).click();
  await click(dialog, "Freeze");
  await see(card(page, "Budgets"), "Frozen");
  assert.equal((await tenant.reserve("web.search")).json.error, "BUDGET_FROZEN");

  await click(page, "New budget");
  await fill(dialog, "Scope", `tenant:${tenant.id}/agent:bot`);
  await fill(dialog, "Amount", "1,200.07");
  await click(dialog, "Create budget");
  await see(card(page, "Budgets").locator("li li"), "$1,200.07 left");
});

test("a counter is reset, a key made and revoked, and observe mode shows what it let through", async (t) => {
  const tenant = await newTenant();
  const action_quotas = [{ action_kind: "web.search", max_calls: 1, window: "per_run" }];
  await v1("POST", "admin/policies", { tenant_id: tenant.id, name: "One", scope_pattern: "agent:*", action_quotas });
  const search = (key) => tenant.reserve("web.search", { subject: { tenant: tenant.id, agent: "bot", dimensions: { run_id: "r" } } }, key);
  await search();
  const page = await openConsole(t, `/tenants/${tenant.id}`);
  const dialog = page.getByRole("dialog");
  await see(card(page, "Quota counters"), "1 of 1");
  await page.getByRole("button", { name: /^Reset/ }).click();
  await click(dialog, "Reset");
  await see(page, "No quota is counting now.");

  await click(page, "New key");
  await fill(dialog, "Name", "Second");
  await click(dialog, "Create key");
  const secret = await page.getByLabel("Secret").inputValue();
  await click(dialog, "Done");
  assert.equal((await search(secret)).status, 200);
  await click(page, "Revoke Second");
  await click(dialog, "Revoke");
  await see(card(page, "API keys"), "Revoked");
  await assert.rejects(search(secret), /UNAUTHORIZED/);

  assert.equal((await search()).status, 409);
  await click(page, "Observe mode", "switch");
  await click(dialog, "Observe");
  await page.getByRole("switch", { checked: true }).waitFor();
  assert.equal((await search()).status, 200);
  await page.reload();
  await see(card(page, "Observe mode"), "Action quota exceeded");
});

test("editing a policy keeps what the form does not show", async (t) => {
  const tenant = await newTenant();
  const quota = { action_kind: "http.get", max_calls: 3, window: "per_day_tumbling", threshold_pct: 0.5, host_allowlist: ["example.com"] };
  const draft = { tenant_id: tenant.id, name: "Kept", scope_pattern: "agent:*", caps: { max_tokens: 9 }, action_quotas: [quota] };
  const { policy_id } = (await v1("POST", "admin/policies", draft)).json;
  const page = await openConsole(t, `/policies/${tenant.id}/${policy_id}`);
  await fill(page, "Calls", "4");
  await click(page, "Save policy");
  await see(page, "At most 4 http.get per day");
  const saved = (await v1("GET", `admin/policies/${policy_id}`)).json;
  assert.deepEqual([saved.caps, saved.action_quotas], [draft.caps, [{ ...quota, max_calls: 4 }]]);
  await click(page, "Kept", "link");
  await click(page, "Delete");
  await click(page.getByRole("dialog"), "Delete");
  await see(page, "This tenant has no policies.");
});

test("decisions are paged and filtered, names stay text, and a failure can be retried", async (t) => {
  const markup = `<img src=x><b>"bold"</b>`;
  const tenant = await newTenant(markup);
  await Promise.all(Array.from({ length: 26 }, () => tenant.reserve("web.search")));
  await tenant.reserve("web.search", { estimate: { unit: "TOKENS", amount: 5000 } });
  const page = await openConsole(t, `/decisions?tenant_id=${tenant.id}`);
  const rows = page.locator("tbody tr");
  await click(page, "Show more");
  await rows.nth(26).waitFor();
  assert.equal(await rows.count(), 27);

  await page.route("**/x-governor/decisions?*", (request) => request.fulfill({ status: 502, body: "Bad gateway" }), { times: 1 });
  await page.getByLabel("Verdict").selectOption("Refused");
  await see(page.getByRole("alert"), "status 502");
  await click(page, "Try again");
  await see(rows, "Budget exceeded");
  assert.equal(await rows.count(), 1);

  await rows.getByRole("link").click();
  await click(page, tenant.id, "link");
  await page.getByRole("heading", { name: markup }).waitFor();
  await see(card(page, "API keys"), markup);
  assert.equal(await page.locator("main img, main b").count(), 0);
});

test("the overview says whose webhook is disabled, until its tenant is closed", { timeout: 60_000 }, async (t) => {
  const receiver = createServer((_, reply) => reply.writeHead(500, { Connection: "close" }).end()).listen(0, "127.0.0.1");
  t.after(() => receiver.close());
  await once(receiver, "listening");
  const tenant = await newTenant();
  const url = `http://127.0.0.1:${receiver.address().port}/token-in-path`;
  const draft = { url, event_types: ["reservation.denied"], retry_policy: { max_retries: 0 }, disable_after_failures: 1 };
  const { subscription_id } = (await v1("POST", `admin/webhooks?tenant_id=${tenant.id}`, draft)).json.subscription;
  await tenant.reserve("web.search", { estimate: { unit: "TOKENS", amount: 5000 } });
  while ((await v1("GET", `admin/webhooks/${subscription_id}`)).json.status !== "DISABLED") t.signal.throwIfAborted();

  const page = await openConsole(t, "/");
  const warning = page.locator(".notice").filter({ hasText: subscription_id });
  assert.match(await warning.textContent(), new RegExp(`of ${tenant.id} to 127.0.0.1:\\d+ is disabled after 1 failure`));

  await v1("PATCH", `admin/tenants/${tenant.id}`, { status: "CLOSED" });
  await page.reload();
  await see(page, "Quotas near their limit");
  assert.equal(await warning.count(), 0);
});

test("the link signs in under each prefix and leaves no key behind", async (t) => {
  const { url, admin_key, project, region } = sharedStack();
  const page = await watchedPage(t);
  for (const prefix of ["", "/api", `/${project}/${region}/api`]) {
    await page.goto(`${url}${prefix}/console#key=${admin_key}`);
    await see(page, "Receipts waiting");
    assert.equal(page.url(), `${url}${prefix}/console/#/`);
    await click(page, "Sign out");
    assert.equal(await page.evaluate(() => sessionStorage.length + localStorage.length + document.cookie.length), 0);
  }
  await page.goto(`${url}/console/#key=stale`);
  await see(page.getByRole("alert"), "did not accept that admin key");
});

test("dev --demo prints a link to a full console, whose pages fit a phone", async (t) => {
  const governor = await startGovernor({ args: ["--demo"] });
  t.after(governor.stop);
  const page = await watchedPage(t, { viewport: { width: 360, height: 740 } }, governor.ready);
  await page.goto(governor.output().match(/Console +(\S+)/)[1]);
  const [decision] = await Promise.all([
    card(page, "Latest refusals").locator("tbody a").first().getAttribute("href"),
    see(card(page, "Refusals by reason"), "Budget exceeded"),
    see(card(page, "Budgets near their limit"), "summarizer"),
  ]);
  for (const [path, text] of [
    ["#/", "Quotas near their limit"],
    ["#/tenants", "subscriber@example.com"],
    ["#/customers", "over-the-limit@example.com"],
    ["#/customers/demo-unlisted", "Plan quota exceeded"],
    ["#/webhooks", "There are no webhooks yet."],
    ["#/audit", "Create grant"],
    ["#/tenants/support", "triage-bot"],
    ["#/tenants/platform", "code.deploy"],
    ["#/policies?tenant=support", "Support agents"],
    ["#/policies/support/new", "Rate limits"],
    ["#/decisions", "Show more"],
    [decision, "Verified in this browser"],
  ]) {
    await page.goto(`${governor.ready.url}/console/${path}`);
    await see(page.locator("main :not(datalist, option)"), text);
    await page.locator(".skeleton").first().waitFor({ state: "detached" });
    assert.equal(await page.evaluate(() => document.documentElement.scrollWidth - document.documentElement.clientWidth), 0, path);
  }
});
