// What the project's commands share. Runs on Node 20, which cannot load TypeScript.

import { spawnSync } from "node:child_process";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";

export const root = fileURLToPath(new URL("..", import.meta.url));

/** npm moves to the project's root, but the user's paths are relative to where they typed. */
export const userFolder = process.env.INIT_CWD ?? process.cwd();

/** Runs a command to its end, and returns its exit code. */
export function run(command, args, options = {}) {
  const { status, error } = spawnSync(command, args, { cwd: root, stdio: "inherit", ...options });
  if (error) throw error;
  return status ?? 1;
}

/** Installs a folder's locked packages, unless that very lockfile is installed. */
export function install(folder, flags = []) {
  const cwd = join(root, folder);
  const lock = readFileSync(join(cwd, "package-lock.json"), "utf8");
  const stamp = join(cwd, "node_modules", ".installed-lock");
  if (existsSync(stamp) && readFileSync(stamp, "utf8") === lock) return;
  console.error(`Installing the packages of ${folder}`);
  // To standard error, since standard output may be the user's data.
  const stdio = ["ignore", 2, 2];
  const args = ["ci", "--no-audit", "--no-fund", "--include=dev", "--loglevel=error", ...flags];
  if (run("npm", args, { cwd, stdio }) !== 0) process.exit(1);
  writeFileSync(stamp, lock);
}

/** Returns the path of `tsc`. An install from git by npm has it already; a fresh clone does not. */
export function installCompiler() {
  const tsc = join(root, "node_modules/typescript/bin/tsc");
  if (existsSync(tsc)) return tsc;
  if (process.env.npm_config_user_agent?.startsWith("bun")) {
    // Bun builds a package from git without its devDependencies, and there may be no npm.
    const args = ["install", "--ignore-scripts", "--no-save"];
    if (run(process.env.npm_execpath, args, { stdio: ["ignore", 2, 2] }) !== 0) process.exit(1);
  } else {
    install(".", ["--ignore-scripts", "--no-dry-run"]);
  }
  return tsc;
}

/** Installs the pinned Deno, Bun and Node, and puts them first on the PATH of our children. */
export function usePinnedRuntimes() {
  install("tools/runtimes");
  process.env.PATH = join(root, "tools/runtimes/node_modules/.bin") + delimiter + process.env.PATH;
  process.env.DENO_NO_UPDATE_CHECK = "1";
}

/** Installs Node 20, 22 and 24, and returns the path of one. */
export function olderNode(version) {
  install("tools/older_nodes");
  return join(root, `tools/older_nodes/node_modules/node-${version}/bin/node`);
}

/** Deno caches compiled TypeScript by itself. Node would spend a quarter of a second on each start. */
export function cacheCompiledCode() {
  process.env.NODE_COMPILE_CACHE ??= join(root, "tools/runtimes/node_modules/.cache");
}
