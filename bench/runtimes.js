import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { isPacked } from "./library.js";

export const RUNTIMES = ["deno", "bun", "node"];
export const currentRuntime = "Deno" in globalThis ? "deno" : "Bun" in globalThis ? "bun" : "node";

const FLAGS = { deno: ["run", "-A", "--node-modules-dir=manual"], bun: [], node: [] };

const commandOf = (runtime) => runtime === currentRuntime ? process.execPath : runtime;

/** The runtime's version, or undefined if it is missing or cannot run the library's sources. */
export function versionOf(runtime) {
  const ask = (...args) => spawnSync(commandOf(runtime), args, { encoding: "utf8" }).stdout ?? "";
  if (runtime === "node") {
    // Under `bunx --bun` or `deno task`, `node` can be a stand-in that leads back to them.
    const isNode = "!process.versions.bun && !process.versions.deno";
    const canLoad = isPacked ? "true" : "!!process.features.typescript";
    if (ask("-p", `String(${isNode} && ${canLoad})`).trim() !== "true") return undefined;
  }
  return /\d+\.\d+\.\d+/.exec(ask("--version"))?.[0];
}

export function startScript(runtime, script, argument) {
  const path = fileURLToPath(new URL(script, import.meta.url));
  return spawn(commandOf(runtime), [...FLAGS[runtime], path, JSON.stringify(argument)], {
    env: { ...process.env, NO_COLOR: "1" },
    stdio: ["ignore", "pipe", "pipe"],
    timeout: 600_000,
  });
}

/** Runs one job in a fresh process, where no other has trained the compiler. */
export async function runJob(runtime, job) {
  const child = startScript(runtime, "./job.js", job);
  let [stdout, stderr] = ["", ""];
  child.stdout.on("data", (text) => stdout += text);
  child.stderr.on("data", (text) => stderr += text);
  const [code] = await once(child, "close");
  if (code !== 0) throw new Error(stderr.trim() || `${runtime} ended with code ${code}`);
  return JSON.parse(stdout);
}
