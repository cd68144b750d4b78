// `governor dev` with the real Firebase Auth emulator.
import { readFileSync } from "node:fs";
import { mkdtemp, readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { freePort, runDir, start } from "./processes.js";

/**
 * The ready file of `governor dev`.
 * @typedef {object} Ready
 * @property {string} url
 * @property {string} project
 * @property {string} region
 * @property {string} admin_key
 * @property {string} server_key
 * @property {string} revenuecat_authorization
 * @property {string} auth_host
 * @property {string} firestore_host
 * @property {Record<string, string>} env
 */

const firebaseCLI = fileURLToPath(new URL("../node_modules/firebase-tools/lib/bin/firebase.js", import.meta.url));

/** Returns the path of the `governor` binary that this run built. */
export const governorBinary = () => join(runDir(), "governor");

/**
 * Returns the stack that all test files share. Tests keep apart by making their own users and tenants.
 * @returns {Ready}
 */
export const sharedStack = () => JSON.parse(readFileSync(join(runDir(), "ready.json"), "utf8"));

/**
 * Returns the names of the callables that a deployment holds.
 * @returns {string[]}
 */
export const deployedCallables = () => JSON.parse(readFileSync(join(runDir(), "callables.json"), "utf8"));

/** Writes the shared stack's plan file, and returns its path. It adds three models of each provider to the built-in plans. */
export async function writeSharedPlans() {
  const builtIn = JSON.parse(await readFile(new URL("../../plans/default.json", import.meta.url), "utf8"));
  const models = ["openai", "anthropic", "gemini"].flatMap((provider) => {
    const cheap = { provider, maxOutputTokens: 100, price: { input: 1, output: 1 } };
    return [
      [`${provider}-cheap`, cheap],
      [`${provider}-dear`, { ...cheap, price: { input: 1, output: 1000 } }],
      [`${provider}-paid`, { ...cheap, plans: ["scale"] }],
    ];
  });
  const path = join(runDir(), "plans.json");
  const spend = { window: "month", limits: { free: 0.05, builder: 1, scale: 1 } };
  await writeFile(path, JSON.stringify({ ...builtIn, spend, models: Object.fromEntries(models) }));
  return path;
}

/**
 * Starts a `governor dev` of the caller's own, for a test that needs other flags. It costs a JVM.
 * @param {{args?: string[], env?: Record<string, string>}} [options]
 */
export async function startGovernor({ args = [], env = {} } = {}) {
  const dir = await mkdtemp(join(runDir(), "governor-"));
  const readyFile = join(dir, "ready.json");
  // Emulators named by the caller's shell are outside the network namespace.
  const inherited = Object.entries(process.env).filter(([name]) => !/_EMULATOR_HOST$|^GOVERNOR_/.test(name));
  return start(
    governorBinary(),
    ["dev", "--port", "0", "--ready-file", readyFile, ...args],
    { cwd: dir, env: { ...Object.fromEntries(inherited), ...env } },
    async () => /** @type {Ready} */ (JSON.parse(await readFile(readyFile, "utf8"))),
  );
}

/**
 * Returns an environment for firebase-tools. A home of its own keeps the developer's Google credentials away from it.
 * @param {string} home
 */
export const firebaseEnvironment = (home) => ({ PATH: process.env.PATH, HOME: home, TMPDIR: home, CI: "true", METADATA_SERVER_DETECTION: "none" });

/** Starts firebase-tools' Auth emulator. Its `ready` is its host and port. */
export async function startAuthEmulator() {
  const dir = await mkdtemp(join(runDir(), "auth-"));
  return startEmulator("auth", dir, {}, async (host) => (await fetch(`http://${host}/`)).json());
}

/**
 * Starts firebase-tools' Functions emulator on a project's `functions` folder. Its `url` goes before a function's name.
 * @param {string} dir
 */
export async function startFunctionsEmulator(dir) {
  const { ready, stop } = await startEmulator("functions", dir, { functions: { source: "functions" } }, async (host) => {
    const { backends } = await (await fetch(`http://${host}/backends`)).json();
    if (backends[0].functionTriggers.length === 0) throw new Error("no function is loaded");
  });
  return { url: `http://${ready}/demo-interop/us-central1`, stop };
}

/**
 * @param {string} name
 * @param {string} dir gets a firebase.json
 * @param {object} config the rest of that file
 * @param {(host: string) => Promise<unknown>} probe
 */
async function startEmulator(name, dir, config, probe) {
  /** @type {Record<string, any>} */
  const emulators = { ui: { enabled: false } };
  for (const part of [name, "hub", "logging", "eventarc", "tasks"]) emulators[part] = { host: "127.0.0.1", port: await freePort() };
  await writeFile(join(dir, "firebase.json"), JSON.stringify({ ...config, emulators }));
  const args = [firebaseCLI, "emulators:start", "--only", name, "--project", "demo-interop"];
  const host = `127.0.0.1:${emulators[name].port}`;
  return start(process.execPath, args, { cwd: dir, env: firebaseEnvironment(dir) }, () => probe(host).then(() => host));
}
