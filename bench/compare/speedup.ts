// Decides how much faster one script is than another, from the CPU times of their runs.

import { MIN_CPU_MS } from "../profile/advice.ts";

/** One or two runs do not show their noise, so each is assumed to be off by up to this factor. */
const ASSUMED_NOISE = 1.25;
/** Two scripts only count as about equally fast if their ratio is known to within this factor. */
const MAX_SPREAD = 1.4;

export type Speedup = number | "too short" | "too noisy";

function quantile(values: number[], fraction: number): number {
  const sorted = values.toSorted((a, b) => a - b);
  const at = fraction * (sorted.length - 1);
  const [below, above] = [sorted[Math.floor(at)], sorted[Math.ceil(at)]];
  return below + (above - below) * (at % 1);
}

/** Compares medians, because the cost of `new` on V8 can double from one process to the next. */
export function speedupOf(beforeMs: number[], afterMs: number[]): Speedup {
  const [before, after] = [quantile(beforeMs, 0.5), quantile(afterMs, 0.5)];
  if (Math.max(before, after) < MIN_CPU_MS) return "too short";
  const slack = beforeMs.length < 3 ? ASSUMED_NOISE ** 2 : 1;
  const least = quantile(beforeMs, 0.25) / quantile(afterMs, 0.75) / slack;
  const most = quantile(beforeMs, 0.75) / quantile(afterMs, 0.25) * slack;
  const isClear = least > 1 || most < 1 || most / least <= MAX_SPREAD;
  return isClear ? Number((before / after).toPrecision(3)) : "too noisy";
}
