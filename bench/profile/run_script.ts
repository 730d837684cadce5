// Runs the user's script once, with our module preloaded.

import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, existsSync, openSync, readFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { inTemporaryFolder } from "../folder.ts";
import { commandOf, moduleUrl, NO_INSTALL } from "../runtimes.ts";
import type { Runtime } from "../types.ts";
import { type Findings, type Mode, SAVE_DELAY_MS, SETTINGS_VARIABLE, type Usage } from "./types.ts";

/** How long an interrupted script has to shut down. */
const SHUTDOWN_MS = 3000;

export interface Target {
  runtime: Runtime;
  /** An absolute path. */
  script: string;
  args: string[];
  /** Interrupts the script. */
  signal?: AbortSignal;
}

export interface RunOptions {
  /** The file descriptor for the script's standard output. By default, that is discarded. */
  stdout?: number;
  /** The script is killed after this many milliseconds, and the run fails with `TooSlowError`. */
  timeout?: number;
  usage?: Usage[];
}

export class TooSlowError extends Error {}

function argumentsFor({ runtime, script, args }: Target, mode: Mode): string[] {
  const preload = moduleUrl("bench/profile/preload");
  const flags = {
    deno: ["run", "-A", "--unstable-detect-cjs", "--preload", preload.href],
    bun: ["--preload", fileURLToPath(preload)],
    node: [...mode === "count" ? ["--enable-source-maps"] : [], "--import", preload.href],
  }[runtime];
  // Bun drops a first "--", so it gets one of ours.
  return [...flags, ...NO_INSTALL[runtime], script, ...runtime === "bun" ? ["--"] : [], ...args];
}

/**
 * Rejects if the script fails. After an interrupt, it resolves to the findings so far, if any. Only
 * the counting run shows the script's standard error as it comes.
 */
export function runScript(
  target: Target,
  mode: Mode,
  { stdout, timeout, usage = [] }: RunOptions = {},
): Promise<Findings | undefined> {
  return inTemporaryFolder(async (folder) => {
    const [output, errorLog] = [join(folder, "findings.json"), join(folder, "errors.txt")];
    const errorFile = openSync(errorLog, "w");
    const child = spawn(commandOf(target.runtime), argumentsFor(target, mode), {
      env: {
        ...process.env,
        // Bun would leave a line such as `return array.slice()` out of the stack.
        ...mode === "count" && target.runtime === "bun" && { BUN_JSC_useTailCalls: "0" },
        [SETTINGS_VARIABLE]: JSON.stringify({ mode, output, usage }),
      },
      stdio: ["ignore", stdout ?? "ignore", mode === "count" ? 2 : errorFile],
      // A process group of its own, so that the script's children can be ended with it.
      detached: process.platform !== "win32",
    });
    const [code, signalName] = await waitForExit(child, target.signal, timeout)
      .finally(() => closeSync(errorFile));
    const findings = existsSync(output) ? JSON.parse(readFileSync(output, "utf8")) : undefined;
    if (target.signal?.aborted || (code === 0 && findings !== undefined)) return findings;
    if (code === 0) throw new Error("it ended without running its exit handlers");
    const ending = code === null ? `was killed by ${signalName}` : `exited with code ${code}`;
    const isRepeat = mode === "single" || mode === "double";
    const errors = readFileSync(errorLog, "utf8").slice(-2000);
    throw new Error(`it ${ending}${isRepeat ? " when it was run again" : ""}\n${errors}`.trim());
  });
}

async function waitForExit(
  child: ChildProcess,
  signal?: AbortSignal,
  timeout?: number,
): Promise<unknown[]> {
  const timers: NodeJS.Timeout[] = [];
  const signalAfter = (delay: number, name: NodeJS.Signals): unknown =>
    timers.push(setTimeout(() => signalGroup(child, name), delay));
  function interrupt(): void {
    // The script gets time to save its counts, since the signal may end it at once.
    signalAfter(3 * SAVE_DELAY_MS, "SIGINT");
    signalAfter(SHUTDOWN_MS, "SIGKILL");
  }
  let isTooSlow = false;
  if (timeout !== undefined) {
    timers.push(setTimeout(() => {
      isTooSlow = true;
      signalGroup(child, "SIGKILL");
    }, timeout));
  }
  signal?.addEventListener("abort", interrupt);
  try {
    const ending = await once(child, "exit");
    if (isTooSlow) throw new TooSlowError();
    return ending;
  } finally {
    signal?.removeEventListener("abort", interrupt);
    timers.forEach((timer) => clearTimeout(timer));
    signalGroup(child, "SIGKILL");
  }
}

function signalGroup({ pid }: ChildProcess, signal: NodeJS.Signals): void {
  try {
    if (pid !== undefined) process.kill(process.platform === "win32" ? pid : -pid, signal);
  } catch {
    // All of its processes have ended.
  }
}
