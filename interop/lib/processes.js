// Starts and stops the programs that the suite needs.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";

const startLimitMs = 180_000;

/** Returns the scratch folder of this run. Only interop/run makes one, and only it isolates the network. */
export function runDir() {
  const dir = process.env.INTEROP_DIR;
  if (!dir) throw new Error("run these tests with interop/run [FILE...]");
  return dir;
}

/**
 * Starts a program and waits until `probe` stops throwing. If it never does, the error holds the program's output.
 * @template T
 * @param {string} command
 * @param {string[]} args
 * @param {import("node:child_process").SpawnOptionsWithoutStdio} options
 * @param {(output: string) => Promise<T>} probe
 * @returns {Promise<{ready: T, output: () => string, stop: () => Promise<void>}>}
 */
export async function start(command, args, options, probe) {
  const child = spawn(command, args, options);
  let output = "";
  let running = true;
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (text) => (output += text));
  const exited = once(child, "exit")
    .catch((error) => (output += error))
    .finally(() => (running = false));
  const stop = async () => {
    child.kill("SIGTERM");
    await exited;
  };
  for (const deadline = Date.now() + startLimitMs; ; await sleep(100)) {
    try {
      return { ready: await probe(output), output: () => output, stop };
    } catch (cause) {
      if (running && Date.now() < deadline) continue;
      await stop();
      throw new Error(`${command} did not start:\n${output}`, { cause });
    }
  }
}

/**
 * Listens on a free loopback port and returns it.
 * @param {import("node:net").Server} server
 */
export async function listen(server) {
  await once(server.listen(0, "127.0.0.1"), "listening");
  return /** @type {import("node:net").AddressInfo} */ (server.address()).port;
}

/** Returns a loopback port that was free a moment ago, for programs that cannot pick their own. */
export async function freePort() {
  const server = createServer();
  const port = await listen(server);
  await once(server.close(), "close");
  return port;
}
