// Turns the times of a profile into a share of CPU time, and into advice.

import type { Runtime } from "../types.ts";
import { type Profile, type Site, sizeClassOf, type Timing, type Usage } from "./types.ts";

/** Below this share, pooling could gain at most about a tenth. */
const MIN_NOTICEABLE_SHARE = 0.1;
/**
 * A conversion saves only a part of the share, because results keep their `new` and a `Scratch` has
 * costs too. Below this share, the packages in the benchmarks rarely gained 1.2×.
 */
const MIN_USEFUL_SHARE = 0.3;
/** In a shorter run, starting up and compiling hide the steady work. */
export const MIN_CPU_MS = 200;
/** Far more than an allocation costs on any runtime. This only rules out what noise suggests. */
const MAX_NS_PER_ARRAY = 10_000;
const MAX_NS_PER_BYTE = 2;
/** Runs whose numbers of arrays differ by more than this factor did different amounts of work. */
const SAME_WORK = 1.02;
/** Up to this many bytes, `new` is about as cheap as a `Scratch`, unless the array gets a view. */
const MAX_CHEAP_SIZE: Record<Runtime, number> = { deno: -1, bun: 1000, node: 64 };
/** Allocating this many bytes costs about as much as allocating one more array. */
const BYTES_PER_ARRAY = 1000;
/** From this size, zeroing is most of what a `Scratch` spends on an array. */
const MIN_UNSAFE_SIZE = 16 * 1024;

export const VERDICTS = [
  "unlikely",
  "little to gain",
  "could help",
  "too noisy",
  "too short",
  "not timed",
  "no arrays",
] as const;
export type Verdict = typeof VERDICTS[number];

export interface Assessment {
  /** From 0 to 1, or null if no run was timed. */
  share: number | null;
  verdict: Verdict;
  /**
   * Whether the runs did different amounts of work, so that their times were compared per array.
   */
  isScaled?: boolean;
}

export function assess(profile: Profile, runtime: Runtime): Assessment {
  if (profile.arrays === 0 && !profile.wasInterrupted) return { share: 0, verdict: "no arrays" };
  if (profile.single.length === 0) return { share: null, verdict: "not timed" };

  // A script that loops for a fixed time allocates fewer arrays when each costs more.
  const { arrays, bytes } = profile.single[0];
  const counts = [...profile.single, ...profile.double].map(({ arrays }) => arrays);
  if (counts.includes(0)) return { share: null, verdict: "too noisy" };
  const isScaled = Math.max(...counts) > SAME_WORK * Math.min(...counts);
  // Other work on the machine only adds time, so the fastest runs are the truest. The second
  // fastest show how far they can be trusted.
  const fastest = (runs: Timing[]): number[] =>
    runs.map((run) => isScaled ? run.cpuMs * arrays / run.arrays : run.cpuMs).sort((a, b) => a - b);
  const [single, nextSingle] = fastest(profile.single);
  const [double, nextDouble] = fastest(profile.double);
  const most = Math.min(1, (arrays * MAX_NS_PER_ARRAY + bytes * MAX_NS_PER_BYTE) / 1e6 / single);
  const shareOf = (double: number, single: number): number =>
    Math.max(0, Math.min(most, double / single - 1));
  const share = shareOf(double, single);

  function verdictOf(): Verdict {
    if (single < MIN_CPU_MS) return "too short";
    if (most < MIN_NOTICEABLE_SHARE) return "unlikely";
    if (profile.single.length === 1) return "too noisy";
    const poolable = poolableFraction(profile.usage, runtime);
    if (poolable * share >= MIN_USEFUL_SHARE) {
      const least = poolable * shareOf(double, nextSingle);
      return least >= MIN_USEFUL_SHARE / 2 ? "could help" : "too noisy";
    }
    if (poolable * shareOf(nextDouble, single) >= 1.5 * MIN_USEFUL_SHARE) return "too noisy";
    return share < MIN_NOTICEABLE_SHARE ? "unlikely" : "little to gain";
  }
  return { share, verdict: verdictOf(), isScaled };
}

function isTooSmall(size: number, usage: Usage[], runtime: Runtime): boolean {
  return size <= MAX_CHEAP_SIZE[runtime] && (usage[sizeClassOf(size)]?.viewed ?? 0) < 0.5;
}

/**
 * Estimates which part of the cost of allocating belongs to arrays that are large enough to pool.
 */
function poolableFraction(usage: Usage[], runtime: Runtime): number {
  const costOf = (classes: Usage[]): number =>
    classes.reduce((cost, { arrays, bytes }) => cost + arrays + bytes / BYTES_PER_ARRAY, 0);
  const tooSmall = usage.filter(({ arrays, bytes }) => isTooSmall(bytes / arrays, usage, runtime));
  return 1 - costOf(tooSmall) / (costOf(usage) || 1);
}

export function adviceForLine(site: Site, usage: Usage[], runtime: Runtime): string {
  if (isTooSmall(site.typicalSize, usage, runtime)) return "too small to gain";
  if (site.arrays === 1) return "runs only once";
  return site.typicalSize < MIN_UNSAFE_SIZE ? "try Scratch" : "try Scratch and allocUnsafe";
}

export function adviceFor({ share, verdict, isScaled }: Assessment, runtime: string): string {
  const scaling =
    " The runs did different amounts of work, so their times were compared per array.";
  return sentencesFor(verdict, share!, runtime) + (isScaled ? scaling : "");
}

function sentencesFor(verdict: Verdict, share: number, runtime: string): string {
  const results = "An array that is a function's result gains nothing.";
  switch (verdict) {
    case "no arrays":
      return `The profiler saw no arrays on ${runtime}, so it cannot tell. It does not see other ` +
        "threads or processes, SharedArrayBuffer, or arrays that the runtime makes, such as those " +
        "of TextEncoder, files and sockets.";
    case "unlikely":
      return `Pooling is unlikely to help this script on ${runtime}.`;
    case "little to gain":
      return `There is little to gain on ${runtime}, because a conversion saves only a part of ` +
        `that share, and none of it where the arrays are too small. ${results}`;
    case "too noisy":
      return `The runs on ${runtime} were too few or too noisy to tell, so try again with more --runs.`;
    case "too short":
      return `The runs on ${runtime} were too short to tell, so give the script a second of work.`;
    case "not timed":
      return `The script was stopped before it was timed on ${runtime}, so to learn what pooling ` +
        "could gain, make it end by itself after a fixed amount of work.";
    case "could help": {
      // Near a share of 1, a small error would change the factor without bound.
      const gain = share > 0.8
        ? "several times as fast"
        : `at most about ${(1 / (1 - share)).toFixed(1)} times as fast`;
      return `Pooling could help on ${runtime}, and make this script ${gain}. ${results} The ` +
        'recipe "Speed up a library" in docs/recipes.md of @x/pool shows how to convert the others.';
    }
  }
}
