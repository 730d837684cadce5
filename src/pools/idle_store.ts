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

/** The limits that `configure()` can change on a `BytePool`. */
export interface BytePoolLimits extends PoolLimits {
  /**
   * The most idle bytes over all size classes. With what an engine needs for each array, they stay
   * within about an eighth over this. Default 64 MiB.
   */
  maxIdleBytes?: number;
}

/** Stands in for larger counts, so that engines keep the limit as a small integer. */
const UNLIMITED = 0x3fffffff;
/** About what an engine needs for an `ArrayBuffer`, its views and our record of it. */
const ITEM_OVERHEAD = 600;

/** The limits, ageing and counters that every memory pool shares. */
export class IdleStore<T> {
  readonly stacks: readonly IdleStack<T>[];
  idleBytes: number = 0;
  /** `idleBytes`, and what the engine needs for each item on top. */
  footprint: number = 0;
  /** As they were given. The hot path reads the copies below. */
  limits: Required<BytePoolLimits>;
  #maxIdleBytes: number = 0;
  #maxFootprint: number = 0;
  /** Up to here both of those are met. It is a small integer, where they may not be. */
  #easyFootprint: number = 0;
  readonly #onEviction: (item: T) => void;
  /** Whoever makes an item idle must `run` it. */
  readonly timer: GenerationTimer = new GenerationTimer(() => this.trim());

  /** `setLimits` must follow. `onEviction` comes after the counting, so it may use the pool. */
  constructor(
    stacks: readonly IdleStack<T>[],
    defaults: Required<BytePoolLimits>,
    onEviction: (item: T) => void,
  ) {
    this.stacks = stacks;
    this.limits = defaults;
    this.#onEviction = onEviction;
  }

  /** Gives the present limits with these changes, for `setLimits`. */
  checkLimits(action: string, changes: BytePoolLimits): Required<BytePoolLimits> {
    const {
      maxIdle = this.limits.maxIdle,
      maxIdleBytes = this.limits.maxIdleBytes,
      idleTimeout = this.limits.idleTimeout,
    } = changes;
    checkLimit(action, "maxIdle", maxIdle);
    checkLimit(action, "maxIdleBytes", maxIdleBytes);
    checkDelay(action, "idleTimeout", idleTimeout);
    return { maxIdle, maxIdleBytes, idleTimeout };
  }

  setLimits(limits: Required<BytePoolLimits>): void {
    const { maxIdle, maxIdleBytes, idleTimeout } = limits;
    this.timer.setPeriod(idleTimeout);
    this.limits = limits;
    for (const stack of this.stacks) stack.maxSize = Math.min(maxIdle, UNLIMITED);
    this.#maxIdleBytes = maxIdleBytes;
    this.#easyFootprint = Math.min(maxIdleBytes, UNLIMITED) | 0;
    // The allowance lets a few large items, or a tiny budget, be used to the last byte.
    this.#maxFootprint = Math.floor(maxIdleBytes * 1.125) + 128 * ITEM_OVERHEAD;
    this.#evictEach((stack) => stack.size - maxIdle);
    this.#evictEach((stack) => this.surplusIn(stack));
  }

  hasRoom(stack: IdleStack<T>): boolean {
    return !stack.isFull &&
      (this.footprint + stack.itemBytes <= this.#easyFootprint || this.#fitsBudget(stack));
  }

  #fitsBudget({ itemBytes }: IdleStack<T>): boolean {
    return this.idleBytes + itemBytes <= this.#maxIdleBytes &&
      this.footprint + itemBytes + ITEM_OVERHEAD <= this.#maxFootprint;
  }

  /** How many of a stack's items must go to meet the budget, with room for one of `guest`. */
  surplusIn({ itemBytes }: IdleStack<T>, guest?: IdleStack<T>): number {
    const bytes = this.idleBytes + (guest?.itemBytes ?? 0);
    const footprint = this.footprint + (guest ? guest.itemBytes + ITEM_OVERHEAD : 0);
    return itemBytes === 0 ? 0 : Math.ceil(Math.max(
      (bytes - this.#maxIdleBytes) / itemBytes,
      (footprint - this.#maxFootprint) / (itemBytes + ITEM_OVERHEAD),
    ));
  }

  /** The stack must not be empty. */
  lend(stack: IdleStack<T>): T {
    this.idleBytes -= stack.itemBytes;
    this.footprint -= stack.itemBytes + ITEM_OVERHEAD;
    return stack.lend();
  }

  /** There must be room. */
  takeBack(stack: IdleStack<T>, item: T): void {
    stack.takeBack(item);
    this.#countIn(stack);
  }

  /** Keeps an item that does not come back from a loan. There must be room. */
  add(stack: IdleStack<T>, item: T): void {
    stack.add(item);
    this.#countIn(stack);
  }

  #countIn({ itemBytes }: IdleStack<T>): void {
    this.idleBytes += itemBytes;
    this.footprint += itemBytes + ITEM_OVERHEAD;
    this.timer.run();
  }

  trim(): void {
    this.#evictEach((stack) => {
      const unused = stack.untouched;
      stack.untouched = stack.size;
      return unused;
    });
  }

  clear(): void {
    this.#evictEach((stack) => stack.size);
  }

  resetStats(): void {
    for (const stack of this.stacks) {
      stack.hits =
        stack.misses =
        stack.puts =
        stack.drops =
        stack.evictions =
          0;
    }
  }

  /** Gives up the oldest items of a stack, at most all. */
  evict(stack: IdleStack<T>, count: number): void {
    count = Math.min(count, stack.size);
    if (count <= 0) return;
    this.idleBytes -= count * stack.itemBytes;
    this.footprint -= count * (stack.itemBytes + ITEM_OVERHEAD);
    for (const item of stack.evictOldest(count)) this.#onEviction(item);
  }

  /** Goes from the largest size down, so that meeting a byte budget costs few items. */
  #evictEach(surplusOf: (stack: IdleStack<T>) => number): void {
    for (let i = this.stacks.length - 1; i >= 0; i--) {
      const stack = this.stacks[i];
      this.evict(stack, surplusOf(stack));
    }
    if (this.stacks.some((stack) => stack.size > 0)) this.timer.run();
  }
}

export function statsOf<T>(stacks: readonly IdleStack<T>[]): PoolStats {
  const sum = (
    key: Exclude<keyof PoolStats, "gets" | "idle"> | "size",
  ): number => stacks.reduce((total, stack) => total + stack[key], 0);
  return {
    gets: sum("hits") + sum("misses"),
    hits: sum("hits"),
    misses: sum("misses"),
    puts: sum("puts"),
    drops: sum("drops"),
    evictions: sum("evictions"),
    idle: sum("size"),
    inUse: sum("inUse"),
  };
}
