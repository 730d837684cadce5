import { checkCallback, checkInteger, checkOptions, checkType } from "../common/check.ts";
import { showAs } from "../common/inspect.ts";
import { type Lease, useLoan } from "../common/lease.ts";
import { cleanerOf } from "./cleaner.ts";
import { type PoolLimits, type PoolStats, statsOf } from "./idle_store.ts";
import { DEBUG_OPTIONS, type DebugOptions, type LoanInfo } from "./loan_tracker.ts";
import { Shelf } from "./shelf.ts";

/** The options of a {@linkcode Pool}. */
export interface PoolOptions<T> extends PoolLimits, DebugOptions {
  /** Makes an item when none is idle. */
  create: () => T;
  /**
   * Cleans an item on `put`. If it throws, the item is dropped and `put` throws that error. If it
   * returns a promise, nobody gets the item until that has settled, and a rejection drops the item
   * and goes to `console.error`. So a burst of synchronous `use` calls then creates an item for each.
   */
  reset?: (item: T) => unknown;
  /** Is asked on `put`, before `reset`. False drops the item. It may be async, as `reset` may. */
  keep?: (item: T) => boolean | PromiseLike<boolean>;
}

const LIMITS = ["maxIdle", "idleTimeout"];

/**
 * Reuses objects that are costly to make. A small plain object is not: allocate it.
 *
 * @example
 * ```ts
 * import { Pool } from "@x/pool";
 *
 * const decoders = new Pool({ create: () => new TextDecoder() });
 * const text = decoders.use((decoder) => decoder.decode(Uint8Array.of(104, 105)));
 * console.log(text); // hi
 * ```
 */
export class Pool<T extends object> {
  readonly #shelf: Shelf<T> = new Shelf<T>(this);

  static {
    showAs(this, "Pool", (pool) => ({ idle: pool.stats().idle, inUse: pool.stats().inUse }));
  }

  /**
   * Creates an empty pool.
   *
   * @throws {TypeError | RangeError} If an option is unknown or not valid.
   */
  constructor(options: PoolOptions<T>) {
    const action = "create pool";
    checkOptions(action, options, ["create", "reset", "keep", ...LIMITS, ...DEBUG_OPTIONS]);
    this.#shelf.create = checkType(action, "create", options.create, "function");
    const reset = checkCallback(action, "reset", options.reset);
    this.#shelf.clean = cleanerOf(checkCallback(action, "keep", options.keep), reset);
    this.#shelf.configure(action, options);
  }

  /** Lends the most recently returned item, or a new one. It throws what `create` throws. */
  get(): T {
    return this.#shelf.take();
  }

  /** Lends an idle item, or returns `undefined` rather than create one. */
  tryGet(): T | undefined {
    return this.#shelf.stack.isEmpty ? undefined : this.get();
  }

  /**
   * Takes an item back, and returns false if it was dropped rather than kept. With an async `keep`
   * or `reset`, it may still be dropped later. `null` and `undefined` are ignored.
   *
   * @throws {PoolError} `"released"` if the pool can tell that the item is already back.
   * @throws {TypeError} If the item is no object, or is a lease of this pool.
   */
  put(item: T | null | undefined): boolean {
    return this.#shelf.giveBack(item);
  }

  /**
   * Calls `work` with an item, and returns its result. The item goes back when `work` returns or
   * throws, or when the promise that it returns settles.
   */
  use<R>(work: (item: T) => R): R {
    checkType("use item", "work", work, "function");
    const { leases } = this.#shelf;
    return useLoan(this.get(), work, leases, leases.open());
  }

  /** Lends an item until the lease is freed. */
  lease(): Lease<T> {
    return this.#shelf.leases.leaseOf(this.get());
  }

  /** Creates items until `count` are idle, or `maxIdle` are. */
  prewarm(count: number): void {
    this.#shelf.prewarm(checkInteger("prewarm pool", "count", count));
  }

  /**
   * Drops the items that nobody has used since the last `trim`. A timer calls it every
   * `idleTimeout`.
   */
  trim(): void {
    this.#shelf.idle.trim();
  }

  /** Drops every idle item. */
  clear(): void {
    this.#shelf.idle.clear();
  }

  /**
   * Changes the given options, and drops what the limits no longer allow.
   *
   * @throws {TypeError | RangeError} If an option is unknown or not valid. Nothing changes then.
   */
  configure(options: PoolLimits & DebugOptions): void {
    checkOptions("configure pool", options, [...LIMITS, ...DEBUG_OPTIONS]);
    this.#shelf.configure("configure pool", options);
  }

  /** Takes a snapshot of the counters. */
  stats(): PoolStats {
    return statsOf(this.#shelf.idle.stacks);
  }

  /** Zeroes the counters, but not `idle` and `inUse`, which describe the present. */
  resetStats(): void {
    this.#shelf.idle.resetStats();
  }

  /** Lists the open loans that `debug` or `sampleLeaks` tracks, oldest first. */
  outstanding(): LoanInfo[] {
    return this.#shelf.tracker.outstanding();
  }
}
