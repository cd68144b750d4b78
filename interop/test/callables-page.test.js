// Runs the web code of docs/callables.md in Chromium, on a page of another origin than the functions.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { test } from "node:test";
import { hostAndPort, purchase } from "../lib/app.js";
import { openPage } from "../lib/browser.js";
import { listen } from "../lib/processes.js";
import { sharedStack } from "../lib/stack.js";

const read = (path) => readFileSync(new URL(path, import.meta.url), "utf8");
const manual = read("../../docs/callables.md");

async function serveApp(t) {
  const scripts = { "/paywall.js": manual.match(/### Web.*?```js\n(.*?)```/s)[1] };
  const imports = {};
  for (const part of ["app", "auth", "firestore", "functions"]) {
    imports[`firebase/${part}`] = `/${part}.js`;
    // These builds import each other from Google's CDN.
    scripts[`/${part}.js`] = read(`../node_modules/firebase/firebase-${part}.js`).replaceAll(/https:[\w/.]+\/firebase-app\.js/g, "/app.js");
  }
  const html = `<!doctype html><script type="importmap">${JSON.stringify({ imports })}</script><output></output>`;
  const server = createServer((request, response) => {
    const script = scripts[request.url];
    response.setHeader("Content-Type", script ? "text/javascript" : "text/html").end(script ?? html);
  });
  t.after(() => server.close());
  return `http://localhost:${await listen(server)}`;
}

test("a web app meets the paywall, buys and goes on", async (t) => {
  const stack = sharedStack();
  const page = await openPage(t);
  await page.goto(await serveApp(t));
  const addresses = { functionsAt: hostAndPort(stack.url), firestoreAt: hostAndPort(stack.firestore_host) };
  const uid = await page.evaluate(
    async ({ project, region, auth_host, functionsAt, firestoreAt }) => {
      const modules = ["firebase/app", "firebase/auth", "firebase/firestore", "firebase/functions", "/paywall.js"];
      const sdk = Object.assign({}, ...(await Promise.all(modules.map((name) => import(name)))));
      const app = sdk.initializeApp({ projectId: project, apiKey: "unused" });
      const [auth, db, functions] = [sdk.getAuth(app), sdk.getFirestore(app), sdk.getFunctions(app, region)];
      sdk.connectAuthEmulator(auth, `http://${auth_host}`, { disableWarnings: true });
      sdk.connectFirestoreEmulator(db, ...firestoreAt);
      sdk.connectFunctionsEmulator(functions, ...functionsAt);
      const { user } = await sdk.signInAnonymously(auth);
      await sdk.httpsCallable(functions, "meter")({ action: "postbox.send", units: 99 });
      const show = (text) => void (document.querySelector("output").value = text);
      sdk.watchPlan(db, user.uid, show);
      window.send = () => sdk.send(functions, () => show("paywall"));
      return user.uid;
    },
    { ...stack, ...addresses },
  );
  const send = () => page.evaluate(() => window.send());

  await page.getByText("free").waitFor();
  assert.equal(await send(), 0);
  // The details of an error reach the page only if the error carries CORS headers too.
  await send();
  await page.getByText("paywall").waitFor();
  await purchase(uid, "builder");
  await page.getByText("builder").waitFor();
  assert.equal(await send(), 99_899);
});
