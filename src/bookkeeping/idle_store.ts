import { checkDelay, checkLimit } from "../common/check.ts";
import { GenerationTimer } from "./generation_timer.ts";
import type { IdleStack } from "./idle_stack.ts";

/** A snapshot of a pool's counters. */
export interface PoolStats {
  /** The number of times that an item was borrowed: `hits + misses`. */
  gets: number;
  /** The `gets` that reused an idle item. */
  hits: number;
  /** The `gets` that had to create an item. */
  misses: number;
  /** The number of items returned, whether the pool kept them or not. */
  puts: number;
  /** The `puts` whose item the pool did not keep. */
  drops: number;
  /**
   * The number of idle items that were dropped: because of their age, to make room, by `clear()`,
   * or because they were detached.
   */
  evictions: number;
  /** The number of items that are ready for reuse now. */
  idle: number;
  /** The number of items that are borrowed now. */
  inUse: number;
}

/** The limits that `configure()` can change on a `Pool`. */
export interface PoolLimits {
  /**
   * The maximum number of idle items. Default: 1024 in a `Pool`, and 16 384 for each size class of
   * a `BytePool`.
   */
  maxIdle?: number;
  /**
   * How often the pool drops unused items, in milliseconds. An idle item is dropped after one to
   * two of these periods. `Infinity` turns that off. Default 10 000.
   */
  idleTimeout?: number;
}

/** Replaces larger limits, so that engines store the limit as a small integer. */
const UNLIMITED = 0x3fffffff;

/** The limits, ageing and counters that every memory pool shares. */
export class IdleStore<T> {
  readonly stacks: readonly IdleStack<T>[];
  /** Code that makes an item idle must call `timer.run()`. */
  readonly timer: GenerationTimer = new GenerationTimer(() => this.trim());
  limits: Required<PoolLimits>;
  readonly #onEviction: (item: T) => void;

  /**
   * Call `setLimits` next. `onEviction` runs after the counters are updated, so it may use the
   * pool.
   */
  constructor(stacks: readonly IdleStack<T>[], maxIdle: number, onEviction: (item: T) => void) {
    this.stacks = stacks;
    this.limits = { maxIdle, idleTimeout: 10_000 };
    this.#onEviction = onEviction;
  }

  /** Checks `changes`, and returns the current limits with them applied. */
  checkLimits(action: string, changes: PoolLimits): Required<PoolLimits> {
    const { maxIdle = this.limits.maxIdle, idleTimeout = this.limits.idleTimeout } = changes;
    return {
      maxIdle: checkLimit(action, "maxIdle", maxIdle),
      idleTimeout: checkDelay(action, "idleTimeout", idleTimeout),
    };
  }

  setLimits(limits: Required<PoolLimits>): void {
    this.limits = limits;
    this.timer.setPeriod(limits.idleTimeout);
    for (const stack of this.stacks) stack.maxSize = Math.min(limits.maxIdle, UNLIMITED);
    this.evictFromEach((stack) => stack.size - stack.maxSize);
  }

  trim(): void {
    this.evictFromEach((stack) => {
      const unused = stack.lowWaterMark;
      stack.lowWaterMark = stack.size;
      return unused;
    });
  }

  clear(): void {
    this.evictFromEach((stack) => stack.size);
  }

  /** Evicts the `count` oldest items of `stack`, which must have that many. */
  evict(stack: IdleStack<T>, count: number): void {
    if (count <= 0) return stack.forgetLent();
    for (const item of stack.evictOldest(count)) this.#onEviction(item);
  }

  /**
   * Evicts `surplusOf(stack)` items from each stack. The largest size comes first, so that meeting
   * a byte budget evicts few items.
   */
  evictFromEach(surplusOf: (stack: IdleStack<T>) => number): void {
    for (const stack of this.stacks.toReversed()) this.evict(stack, surplusOf(stack));
    if (this.stacks.some((stack) => stack.size > 0)) this.timer.run();
  }
}

export function statsOf<T>(stacks: readonly IdleStack<T>[]): PoolStats {
  const sum = (
    key: Exclude<keyof PoolStats, "gets" | "idle" | "inUse"> | "size" | "owned",
  ): number => stacks.reduce((total, stack) => total + stack[key], 0);
  return {
    gets: sum("hits") + sum("misses"),
    hits: sum("hits"),
    misses: sum("misses"),
    puts: sum("puts"),
    drops: sum("drops"),
    evictions: sum("evictions"),
    idle: sum("size"),
    inUse: sum("owned") - sum("size"),
  };
}
