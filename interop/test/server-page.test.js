// Runs the TypeScript of docs/server.md, compiled to CommonJS as in a project from `firebase init`.
import assert from "node:assert/strict";
import { cp, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { after, before, test } from "node:test";
import { signedIn } from "../lib/app.js";
import { newProject, repository, run, tsc } from "../lib/backend.js";
import { snippets } from "../lib/manual.js";
import { sharedStack, startFunctionsEmulator } from "../lib/stack.js";

const { url, server_key } = sharedStack();

let dir, functions;
before(async () => {
  dir = await newProject();
  for (const path of ["functions/tsconfig.json", "functions/src/model.ts"]) await cp(join(repository, "examples/chat", path), join(dir, path));
  await writeFile(join(dir, "functions/src/index.ts"), snippets("docs/server.md", "ts").join("\n"));
  await writeFile(join(dir, "functions/.env.local"), `GOVERNOR_URL=${url}\n`);
  await writeFile(join(dir, "functions/.secret.local"), `GOVERNOR_SERVER_KEY=${server_key}\n`);
  await tsc(join(dir, "functions"));
  functions = await startFunctionsEmulator(dir);
});
after(() => functions?.stop());

test("a retry with the message's id is not run", async (t) => {
  const { call } = await signedIn(t, functions.url);
  const message = { prompt: "hi", requestId: "m1" };
  assert.equal(await call("chat", message), "You said: hi");
  await assert.rejects(call("chat", message), { code: "functions/already-exists" });
});

test("code outside a callable takes from the same count", async (t) => {
  const { call, uid } = await signedIn(t, functions.url);
  await call("chat", { prompt: "hi" });
  const script = `require("./functions").summarize("${uid}", "a book")
    .then(() => require("./functions/node_modules/@governor/governor").usageGet({ ownerUid: "${uid}" }))
    .then(({ actions }) => console.log("%s", actions.chat.used))`;
  assert.equal(await run(dir, [process.execPath, "-e", script], { GOVERNOR_URL: url, GOVERNOR_SERVER_KEY: server_key }), "2\n");
});
