// A Firebase project with functions in TypeScript.
import { execFile } from "node:child_process";
import { existsSync } from "node:fs";
import { cp, mkdir, mkdtemp, rename, symlink, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { runDir } from "./processes.js";

export const repository = fileURLToPath(new URL("../..", import.meta.url));
export const modules = join(repository, "interop/node_modules");

/**
 * Returns what a program prints. If it fails, so does the error.
 * @param {string} cwd
 * @param {string[]} command
 * @param {Record<string, string>} [env]
 */
export async function run(cwd, [program, ...args], env) {
  const offline = { npm_config_offline: "true", npm_config_audit: "false", npm_config_update_notifier: "false" };
  try {
    return (await promisify(execFile)(program, args, { cwd, env: { ...process.env, ...offline, ...env } })).stdout;
  } catch (/** @type {any} */ cause) {
    throw new Error(`${cause.message}\n${cause.stdout}`, { cause });
  }
}

/**
 * Runs the compiler of a package.
 * @param {string} dir
 * @param {string[]} [args]
 */
export const tsc = (dir, args = [], compiler = "typescript") => run(dir, [process.execPath, join(modules, compiler, "bin/tsc"), ...args]);

/** Returns a `functions` folder with the packed client installed. The first test file of a run makes it for the others. */
async function installedFunctions() {
  const installed = join(runDir(), "installed-functions");
  if (existsSync(installed)) return installed;
  const functions = await mkdtemp(join(runDir(), "install-"));
  await mkdir(join(functions, "src"));
  await writeFile(join(functions, "package.json"), JSON.stringify({ main: "lib/index.js", engines: { node: "22" } }));
  const packed = await run(functions, ["npm", "pack", "--silent", join(repository, "clients/node")]);
  await run(functions, ["npm", "install", `./${packed.trim()}`]);
  await rename(functions, installed);
  return installed;
}

/** Returns a new project with the packed client installed. There is no network, so other packages come from the suite's own. */
export async function newProject() {
  const dir = await mkdtemp(join(runDir(), "backend-"));
  await cp(await installedFunctions(), join(dir, "functions"), { recursive: true });
  await symlink(modules, join(dir, "node_modules"));
  return dir;
}
