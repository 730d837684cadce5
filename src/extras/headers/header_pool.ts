import type { PoolLimits, PoolStats } from "../../bookkeeping/idle_store.ts";
import { DEBUG_OPTIONS, type DebugOptions, type LoanInfo } from "../../bookkeeping/loan_tracker.ts";
import { checkOptions } from "../../common/check.ts";
import { describeClass } from "../../common/set_up_class.ts";
import { Pool } from "../../object_pool/pool.ts";
import { type HeaderList, listFromSlots } from "./header_list.ts";
import { HeaderSlots, SLOTS } from "./header_slots.ts";

/** The options of a {@linkcode HeaderPool}. */
export interface HeaderPoolOptions extends PoolLimits, DebugOptions {}

/** Storage that grew past this many headers is not worth keeping. */
const MAX_KEPT_HEADERS = 128;

/**
 * A pool of `HeaderList`s, which reuses the storage of freed lists.
 *
 * @example
 * ```ts
 * import { HeaderPool } from "@x/pool/headers";
 *
 * const pool = new HeaderPool();
 * const headers = pool.get();
 * console.log(headers.set("ETag", '"7"').get("etag")); // "7"
 * headers.free();
 * ```
 */
export class HeaderPool {
  readonly #pool: Pool<HeaderSlots>;

  static readonly #setUp = /* @__PURE__ */ describeClass(this, "HeaderPool", {
    inspect: (pool) => ({ idle: pool.stats().idle, inUse: pool.stats().inUse }),
  });

  /**
   * Creates an empty pool.
   *
   * @throws {TypeError | RangeError} If an option is unknown or not valid.
   */
  constructor(options: HeaderPoolOptions = {}) {
    checkOptions("create header pool", options, ["maxIdle", "idleTimeout", ...DEBUG_OPTIONS]);
    this.#pool = new Pool<HeaderSlots>({
      ...options,
      create: () => new HeaderSlots(this.#pool),
      keep: (store) => store.slots.length <= MAX_KEPT_HEADERS * SLOTS,
      reset: (store) => store.clear(),
    });
  }

  /** Returns an empty list. Call its `free()` when you are done. */
  get(): HeaderList {
    return listFromSlots(this.#pool.get());
  }

  /**
   * Drops the storage that has stayed idle since the previous `trim()`. So it takes two calls to
   * drop a list that was just freed. A timer calls this every `idleTimeout`.
   */
  trim(): void {
    this.#pool.trim();
  }

  /** Drops all idle storage. */
  clear(): void {
    this.#pool.clear();
  }

  /**
   * Changes the given options, and drops idle storage that exceeds the new limits.
   *
   * @throws {TypeError | RangeError} If an option is unknown or not valid. Nothing changes then.
   */
  configure(options: HeaderPoolOptions): void {
    this.#pool.configure(options);
  }

  /** Returns a snapshot of the pool's counters. */
  stats(): PoolStats {
    return this.#pool.stats();
  }

  /** Sets the counters to zero, except for `idle` and `inUse`, which describe the current state. */
  resetStats(): void {
    this.#pool.resetStats();
  }

  /** Lists the unfreed lists that `debug` or `sampleLeaks` is tracking, oldest first. */
  outstanding(): LoanInfo[] {
    return this.#pool.outstanding();
  }
}
