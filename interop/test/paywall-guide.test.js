// Follows docs/guides/paywall.md in a copy of examples/chat, an ES module. Then it calls the same functions with the web SDK.
import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { cp, mkdtemp, readFile, symlink, writeFile } from "node:fs/promises";
import { delimiter, join } from "node:path";
import { after, before, test } from "node:test";
import { pathToFileURL } from "node:url";
import { EmailAuthProvider, linkWithCredential, signInAnonymously } from "firebase/auth";
import { purchase, signedIn, signedOut } from "../lib/app.js";
import { modules, repository, run } from "../lib/backend.js";
import { snippets, steps } from "../lib/manual.js";
import { runDir, start } from "../lib/processes.js";
import { firebaseEnvironment, sharedStack } from "../lib/stack.js";

const guide = "docs/guides/paywall.md";
const [startGovernor, build, startFunctions, ...playTheApp] = steps(guide);
const functionsUrl = "http://127.0.0.1:5001/demo-chat/us-central1";
const read = (...path) => readFile(join(...path), "utf8");
const refused = (code, reason) => (error) => {
  assert.deepEqual([error.code, error.details?.reason], [`functions/${code}`, reason]);
  return true;
};
const paywall = refused("resource-exhausted", "plan_quota_exceeded");
const hello = { prompt: "hello" };

/** Returns what the guide needs of a clone. There is no network, so the example's packages from npm come from the suite's own. */
async function newClone() {
  const clone = await mkdtemp(join(runDir(), "clone-"));
  for (const path of ["plans.yaml", "firebase.json", "functions/tsconfig.json", "functions/src"]) {
    await cp(join(repository, "examples/chat", path), join(clone, "examples/chat", path), { recursive: true });
  }
  const manifest = JSON.parse(await read(repository, "examples/chat/functions/package.json"));
  await writeFile(join(clone, "examples/chat/functions/package.json"), JSON.stringify({ ...manifest, dependencies: {}, devDependencies: {} }));
  await symlink(join(repository, "clients"), join(clone, "clients"));
  await symlink(modules, join(clone, "node_modules"));
  return clone;
}

/** Runs a step whose last command stays running, until it has printed what the guide shows. */
async function openTerminal(cwd, { commands, shown }, env) {
  const script = commands.replace(/.*\n$/, "exec $&");
  const PATH = [runDir(), join(modules, ".bin"), process.env.PATH].join(delimiter);
  terminals.push(await start("bash", ["-euc", script], { cwd, env: { ...env, PATH } }, async (output) => assert.match(output, shown)));
}

const terminals = [];
let clone, example;
before(async () => {
  clone = await newClone();
  example = join(clone, "examples/chat");
  await openTerminal(clone, startGovernor, { HOME: clone, FIRESTORE_EMULATOR_HOST: sharedStack().firestore_host });
  await run(clone, ["bash", "-euc", build.commands]);
  await openTerminal(example, startFunctions, firebaseEnvironment(clone));
});
after(() => Promise.all(terminals.map(({ stop }) => stop())));

test("terminal 3 prints what the guide shows", async () => {
  const script = playTheApp.map(({ commands }) => commands).join("printf '\\0'\n");
  const outputs = (await run(clone, ["bash", "-euo", "pipefail", "-c", script], { no_proxy: "*" })).split("\0");
  assert.equal(outputs.length, 3);
  for (const [i, { shown }] of playTheApp.entries()) assert.match(outputs[i], shown);
});

test("the guide and the READMEs show the example's own files", async () => {
  const [code] = snippets(guide, "ts");
  assert.equal(snippets(guide, "yaml")[0], await read(example, "plans.yaml"));
  assert.ok(code.trim().split("\n").length <= 10);
  for (const path of ["examples/chat/functions/src/index.ts", "clients/node/README.md"]) assert.ok((await read(repository, path)).includes(code), path);
  const client = async (root) => JSON.parse(await read(root, "examples/chat/functions/package.json")).dependencies["@governor/governor"];
  assert.equal(await client(repository), await client(clone), "the example names another file than npm pack makes");
});

test("the guide's app shows its paywall at the 21st chat, and a refused message can be sent again after an upgrade", async (t) => {
  await writeFile(join(clone, "app.mjs"), snippets(guide, "js")[0]);
  const { send } = await import(pathToFileURL(join(clone, "app.mjs")));
  const { functions, call, uid } = await signedIn(t, functionsUrl);
  const showPaywall = t.mock.fn();
  await assert.rejects(send(functions, "fail", showPaywall), { code: "functions/internal" });
  for (let remaining = 19; remaining >= 0; remaining--) assert.equal((await send(functions, "hi", showPaywall)).remaining, remaining);
  await send(functions, "hi", showPaywall);
  assert.match(showPaywall.mock.calls[0].arguments[0].toISOString(), /-01T00:00:00.000Z$/);
  const message = { ...hello, requestId: randomUUID() };
  await assert.rejects(call("chatOnce", message), paywall);
  await purchase(uid, "pro", JSON.parse(await read(example, "ready.json")));
  assert.equal((await call("chatOnce", message)).remaining, 1979);
});

test("a signed-out caller is refused", async (t) => {
  await assert.rejects(signedOut(t, functionsUrl).call("chat", hello), refused("unauthenticated"));
});

test("a chat that fails is given back", async (t) => {
  const { call } = await signedIn(t, functionsUrl);
  await assert.rejects(call("chatOnce", { prompt: "fail" }), refused("internal"));
  await assert.rejects(call("chatOnce"), refused("invalid-argument"));
  await assert.rejects(call("chatOnce", { ...hello, requestId: 7 }), refused("invalid-argument"));
  assert.equal((await call("chatOnce", hello)).remaining, 19);
});

test("retries with one key run once, and again only after a failure", async (t) => {
  const { call } = await signedIn(t, functionsUrl);
  const requestId = randomUUID();
  await assert.rejects(call("chatOnce", { prompt: "fail", requestId }), refused("internal"));
  const retries = await Promise.allSettled([1, 2, 3].map(() => call("chatOnce", { ...hello, requestId })));
  assert.deepEqual(retries.map(({ value, reason }) => value?.remaining ?? reason.details?.reason).sort(), [19, "already_run", "already_run"]);
  await assert.rejects(call("chatOnce", { prompt: "another, for free", requestId }), refused("already-exists", "already_run"));
  assert.equal((await call("chatOnce", hello)).remaining, 18);
});

test("a guest gets 3 chats, and keeps the count on making an account", async (t) => {
  const { call, auth } = signedOut(t, functionsUrl);
  const { user } = await signInAnonymously(auth);
  for (const remaining of [2, 1, 0]) assert.equal((await call("chat", hello)).remaining, remaining);
  await assert.rejects(call("chat", hello), paywall);
  await linkWithCredential(user, EmailAuthProvider.credential(`${randomUUID()}@example.com`, randomUUID()));
  assert.equal((await call("chat", hello)).remaining, 16);
});
