// `pool-bench compare`: checks a conversion on each runtime.

import { resolve } from "node:path";
import process from "node:process";
import { HOW_SCRIPTS_RUN, interruptSignal, readCommandLine } from "../profile/command_line.ts";
import { NAMES, runtimesIn } from "../report.ts";
import type { ByRuntime } from "../types.ts";
import type { Difference } from "./difference.ts";
import { type Comparison, measure } from "./measure.ts";
import type { Speedup } from "./speedup.ts";

const DEFAULT_RUNS = 5;

const HELP = `Usage: pool-bench compare [options] BEFORE AFTER [ARGUMENTS...]

Runs two scripts in turns on each of Deno, Bun and Node that it finds. It tells you whether their
standard output is the same, and how much faster AFTER is by CPU time. Both should do the same fixed
amount of work, for a second or so, and print their results or a hash of them.

  --runtime NAME   only this runtime: deno, bun or node (repeat it, or use commas)
  --runs COUNT     how often each script runs (default ${DEFAULT_RUNS})
  --json           print JSON, and send the report to standard error
  --help           print this

Everything after AFTER goes to both scripts.

${HOW_SCRIPTS_RUN}

The exit code is 1 if the output differs, if a script fails, or if AFTER is stopped because it takes
more than ten times as long as BEFORE, and at least two seconds.`;

function describeDifference({ offset, line, excerpts }: Difference, labels: string[]): string {
  const lines = excerpts.map((excerpt, i) => `  ${labels[i]}: ${excerpt}`);
  return [`first on line ${line}, after ${offset} equal bytes:`, ...lines].join("\n");
}

function describeOutput({ fromItself, fromBefore }: Comparison, paths: string[]): string {
  if (fromBefore) return `The output differs, ${describeDifference(fromBefore, paths)}`;
  if (!fromItself) return "The output is the same.";
  return `${paths[0]} differs from itself, so the output cannot be compared. Remove times and ` +
    `random numbers from it. Two runs differ ${
      describeDifference(fromItself, ["one run", "another"])
    }`;
}

function describeSpeed(speedup: Speedup, path: string): string {
  if (speedup === "too short") {
    return "The runs were too short to time, so give the scripts a second of work.";
  }
  if (speedup === "too noisy") {
    return "The runs were too few or too noisy to time, so try again with more --runs.";
  }
  const remark = speedup < 0.95
    ? ", which is slower"
    : speedup <= 1.05
    ? ", which is about the same"
    : "";
  return `${path} is ${speedup.toFixed(2)} times as fast${remark}.`;
}

export async function compare(words: string[]): Promise<void> {
  const commandLine = readCommandLine(words, 2, "name two scripts to compare");
  if (commandLine === undefined) return console.log(HELP);
  const { paths, args, runs = DEFAULT_RUNS, json, versions } = commandLine;
  const report = json ? console.error : console.log;

  const signal = interruptSignal();
  const results: ByRuntime<{ sameOutput: boolean | null; speedup: number | null }> = {};
  for (const runtime of runtimesIn(versions)) {
    const [before, after] = paths.map((path) => ({ runtime, script: resolve(path), args, signal }));
    try {
      const found = await measure(
        before,
        after,
        runs,
        (step) => console.error(`[${runtime}] ${step}`),
      );
      const { fromItself, fromBefore, speedup } = found;
      const sameOutput = fromItself ? null : !fromBefore;
      results[runtime] = { sameOutput, speedup: typeof speedup === "number" ? speedup : null };
      report(`${NAMES[runtime]} ${versions[runtime]}: ${describeOutput(found, paths)}`);
      if (speedup !== undefined) report(describeSpeed(speedup, paths[1]));
      if (!sameOutput) process.exitCode = 1;
    } catch (error) {
      if (signal.aborted) break;
      console.error(`Cannot compare on ${NAMES[runtime]}, because ${(error as Error).message}`);
      process.exitCode = 1;
    }
  }
  if (json) console.log(JSON.stringify(results, null, 2));
  if (signal.aborted) process.exitCode = 130;
}
