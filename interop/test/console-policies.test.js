// The policy form's key, warnings and backtest, in Chromium.
import assert from "node:assert/strict";
import { test } from "node:test";
import { click, fill, newTenant, openConsole, see, settled, v1 } from "../lib/console.js";

test("a new policy adds to the others, its mistakes are mended, and it is tried on the past before it is saved", async (t) => {
  const tenant = await newTenant();
  const keyless = (name, fields) => v1("POST", "admin/policies", { tenant_id: tenant.id, name, scope_pattern: `tenant:${tenant.id}`, ...fields });
  await keyless("No refunds", { denied_action_kinds: ["payment.refund"] });
  for (const kind of ["code.exec.shell", "code.exec.shell", "web.search", "payment.refund"]) await tenant.reserve(kind);
  const page = await openConsole(t, `/policies/${tenant.id}/new`);
  const denied = page.getByLabel("Deny these");

  await page.getByLabel("Name", { exact: true }).fill("No code");
  await page.getByLabel("Applies to").fill(`tenant:${tenant.id}/agent:bot`);
  await denied.fill("code.exec\nfile.delet");
  await click(page, "Use file.delete");
  await click(page, "Deny code.exec.shell too");
  assert.equal(await denied.inputValue(), "code.exec\nfile.delete\ncode.exec.shell");

  await page.getByLabel("Key", { exact: true }).selectOption({ label: "Shared with No refunds" });
  await page.getByText('"No code" hides "No refunds"').waitFor();
  await click(page, "Replay");
  await page.getByText("Of 4 calls, 2 would be newly refused, and 1 newly allowed.").waitFor();
  await click(page, "Give this policy its own key");
  await click(page, "Replay");
  await page.getByText("Of 4 calls, 2 would be newly refused, and 0 newly allowed.").waitFor();
  await page.getByRole("row").filter({ hasText: "code.exec.shell" }).filter({ hasText: "Denied actions" }).waitFor();
  assert.equal((await tenant.reserve("code.exec")).status, 200);

  await keyless("Slow down", { priority: 1, scope_pattern: "agent:other", rate_limits: { max_reservations_per_minute: 1 } });
  await click(page, "Create policy");
  await page.getByRole("listitem").filter({ has: page.getByRole("heading", { name: "No refunds" }) }).getByText('"Slow down" hides').waitFor();
  for (const kind of ["code.exec.shell", "payment.refund"]) assert.equal((await tenant.reserve(kind)).json.error, "ACTION_KIND_DENIED");
});

test("the form checks only a draft that has changed, and drops the answer to an earlier one", async (t) => {
  const { id } = await newTenant();
  const page = await openConsole(t, `/policies/${id}/new`);
  const checks = [];
  page.on("request", (request) => request.url().endsWith("/check") && checks.push(request.postDataJSON().policies[0].denied_action_kinds));
  let hold;
  const held = new Promise((resolve) => (hold = resolve));
  await page.route("**/policies/check", (request) => (request.request().postData().includes("file.delet") ? hold(request) : request.continue()));

  await fill(page, "Deny these", "file.delet");
  const earlier = await held;
  await fill(page, "Deny these", "web.serch");
  await see(page, "Use web.search");
  await earlier.continue();
  await (await earlier.request().response()).finished();

  await fill(page, "Description", "Leaving a field sends a change event too");
  await page.getByLabel("How far back").selectOption("1d");
  await settled(page);
  assert.deepEqual(checks, [["file.delet"], ["web.serch"]]);
  assert.deepEqual(await page.getByRole("button", { name: /^Use / }).allInnerTexts(), ["Use web.search"]);
});
