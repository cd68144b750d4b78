// Supports a customer in Chromium, and drives the pages for keys, webhooks and the audit log.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { createHmac, randomUUID } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { test } from "node:test";
import { card, click, errorAt, fill, loseAnswer, newTenant, openConsole, see, v1 } from "../lib/console.js";
import { sharedStack } from "../lib/stack.js";

async function post(url, authorization, body) {
  const reply = await fetch(url, { method: "POST", headers: { "Content-Type": "application/json", Authorization: authorization }, body: JSON.stringify(body) });
  return { status: reply.status, text: await reply.text() };
}

/** Signs up as an app's user does, and returns their way to call meter. */
async function signUp() {
  const { url, auth_host } = sharedStack();
  const email = `user+${randomUUID().slice(0, 8)}@example.com`;
  const { idToken, localId } = JSON.parse((await post(`http://${auth_host}/identitytoolkit.googleapis.com/v1/accounts:signUp?key=local`, "", { email, password: "secret" })).text);
  return { email, uid: localId, meter: (data) => post(`${url}/meter`, `Bearer ${idToken}`, { data: { action: "postbox.send", ...data } }) };
}

test("an operator finds a customer by email, grants a plan, and sees their refused call succeed", async (t) => {
  const customer = await signUp();
  assert.equal((await customer.meter({ units: 100, cents: 14 })).status, 200);
  assert.match((await customer.meter()).text, /RESOURCE_EXHAUSTED/);

  const page = await openConsole(t, "/");
  const dialog = page.getByRole("dialog");
  await click(page, "Customers", "link");
  await fill(page, "Find a customer by email or uid", customer.email);
  await click(page, "Find");
  await page.route("**/x-governor/decisions?tenant_id=*", (request) => request.abort(), { times: 1 });
  await click(page, customer.email, "link");
  await see(card(page, "Plan"), "This is the unpaid plan");
  await click(page, "Try again"); // only the refusals failed to load
  await see(card(page, "Usage"), "100 of 100");
  await card(page, "Usage").getByText(/Starts again on .*\d:\d\d/).first().waitFor();
  await see(page, "packs with units left");
  await see(card(page, "Spend"), "$0.14");
  await see(card(page, "Recent refusals"), "Plan quota exceeded");

  await click(page, "Grant");
  await dialog.getByLabel("Plan", { exact: true }).selectOption("builder");
  await fill(dialog, "Reason", "ticket 4711");
  await page.route("**/grants", loseAnswer, { times: 1 });
  await click(dialog, "Grant");
  await see(dialog, "Governor did not answer");
  await click(dialog, "Grant");
  await see(page, "The plan builder is granted.");
  await see(card(page, "Plan"), "An operator granted it");
  assert.equal((await v1("GET", `x-governor/owners/${customer.uid}`)).json.grants.length, 1);

  assert.equal((await customer.meter()).status, 200);
  await page.reload();
  await see(card(page, "Usage"), "101 of 100,000");

  await click(page, "Revoke The plan builder");
  await click(dialog, "Revoke");
  await see(card(page, "Plan"), "This is the unpaid plan");
  assert.match((await customer.meter()).text, /RESOURCE_EXHAUSTED/);

  await click(page, "Audit", "link");
  await fill(page, "Tenant or customer", customer.email);
  await Promise.all([page.waitForURL(/tenant_id=owner-/), click(page, "Filter")]);
  await click(page, /^Details of Create grant/);
  await see(dialog, "ticket 4711");
  await see(dialog, customer.email);
});

test("a buyer with any uid is warned about, limited, suspended and erased", async (t) => {
  const { url, server_key, revenuecat_authorization } = sharedStack();
  const [uid, entitlement] = [`../<b>team</b>/?#%${randomUUID().slice(0, 8)}`, `typo-${randomUUID().slice(0, 8)}`];
  const meter = async () => (await post(`${url}/server/meter`, `Bearer ${server_key}`, { data: { ownerUid: uid, action: "tools.invoke" } })).text;
  const event = { id: randomUUID(), type: "INITIAL_PURCHASE", event_timestamp_ms: Date.now(), app_user_id: uid, environment: "PRODUCTION", store: "APP_STORE", product_id: "monthly" };
  const paid = { transaction_id: event.id, entitlement_ids: [entitlement], purchased_at_ms: Date.now(), expiration_at_ms: Date.now() + 86_400_000 };
  assert.equal((await post(`${url}/revenuecatWebhook`, revenuecat_authorization, { api_version: "1.0", event: { ...event, ...paid } })).status, 200);

  const page = await openConsole(t, "/");
  const dialog = page.getByRole("dialog");
  await see(page.locator(".notice"), entitlement);
  await click(page, "See who", "link");
  await click(page, uid, "link");
  await see(page, "This customer bought it and got no plan");

  await click(page, "Suspend");
  await click(dialog, "Suspend");
  await see(page, "This customer is suspended.");
  assert.match(await meter(), /PERMISSION_DENIED/);
  await click(page, "Resume");
  await click(dialog, "Resume");

  await click(page, "Grant");
  await dialog.getByLabel("Give them").selectOption("Their own limit on an action");
  await dialog.getByLabel("Action", { exact: true }).selectOption("tools.invoke");
  await fill(dialog, "Limit", "1");
  await click(dialog, "Grant");
  await see(card(page, "Grants"), "A limit of 1 tools.invoke");
  assert.match(await meter(), /"remaining":0/);

  await click(page, "Erase");
  await fill(dialog, `Type ${uid} to confirm`, "someone else");
  await click(dialog, "Erase for good");
  assert.match(await errorAt(page, `Type ${uid} to confirm`), /exactly/);
  await fill(dialog, `Type ${uid} to confirm`, uid);
  await click(dialog, "Erase for good");
  await see(page, "The customer is erased.");
  assert.match(await meter(), /the owner was erased/);
  await page.goto(`${url}/console/#/customers/${encodeURIComponent(uid)}`);
  await see(page, "This customer was erased.");
});

test("a new key only spends, and its snippet is allowed as it is shown", async (t) => {
  const id = `t-${randomUUID().slice(0, 8)}`;
  await v1("POST", "admin/tenants", { tenant_id: id, name: "New" });
  const action_quotas = [{ action_kind: "db.query", max_calls: 9, window: "per_run" }];
  await v1("POST", "admin/policies", { tenant_id: id, name: "Reads", scope_pattern: "agent:*", allowed_action_kinds: ["db.query"], action_quotas });
  const page = await openConsole(t, `/tenants/${id}`);
  const dialog = page.getByRole("dialog");
  const runSnippet = async () => JSON.parse(execFileSync("sh", ["-c", await dialog.getByLabel("Snippet").innerText()], { encoding: "utf8" }));
  async function newKey(scope) {
    await click(page, "New key");
    await fill(dialog, "Name", "Agent");
    await fill(dialog, "Only within", scope);
    await click(dialog, "Create key");
  }

  await see(card(page, "Get started"), "Set a budget");
  await newKey("workspace:prod/agent:bot");
  await fill(dialog, "Budget in dollars", "14.50");
  await click(dialog, "Create budget");
  await dialog.getByText("no budget").waitFor({ state: "detached" });
  assert.equal((await runSnippet()).decision, "ALLOW");
  const { json: introspected } = await v1("GET", "auth/introspect", undefined, await dialog.getByLabel("Secret").inputValue());
  assert.deepEqual([introspected.capabilities.manage_budgets, introspected.scope_filter], [false, [`tenant:${id}/workspace:prod/agent:bot`]]);
  await click(dialog, "Done");

  for (const scope of ["", "workspace:*"]) {
    await newKey(scope); // the only budget lies beneath these
    assert.equal((await runSnippet()).decision, "ALLOW");
    await click(dialog, "Done");
  }

  await click(page, "Audit log", "link");
  await click(page, /^Details of Create budget/);
  await see(dialog.getByRole("row", { name: "Allowance" }), "$14.50");
  assert.doesNotMatch(await dialog.innerText(), /1,?450,?000,?000|MICROCENTS/);
  await click(dialog, "Close");
  await fill(page, "To", "2020-01-01");
  await click(page, "Filter");
  await see(page, "No record matches these filters.");

  const customer = await signUp();
  await customer.meter();
  await page.goto(`${sharedStack().url}/console/#/tenants?search=${encodeURIComponent(customer.email)}`);
  await click(page, customer.email, "link");
  await newKey("");
  assert.equal((await runSnippet()).decision, "ALLOW");
});

test("a webhook is made, tested under its secret, paused and deleted", async (t) => {
  const posts = [];
  const receiver = createServer(async (request, reply) => {
    posts.push({ signature: request.headers["x-cycles-signature"], body: await text(request) });
    reply.writeHead(204, { Connection: "close" }).end();
  }).listen(0, "127.0.0.1");
  t.after(() => receiver.close());
  await once(receiver, "listening");
  const tenant = await newTenant();
  const page = await openConsole(t, "/webhooks");
  const dialog = page.getByRole("dialog");
  const stored = async () => (await v1("GET", `admin/webhooks?tenant_id=${tenant.id}`)).json.subscriptions;

  await click(page, "New webhook");
  await fill(dialog, "URL", `http://127.0.0.1:${receiver.address().port}/hook`);
  await fill(dialog, "Name", `Alerts of ${tenant.id}`);
  await fill(dialog, "Tenant or customer", "no-such-tenant");
  await click(dialog, "Create webhook");
  assert.match(await errorAt(page, "Tenant or customer"), /tenant's id/);
  await fill(dialog, "Tenant or customer", tenant.id);
  await click(dialog, "Create webhook");
  const secret = await dialog.getByLabel("Signing secret").inputValue();
  await click(dialog, "Done");

  await click(page, `Alerts of ${tenant.id}`, "link");
  await click(page, "Send a test");
  await see(page, "The test arrived.");
  await see(card(page, "Deliveries"), "Delivered");
  assert.equal(posts[0].signature, `sha256=${createHmac("sha256", secret).update(posts[0].body).digest("hex")}`);

  for (const [verb, status] of [["Pause", "PAUSED"], ["Resume", "ACTIVE"]]) {
    await click(page, verb);
    await click(dialog, verb);
    await dialog.waitFor({ state: "detached" });
    assert.equal((await stored())[0].status, status);
  }
  await click(page, "Delete");
  await click(dialog, "Delete");
  await see(page, "The webhook is deleted.");
  assert.deepEqual(await stored(), []);
});
