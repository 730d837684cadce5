/**
 * What the preloaded module does at each allocation. "count" records it, "double" repeats it, and
 * "single" does nothing, so that it differs from "double" only by the extra allocation. "plain"
 * does not even observe allocations.
 */
export type Mode = "count" | "single" | "double" | "plain";

/** The environment variable that holds a run's `Settings` as JSON. */
export const SETTINGS_VARIABLE = "POOL_BENCH_PROFILE";

/** An idle script has saved its counts this long after its last array. */
export const SAVE_DELAY_MS = 150;

export interface Settings {
  mode: Mode;
  /** The file to which the run writes its `Findings` as JSON. */
  output: string;
  /** What the counting run has found, so that a repeat can be used as the script uses its array. */
  usage: Usage[];
}

/** How the script uses its arrays of one size class. */
export interface Usage {
  arrays: number;
  bytes: number;
  /** The fraction of their pages that it writes to. Only large arrays are examined. */
  touched: number;
  /** The fraction of them that it calls `subarray` on. Only small arrays are examined. */
  viewed: number;
}

/** Sizes that have the same highest bit are one class. */
export const sizeClassOf = (bytes: number): number => 32 - Math.clz32(Math.min(bytes, 2 ** 31));
export const SIZE_CLASSES = 33;

export interface Location {
  /** An absolute path. */
  file: string;
  line: number;
}

/** A line that allocates. */
export interface Site extends Location {
  arrays: number;
  bytes: number;
  /** About the median of its arrays' sizes, in bytes. */
  typicalSize: number;
  /** The line that called it for the most arrays, if there is one. */
  caller?: Location;
}

export interface Counts {
  arrays: number;
  bytes: number;
  /** The busiest first. */
  sites: Site[];
  /** By size class. */
  usage: Usage[];
}

export interface Findings extends Counts {
  cpuMs: number;
}

/** The CPU time of one timed run, and what it allocated in that time. */
export type Timing = Pick<Findings, "cpuMs" | "arrays" | "bytes">;

/** What all runs on one runtime have found. */
export interface Profile extends Counts {
  /** The timed runs. Both lists have the same length. */
  single: Timing[];
  double: Timing[];
  wasInterrupted: boolean;
}
