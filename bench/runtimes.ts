import { type ChildProcess, spawn, spawnSync, type StdioOptions } from "node:child_process";
import { once } from "node:events";
import process from "node:process";
import { fileURLToPath } from "node:url";
import type { ByRuntime, Job, Runtime } from "./types.ts";

export const RUNTIMES: Runtime[] = ["deno", "bun", "node"];
export const currentRuntime: Runtime = "Deno" in globalThis
  ? "deno"
  : "Bun" in globalThis
  ? "bun"
  : "node";

/** The packed tool carries itself, the library and the examples as JavaScript. */
const isPacked = import.meta.url.endsWith(".js");
const FLAGS = { deno: ["run", "-A", "--node-modules-dir=manual"], bun: [], node: [] };
/** Deno and Bun would otherwise download a package that a script imports and does not have. */
export const NO_INSTALL = { deno: ["--cached-only"], bun: ["--no-install"], node: [] };

export const commandOf = (runtime: Runtime): string =>
  runtime === currentRuntime ? process.execPath : runtime;

/** The URL of a module, from its path in the project without the extension. */
export const moduleUrl = (path: string): URL =>
  new URL(`../${path}.${isPacked ? "js" : "ts"}`, import.meta.url);

/** The runtime's version, or undefined if it is missing or cannot run the library's sources. */
function versionOf(runtime: Runtime): string | undefined {
  const ask = (...args: string[]): string =>
    spawnSync(commandOf(runtime), args, { encoding: "utf8" }).stdout ?? "";
  if (runtime === "node") {
    // Under `bunx --bun` or `deno task`, `node` can be a stand-in that leads back to them.
    const isNode = "!process.versions.bun && !process.versions.deno";
    const canLoad = isPacked ? "true" : "!!process.features.typescript";
    if (ask("-p", `String(${isNode} && ${canLoad})`).trim() !== "true") return undefined;
  }
  return /\d+\.\d+\.\d+/.exec(ask("--version"))?.[0];
}

/** The versions of the runtimes that `--runtime` names, or else of all that are installed. */
export function findRuntimes(options: string[] = []): ByRuntime<string> {
  const asked = options.flatMap((option) => option.split(",")) as Runtime[];
  const versions: ByRuntime<string> = {};
  for (const runtime of asked.length > 0 ? asked : RUNTIMES) {
    if (!RUNTIMES.includes(runtime)) throw new Error(`--runtime must be one of ${RUNTIMES}`);
    const version = versionOf(runtime);
    if (version !== undefined) versions[runtime] = version;
    else if (asked.length > 0) throw new Error(`no usable ${runtime} is on the PATH`);
    else console.error(`Skipping ${runtime}: no usable one is on the PATH`);
  }
  if (Object.keys(versions).length === 0) throw new Error("there is no runtime to run on");
  return versions;
}

export function startScript(
  runtime: Runtime,
  script: URL,
  args: string[],
  stdio: StdioOptions = ["ignore", "pipe", "pipe"],
): ChildProcess {
  return spawn(commandOf(runtime), [
    ...FLAGS[runtime],
    ...NO_INSTALL[runtime],
    fileURLToPath(script),
    ...args,
  ], {
    env: { ...process.env, NO_COLOR: "1" },
    stdio,
    timeout: 600_000,
  });
}

/** Resolves to what a process prints, or rejects with its error output if it fails. */
export async function outputOf(child: ChildProcess): Promise<string> {
  let [stdout, stderr] = ["", ""];
  child.stdout?.on("data", (text) => stdout += text);
  child.stderr?.on("data", (text) => stderr += text);
  const [code] = await once(child, "close");
  if (code !== 0) throw new Error(stderr.trim() || `a process ended with code ${code}`);
  return stdout;
}

/** Runs one job in a fresh process, where no other has trained the compiler. */
export async function runJob<T>(runtime: Runtime, job: Job): Promise<T> {
  const child = startScript(runtime, moduleUrl("bench/job"), [JSON.stringify(job)]);
  return JSON.parse(await outputOf(child));
}
