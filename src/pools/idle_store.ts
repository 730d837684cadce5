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
  /** Idle items given up to age, `clear()`, a lowered limit or damage. */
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
  /** One generation, in ms. An idle item survives one and is gone after two. Default 10 000. */
  idleTimeout?: number;
}

/** The limits that `configure()` can change on a `BytePool`. */
export interface BytePoolLimits extends PoolLimits {
  /** The most idle bytes over all size classes. Default 64 MiB. */
  maxIdleBytes?: number;
}

/** Stands in for larger counts, so that engines keep the limit as a small integer. */
const UNLIMITED = 0x3fffffff;

/** The limits, ageing and counters that every memory pool shares. */
export class IdleStore<T> {
  readonly stacks: readonly IdleStack<T>[];
  idleBytes: number = 0;
  #maxIdle: number = 0;
  #maxIdleBytes: number = 0;
  readonly #timer = new GenerationTimer(() => this.trim());

  constructor(stacks: readonly IdleStack<T>[], defaults: Required<BytePoolLimits>) {
    this.stacks = stacks;
    this.configure("", defaults);
  }

  get limits(): Required<BytePoolLimits> {
    return {
      maxIdle: this.#maxIdle === UNLIMITED ? Infinity : this.#maxIdle,
      maxIdleBytes: this.#maxIdleBytes,
      idleTimeout: this.#timer.period,
    };
  }

  /** False while the timer that ends the generation has yet to start. */
  get isAgeing(): boolean {
    return !this.#timer.needsStart;
  }

  configure(action: string, limits: BytePoolLimits): void {
    const {
      maxIdle = this.#maxIdle,
      maxIdleBytes = this.#maxIdleBytes,
      idleTimeout = this.#timer.period,
    } = limits;
    checkLimit(action, "maxIdle", maxIdle);
    checkLimit(action, "maxIdleBytes", maxIdleBytes);
    this.#timer.period = checkDelay(action, "idleTimeout", idleTimeout);
    this.#maxIdle = Math.min(maxIdle, UNLIMITED);
    this.#maxIdleBytes = maxIdleBytes;
    this.#evict((stack) => stack.size - maxIdle);
    this.#evict((stack) => Math.ceil((this.idleBytes - maxIdleBytes) / stack.itemBytes));
  }

  hasRoom(stack: IdleStack<T>): boolean {
    return stack.size < this.#maxIdle && this.idleBytes + stack.itemBytes <= this.#maxIdleBytes;
  }

  /** The stack must not be empty. */
  take(stack: IdleStack<T>): T {
    this.idleBytes -= stack.itemBytes;
    return stack.pop();
  }

  /** There must be room. */
  keep(stack: IdleStack<T>, item: T): void {
    this.idleBytes += stack.itemBytes;
    stack.push(item);
    if (this.#timer.needsStart) this.#timer.start();
  }

  /** Keeps an item that does not come back from a loan. There must be room. */
  add(stack: IdleStack<T>, item: T): void {
    stack.owned++;
    this.keep(stack, item);
  }

  trim(): void {
    this.#evict((stack) => stack.untouched);
    for (const stack of this.stacks) stack.untouched = stack.size;
  }

  clear(): void {
    this.#evict((stack) => stack.size);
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

  /** Goes from the largest size down, so that meeting a byte budget costs few items. */
  #evict(surplusOf: (stack: IdleStack<T>) => number): void {
    let anyIdle = false;
    for (let i = this.stacks.length - 1; i >= 0; i--) {
      const stack = this.stacks[i];
      stack.checkedSize = 0;
      const count = Math.min(surplusOf(stack), stack.size);
      if (count > 0) {
        stack.evictOldest(count);
        this.idleBytes -= count * stack.itemBytes;
      }
      anyIdle ||= stack.size > 0;
    }
    if (!anyIdle) this.#timer.stop();
    else if (this.#timer.needsStart) this.#timer.start();
  }
}

export function statsOf<T>(stacks: readonly IdleStack<T>[]): PoolStats {
  const sum = (count: (stack: IdleStack<T>) => number): number =>
    stacks.reduce((total, stack) => total + count(stack), 0);
  return {
    gets: sum((stack) => stack.hits + stack.misses),
    hits: sum((stack) => stack.hits),
    misses: sum((stack) => stack.misses),
    puts: sum((stack) => stack.puts),
    drops: sum((stack) => stack.drops),
    evictions: sum((stack) => stack.evictions),
    idle: sum((stack) => stack.size),
    inUse: sum((stack) => stack.owned - stack.size),
  };
}
