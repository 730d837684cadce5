import { checkDelay, checkLimit } from "../common/check.ts";
import { GenerationTimer } from "./generation_timer.ts";
import type { IdleStack } from "./idle_stack.ts";

/** A snapshot of a pool's counters. */
export interface PoolStats {
  /** Loans made: `hits + misses`. */
  gets: number;
  /** Loans served by an idle item. */
  hits: number;
  /** Loans that needed a new item. */
  misses: number;
  /** Loans ended, whether the item was kept or not. */
  puts: number;
  /** The `puts` whose item was not kept. */
  drops: number;
  /**
   * Idle items that were dropped: for age, for room, by `clear()`, or because they were detached.
   */
  evictions: number;
  /** Items that wait for a borrower. */
  idle: number;
  /** Loans that are open. */
  inUse: number;
}

/** The limits that `configure()` can change on a `Pool`. */
export interface PoolLimits {
  /** The most idle items: 1024 in a `Pool`, and 16 384 per size class in a `BytePool`. */
  maxIdle?: number;
  /**
   * Milliseconds between the pool's looks for unused items. An item that nobody uses is dropped
   * after one to two such periods. Default 10 000.
   */
  idleTimeout?: number;
}

/** Stands in for larger counts, so that engines keep the limit as a small integer. */
const UNLIMITED = 0x3fffffff;

/** The limits, ageing and counters that every memory pool shares. */
export class IdleStore<T> {
  readonly stacks: readonly IdleStack<T>[];
  /** Whoever makes an item idle must `run` it. */
  readonly timer: GenerationTimer = new GenerationTimer(() => this.trim());
  limits: Required<PoolLimits>;
  readonly #onEviction: (item: T) => void;

  /** `setLimits` must follow. `onEviction` comes after the counting, so it may use the pool. */
  constructor(stacks: readonly IdleStack<T>[], maxIdle: number, onEviction: (item: T) => void) {
    this.stacks = stacks;
    this.limits = { maxIdle, idleTimeout: 10_000 };
    this.#onEviction = onEviction;
  }

  /** Gives the present limits with these changes, for `setLimits`. */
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

  /** Gives up the oldest items of a stack, which must have as many. */
  evict(stack: IdleStack<T>, count: number): void {
    if (count <= 0) return;
    for (const item of stack.evictOldest(count)) this.#onEviction(item);
  }

  /** Goes from the largest size down, so that meeting a byte budget costs few items. */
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
