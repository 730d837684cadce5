// Runs two scripts in turns, and compares their output and their CPU time.

import { closeSync, openSync } from "node:fs";
import { join, relative } from "node:path";
import process from "node:process";
import { inTemporaryFolder } from "../folder.ts";
import { runScript, type Target, TooSlowError } from "../profile/run_script.ts";
import { type Difference, firstDifference } from "./difference.ts";
import { type Speedup, speedupOf } from "./speedup.ts";

const MAX_SLOWDOWN = 10;
/** The second script always gets this long, since its first start may have to compile modules. */
const MIN_TIMEOUT_MS = 2000;

export interface Comparison {
  /** Where two runs of the first script differ. The second script is then not judged. */
  fromItself?: Difference;
  /** Where the second script differs from the first. */
  fromBefore?: Difference;
  /** Undefined if the second script's output is wrong. */
  speedup?: Speedup;
}

/** Resolves to the CPU time of one run, whose standard output goes to the file at `path`. */
async function runToFile(target: Target, path: string, timeout?: number): Promise<number> {
  const stdout = openSync(path, "w");
  try {
    const findings = await runScript(target, "plain", { stdout, timeout });
    target.signal?.throwIfAborted();
    return findings!.cpuMs;
  } catch (error) {
    const reason = error instanceof TooSlowError
      ? `it took more than ${MAX_SLOWDOWN} times as long as the first script, and was stopped`
      : (error as Error).message;
    throw new Error(`${relative(process.cwd(), target.script)} failed: ${reason}`);
  } finally {
    closeSync(stdout);
  }
}

/** Rejects if a script fails, is too slow, or is interrupted. */
export function measure(
  before: Target,
  after: Target,
  runs: number,
  onProgress: (step: string) => void,
): Promise<Comparison> {
  return inTemporaryFolder(async (folder) => {
    const [expected, latest] = [join(folder, "expected"), join(folder, "latest")];
    const [beforeMs, afterMs]: number[][] = [[], []];
    let fromItself: Difference | undefined;
    let timeout = MIN_TIMEOUT_MS;
    for (let run = 1; run <= runs; run++) {
      onProgress(`run ${run} of ${runs}`);
      const start = performance.now();
      beforeMs.push(await runToFile(before, run === 1 ? expected : latest));
      timeout = Math.max(timeout, MAX_SLOWDOWN * (performance.now() - start));
      if (run > 1) fromItself ??= firstDifference(expected, latest);

      afterMs.push(await runToFile(after, latest, timeout));
      const fromBefore = fromItself === undefined && firstDifference(expected, latest);
      if (!fromBefore) continue;
      onProgress("the output differs, so checking that the first script agrees with itself");
      await runToFile(before, latest);
      fromItself = firstDifference(expected, latest);
      if (fromItself === undefined) return { fromBefore };
    }
    return { fromItself, speedup: speedupOf(beforeMs, afterMs) };
  });
}
