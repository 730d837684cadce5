// What the project's commands share. Runs on Node 20, which cannot load TypeScript.

import { spawnSync } from "node:child_process";
import {
  existsSync,
  lstatSync,
  mkdirSync,
  readFileSync,
  readlinkSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { delimiter, join } from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";

export const root = fileURLToPath(new URL("..", import.meta.url));

/** npm moves to the project's root, but the user's paths are relative to where they typed. */
export const userFolder = process.env.INIT_CWD ?? process.cwd();

export const readJson = (path) => JSON.parse(readFileSync(join(root, path), "utf8"));

export function fail(message) {
  console.error(message);
  process.exit(1);
}

/** Runs a command to its end, and returns its exit code. */
export function run(command, args, options = {}) {
  const { status, error } = spawnSync(command, args, { cwd: root, stdio: "inherit", ...options });
  if (error) throw error;
  return status ?? 1;
}

/**
 * Installs a folder's locked packages, unless they are there. `omitDev` leaves devDependencies out.
 */
export function install(folder, { omitDev = false, flags = [] } = {}) {
  const cwd = join(root, folder);
  const lock = readFileSync(join(cwd, "package-lock.json"), "utf8");
  const [whole, partial] = [".installed-lock", ".installed-lock-without-dev"]
    .map((name) => join(cwd, "node_modules", name));
  const isCurrent = (stamp) => existsSync(stamp) && readFileSync(stamp, "utf8") === lock;
  if (isCurrent(whole) || (omitDev && isCurrent(partial))) return;
  console.error(`Installing the packages of ${folder}`);
  // To standard error, since standard output may be the user's data.
  const stdio = ["ignore", 2, 2];
  const dev = omitDev ? "--omit=dev" : "--include=dev";
  const args = ["ci", "--no-audit", "--no-fund", dev, "--loglevel=error", ...flags];
  if (run("npm", args, { cwd, stdio }) !== 0) process.exit(1);
  writeFileSync(omitDev ? partial : whole, lock);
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
    install(".", { flags: ["--ignore-scripts", "--no-dry-run"] });
  }
  return tsc;
}

export const RUNTIMES = ["deno", "bun", "node"];

/** Installs these of the pinned runtimes, and puts them first on the PATH of our children. */
export function usePinnedRuntimes(names) {
  const links = join(root, "tools/runtimes/node_modules/.bin");
  mkdirSync(links, { recursive: true });
  for (const name of RUNTIMES.filter((name) => names.includes(name))) {
    install(`tools/runtimes/${name}`);
    for (const program of name === "bun" ? ["bun", "bunx"] : [name]) {
      const [link, target] = [join(links, program), `../../${name}/node_modules/.bin/${program}`];
      if (lstatSync(link, { throwIfNoEntry: false }) && readlinkSync(link) === target) continue;
      rmSync(link, { force: true });
      symlinkSync(target, link);
    }
  }
  process.env.PATH = links + delimiter + process.env.PATH;
  process.env.DENO_NO_UPDATE_CHECK = "1";
}

/** Installs Node 20, 22 and 24, and returns the path of one. */
export function olderNode(version) {
  install("tools/older_nodes");
  return join(root, `tools/older_nodes/node_modules/node-${version}/bin/node`);
}

/**
 * Deno caches compiled TypeScript by itself. Node would spend a quarter of a second on each start.
 */
export function cacheCompiledCode() {
  process.env.NODE_COMPILE_CACHE ??= join(root, "tools/runtimes/node_modules/.cache");
}
