// Helpers for tests of the console.
/** @import { Locator, Page, Route } from "playwright-core" */
import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { openPage } from "./browser.js";
import { sharedStack } from "./stack.js";

/** Waits until no part of the page is loading. @param {Page} page */
export const settled = (page) => page.waitForFunction(() => !globalThis.document.querySelector("[aria-busy=true]"));

/**
 * Waits for the page first, since a click is lost if an answer moves or replaces its target between the press and the release.
 * @param {Page | Locator} within @param {string | RegExp} name @param {Parameters<Page["getByRole"]>[0]} [role]
 */
export async function click(within, name, role = "button") {
  const target = within.getByRole(role, { name, exact: true });
  await target.first().waitFor();
  await settled(target.page());
  await target.click();
}

/** @param {Page | Locator} within @param {string} label @param {string} text */
export const fill = (within, label, text) => within.getByLabel(label, { exact: true }).fill(text);

/** @param {Page | Locator} within @param {string} text */
export const see = (within, text) => within.getByText(text).first().waitFor();

/** @param {Page} page @param {string} name */
export const card = (page, name) => page.getByRole("region", { name, exact: true });

/** Waits until a field is marked as wrong, and returns the error that it is described by. @param {Page} page @param {string} label */
export async function errorAt(page, label) {
  const control = page.getByLabel(label, { exact: true }).and(page.locator("[aria-invalid=true]"));
  return page.locator(`#${(await control.getAttribute("aria-describedby"))?.split(" ")[0]}`).textContent();
}

/** Lets a request through, and keeps its answer from the page. @param {Route} request */
export async function loseAnswer(request) {
  await request.fetch();
  await request.abort();
}

/**
 * Calls /v1 of the shared stack, with the admin key unless an API key is given.
 * @param {string} method @param {string} path @param {object | string} [body] @param {string} [apiKey]
 */
export async function v1(method, path, body, apiKey) {
  const { url, admin_key } = sharedStack();
  const headers = { "Content-Type": "application/json", [apiKey ? "X-Cycles-API-Key" : "X-Admin-API-Key"]: apiKey ?? admin_key };
  const reply = await fetch(`${url}/v1/${path}`, { method, headers, body: typeof body === "object" ? JSON.stringify(body) : body });
  const text = await reply.text();
  assert.ok(reply.ok || reply.status === 409, text);
  return { status: reply.status, text, json: JSON.parse(text) };
}

/** Makes a tenant with a budget of 1,000 tokens and a key. @param {string} [name] */
export async function newTenant(name = "A tenant") {
  const id = `t-${randomUUID().slice(0, 8)}`;
  await v1("POST", "admin/tenants", { tenant_id: id, name });
  await v1("POST", "admin/budgets", { tenant_id: id, scope: `tenant:${id}`, unit: "TOKENS", allocated: { unit: "TOKENS", amount: 1000 } });
  const { key_secret } = (await v1("POST", "admin/api-keys", { tenant_id: id, name })).json;
  /** @param {string} kind @param {object} [fields] @param {string} [key] */
  const reserve = (kind, fields, key = key_secret) => {
    const request = { subject: { tenant: id, agent: "bot" }, action: { kind, name: "n" }, estimate: { unit: "TOKENS", amount: 1 } };
    return v1("POST", "reservations", { idempotency_key: randomUUID(), ...request, ...fields }, key);
  };
  return { id, reserve };
}

/**
 * Opens a page that fails its test on a script's error, a breach of the security policy, or a request
 * that goes to another host or has the admin key in its URL.
 * @param {import("node:test").TestContext} t @param {import("playwright-core").BrowserContextOptions} [options]
 */
export async function watchedPage(t, options, { url, admin_key } = sharedStack()) {
  const page = await openPage(t, options);
  page.setDefaultTimeout(20_000);
  /** @type {string[]} */
  const faults = [];
  page.on("pageerror", (error) => faults.push(String(error.stack)));
  page.on("console", (message) => /Content Security Policy|Trusted/.test(message.text()) && faults.push(message.text()));
  page.on("request", (request) => {
    const target = request.url().replace(/^blob:|#.*/g, "");
    if (!target.startsWith(`${url}/`) || target.includes(admin_key)) faults.push(`requested ${target}`);
  });
  t.after(() => assert.deepEqual(faults, []));
  return page;
}

/** Signs in by link, and opens a page of the console. @param {import("node:test").TestContext} t @param {string} path */
export async function openConsole(t, path) {
  const { url, admin_key } = sharedStack();
  const page = await watchedPage(t);
  await page.goto(`${url}/console/#key=${admin_key}`);
  await page.getByRole("heading", { name: "Overview" }).waitFor();
  await page.goto(`${url}/console/#${path}`);
  return page;
}
