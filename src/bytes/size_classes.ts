import { IdleStack } from "../bookkeeping/idle_stack.ts";
import { checkInteger, invalid } from "../common/check.ts";

/**
 * The sizes to which a `BytePool` rounds storage up. Either list them in `sizes`, or set any of the
 * other three options.
 */
export interface SizeClassOptions {
  /** The smallest size class, in bytes. Default 64. */
  minSize?: number;
  /**
   * The largest size class, in bytes. Larger arrays are allocated normally and never reused.
   * Default 16 MiB.
   */
  maxSize?: number;
  /**
   * The number of size classes from one power of two to the next, from 1 to 64. Default 4, which
   * wastes less than 20% of the storage.
   */
  classesPerDoubling?: number;
  /** The size classes in bytes, in any order. */
  sizes?: readonly number[];
}

const LARGEST_CLASS = 2 ** 30;
const DEFAULT_MIN_SIZE = 64;
const DEFAULT_MAX_SIZE = 16 * 2 ** 20;

/** Checks the options and fills in their defaults. `sizes` comes back ascending and distinct. */
export function resolveSizes(
  action: string,
  options: SizeClassOptions,
): SizeClassOptions & { sizes: readonly number[] } {
  const checkSize = (name: string, size: number): number =>
    checkInteger(action, name, size, 1, LARGEST_CLASS);
  const { sizes } = options;
  if (sizes !== undefined) {
    if ((options.minSize ?? options.maxSize ?? options.classesPerDoubling) !== undefined) {
      throw new TypeError(
        `Cannot ${action}: sizes cannot be combined with minSize, maxSize or classesPerDoubling`,
      );
    }
    if (!Array.isArray(sizes)) throw invalid(action, "sizes", "an array", sizes);
    checkInteger(action, "the number of sizes", sizes.length, 1);
    return { sizes: ascending(Array.from(sizes, (size) => checkSize("each of sizes", size))) };
  }

  let { minSize, maxSize } = options;
  const { classesPerDoubling = 4 } = options;
  if (minSize !== undefined) checkSize("minSize", minSize);
  if (maxSize !== undefined) checkSize("maxSize", maxSize);
  minSize ??= Math.min(DEFAULT_MIN_SIZE, maxSize ?? Infinity);
  maxSize ??= Math.max(DEFAULT_MAX_SIZE, minSize);
  if (minSize > maxSize) {
    throw invalid(action, "minSize", `at most maxSize (${maxSize})`, minSize, RangeError);
  }
  checkInteger(action, "classesPerDoubling", classesPerDoubling, 1, 64);
  const steps = [minSize, maxSize];
  for (let power = 1; power < maxSize; power *= 2) {
    for (let step = 0; step < classesPerDoubling; step++) {
      const size = Math.ceil(power + power * step / classesPerDoubling);
      if (size > minSize && size < maxSize) steps.push(size);
    }
  }
  return { minSize, maxSize, classesPerDoubling, sizes: ascending(steps) };
}

function ascending(sizes: number[]): number[] {
  return [...new Set(sizes)].sort((a, b) => a - b);
}

/**
 * Maps a size of at least 1 to a table index, with sixteen buckets for each doubling. The index
 * works like a tiny float: an exponent, followed by the size's top bits.
 */
function bucketOf(size: number): number {
  const below = size - 1;
  const shift = 27 - Math.clz32(below | 16);
  return (shift << 4) + (below >> shift);
}

function smallestIn(bucket: number): number {
  const shift = Math.max(0, (bucket >> 4) - 1);
  return ((bucket - (shift << 4)) << shift) + 1;
}

/** Finds the idle stack for a size in constant time, however many classes there are. */
export class SizeClasses<T> {
  readonly stacks: readonly IdleStack<T>[];
  readonly maxSize: number = 0;
  /** For each bucket, the first class that holds its smallest size. */
  readonly #byBucket: IdleStack<T>[] = [];

  constructor(sizes: readonly number[]) {
    // `| 0` turns a size that was computed as a float into an engine's small integer.
    this.stacks = sizes.map((size, index) => new IdleStack<T>(size | 0, index));
    this.maxSize = sizes[sizes.length - 1] | 0;
    for (let bucket = 0, index = 0; bucket <= bucketOf(this.maxSize); bucket++) {
      while (sizes[index] < smallestIn(bucket)) index++;
      this.#byBucket.push(this.stacks[index]);
    }
  }

  /** Returns the smallest class that holds `size`, which must be at most `maxSize`. */
  stackFor(size: number): IdleStack<T> {
    const stack = this.#byBucket[size > 0 ? bucketOf(size) : 0];
    return size <= stack.itemBytes ? stack : this.#searchBucket(size, stack.index + 1);
  }

  /**
   * A binary search among the classes of one bucket. It is only needed if a class boundary lies
   * inside a bucket.
   */
  #searchBucket(size: number, low: number): IdleStack<T> {
    const next = bucketOf(size) + 1;
    let high = next < this.#byBucket.length ? this.#byBucket[next].index : this.stacks.length - 1;
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.stacks[middle].itemBytes < size) low = middle + 1;
      else high = middle;
    }
    return this.stacks[low];
  }
}
