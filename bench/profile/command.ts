// `pool-bench profile`: profiles a script on each runtime.

import { resolve } from "node:path";
import process from "node:process";
import { NAMES, runtimesIn } from "../report.ts";
import type { ByRuntime } from "../types.ts";
import { HOW_SCRIPTS_RUN, interruptSignal, readCommandLine } from "./command_line.ts";
import { DEFAULT_RUNS, measure } from "./measure.ts";
import { profileAsJson, renderProfile } from "./report.ts";

const HELP = `Usage: pool-bench profile [options] SCRIPT [ARGUMENTS...]

Tells you whether pooling would help a script, and which of its lines allocate typed arrays. It runs
the unchanged script several times on each of Deno, Bun and Node that it finds. The script should do
a second or so of work. If it does not end by itself, press Ctrl-C to get the counts so far.

  --runtime NAME   only this runtime: deno, bun or node (repeat it, or use commas)
  --runs COUNT     the pairs of timed runs after the one that counts (default: at most ${DEFAULT_RUNS})
  --json           print JSON, and send the script's own output to standard error
  --help           print this

Everything after SCRIPT goes to the script.

${HOW_SCRIPTS_RUN}

It counts typed arrays from new, from, of, slice, map and filter, new ArrayBuffer, and Buffer's
alloc, allocUnsafe, allocUnsafeSlow, from and concat. A view of existing memory, such as subarray, is
no allocation. It does not see other threads or processes, SharedArrayBuffer, toSorted, toReversed,
with, or arrays that the runtime makes, such as those of TextEncoder, files and sockets.`;

export async function profile(words: string[]): Promise<void> {
  const commandLine = readCommandLine(words, 1, "name a script to profile");
  if (commandLine === undefined) return console.log(HELP);
  const { paths: [path], args, runs, json, versions } = commandLine;
  const runtimes = runtimesIn(versions);

  const signal = interruptSignal();
  const names = runtimes.map((runtime) => NAMES[runtime]).join(", ");
  const mostRuns = 1 + 2 * (runs ?? DEFAULT_RUNS);
  console.error(`${path} will run up to ${mostRuns} times on each runtime: ${names}`);
  const results: ByRuntime<object> = {};
  for (const runtime of runtimes) {
    try {
      const found = await measure({ runtime, script: resolve(path), args, signal }, {
        runs,
        stdout: json ? 2 : 1,
        onProgress: (step) => console.error(`[${runtime}] ${step}`),
      });
      results[runtime] = profileAsJson(runtime, found);
      if (!json) console.log(`\n${renderProfile(runtime, versions[runtime]!, found)}\n`);
    } catch (error) {
      console.error(`Cannot profile ${path} on ${NAMES[runtime]}: ${(error as Error).message}`);
      process.exitCode = 1;
    }
    if (signal.aborted) break;
  }
  if (json) console.log(JSON.stringify(results, null, 2));
  if (signal.aborted) process.exitCode = 130;
}
