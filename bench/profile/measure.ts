import { assess } from "./advice.ts";
import { runScript, type Target } from "./run_script.ts";
import type { Profile, Timing } from "./types.ts";

/** By default, the last pair of timed runs is left out if the others have given a clear answer. */
export const DEFAULT_RUNS = 3;

interface MeasureOptions {
  runs?: number;
  /** Where the standard output of the counting run goes. Timed runs print nothing. */
  stdout?: number;
  onProgress?: (step: string) => void;
}

/**
 * Runs the script once to count its arrays. Then it times `runs` normal runs, and as many in which
 * every array is allocated twice. After an interrupt, it resolves to what it has so far.
 */
export async function measure(
  target: Target,
  { runs, stdout, onProgress = () => {} }: MeasureOptions = {},
): Promise<Profile> {
  onProgress("counting arrays");
  const found = await runScript(target, "count", { stdout });
  const { arrays = 0, bytes = 0, sites = [], usage = [] } = found ?? {};
  const isInterrupted = (): boolean => target.signal?.aborted ?? false;
  const [single, double]: Timing[][] = [[], []];
  const profile = (): Profile => (
    { arrays, bytes, sites, usage, single, double, wasInterrupted: isInterrupted() }
  );
  for (let run = 1; run <= (runs ?? DEFAULT_RUNS) && arrays > 0 && !isInterrupted(); run++) {
    const isOptional = runs === undefined && run === DEFAULT_RUNS;
    if (isOptional && assess(profile(), target.runtime).verdict !== "too noisy") break;
    onProgress(`timing ${run} of ${runs ?? `at most ${DEFAULT_RUNS}`}`);
    const first = await runScript(target, "single");
    const second = isInterrupted() ? undefined : await runScript(target, "double", { usage });
    if (isInterrupted()) break;
    single.push(first!);
    double.push(second!);
  }
  return profile();
}
