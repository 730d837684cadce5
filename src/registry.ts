import type { PoolStats } from "./bookkeeping/idle_store.ts";
import { bufferOptionsOf, BufferPool } from "./buffer/buffer_pool.ts";
import type { BufferOptions } from "./buffer/settings.ts";
import { BytePool, type BytePoolStats, storageOf } from "./bytes/byte_pool.ts";
import type { BytePoolOptions } from "./bytes/options.ts";
import { resolveSizes } from "./bytes/size_classes.ts";
import { checkLimit, checkOptions, checkType, invalid, show } from "./common/check.ts";
import { PoolError } from "./common/pool_error.ts";
import { describeClass } from "./common/set_up_class.ts";

/** The options of a {@linkcode PoolRegistry}. */
export interface PoolRegistryOptions {
  /** The maximum number of tags. Adding one more throws `"limit"`. Default 256. */
  maxTags?: number;
}

/** A pool that holds idle items: a `Pool`, a `BytePool` or a `HeaderPool`. */
export interface RetainingPool {
  /** Returns a snapshot of the pool's counters. */
  stats(): PoolStats;
  /** Drops the items that have stayed idle since the previous call. */
  trim(): void;
  /** Drops all idle items. */
  clear(): void;
}

type AnyPool = Partial<Pick<RetainingPool, "trim" | "clear">> & { stats(): object };

/**
 * A collection of named pools. The parts of a program can share a pool by its name, called a tag,
 * and `stats()` shows where the memory is.
 *
 * For exact types from `stats()`, give the type of each tag's pool in `Pools`. Connection pools and
 * worker pools need that.
 *
 * @example
 * ```ts
 * import { type BytePool, PoolRegistry } from "@x/pool";
 *
 * const pools = new PoolRegistry<{ uploads: BytePool }>();
 * const lease = pools.bytes("uploads", { maxIdleBytes: 1 << 20 }).lease(4096);
 * console.log(pools.stats().uploads.inUseBytes); // 4096
 * lease.free();
 * ```
 */
export class PoolRegistry<
  Pools extends Record<keyof Pools, { stats(): object }> = Record<
    string,
    RetainingPool | BytePool | BufferPool
  >,
> {
  readonly #pools = new Map<string, AnyPool>();
  readonly #maxTags: number;

  static readonly #setUp = /* @__PURE__ */ describeClass(this, "PoolRegistry", {
    inspect: (registry) => ({ tags: registry.#pools.size }),
  });

  /** Creates an empty registry. */
  constructor(options: PoolRegistryOptions = {}) {
    checkOptions("create registry", options, ["maxTags"]);
    const { maxTags = 256 } = options;
    this.#maxTags = checkLimit("create registry", "maxTags", maxTags);
  }

  /**
   * Returns the `BytePool` with this tag, and creates it with `options` if there is none.
   *
   * @throws {TypeError} If the tag names another kind of pool, or one with different options.
   * @throws {PoolError} `"limit"` past `maxTags`.
   */
  bytes(tag: string, options?: BytePoolOptions): BytePool {
    const pool = this.#find(tag, BytePool, "BytePool");
    if (pool === undefined) return this.register(tag, new BytePool(options));
    if (options === undefined) return pool;
    const current = storageOf(ACTION, pool).options;
    checkAgreement(tag, options, current, ["minSize", "maxSize", "classesPerDoubling"]);
    return pool;
  }

  /**
   * Returns the `BufferPool` with this tag, and creates it with `options` if there is none.
   *
   * @throws {TypeError} If the tag names another kind of pool, or one with different options.
   * @throws {PoolError} `"limit"` past `maxTags`.
   */
  buffers(tag: string, options?: BufferOptions): BufferPool {
    const pool = this.#find(tag, BufferPool, "BufferPool");
    if (pool === undefined) return this.register(tag, new BufferPool(options));
    if (options !== undefined) checkAgreement(tag, options, bufferOptionsOf(pool));
    return pool;
  }

  /**
   * Adds an existing pool of any kind under `tag`, and returns that pool.
   *
   * @throws {TypeError} If the tag names another pool.
   * @throws {PoolError} `"limit"` past `maxTags`.
   */
  register<P extends { stats(): object }>(tag: string, pool: P): P {
    const action = "register pool";
    const existing = this.#pools.get(checkType(action, "tag", tag, "string"));
    if (typeof pool?.stats !== "function") throw invalid(action, "pool", "a pool with stats", pool);
    if (existing === pool) return pool;
    if (existing !== undefined) throw new TypeError(`Cannot ${action}: tag ${show(tag)} is taken`);
    if (this.#pools.size >= this.#maxTags) {
      throw new PoolError("limit", `Cannot ${action}: maxTags (${this.#maxTags}) is reached`);
    }
    this.#pools.set(tag, pool);
    return pool;
  }

  /** Returns a snapshot of every pool's counters, by tag. */
  stats(): { [Tag in keyof Pools]: ReturnType<Pools[Tag]["stats"]> } {
    const entries = Array.from(this.#pools, ([tag, pool]) => [tag, pool.stats()]);
    return Object.fromEntries(entries);
  }

  /**
   * Returns the total idle and borrowed bytes of all pools. A `BytePool` that several tags share is
   * counted once.
   */
  memory(): { idleBytes: number; inUseBytes: number } {
    const total = { idleBytes: 0, inUseBytes: 0 };
    for (const pool of this.#holders()) {
      const { idleBytes = 0, inUseBytes = 0 }: Partial<BytePoolStats> = pool.stats();
      total.idleBytes += idleBytes;
      total.inUseBytes += inUseBytes;
    }
    return total;
  }

  /**
   * Calls `trim()` on every pool of memory or objects. Connection pools and worker pools are not
   * affected.
   */
  trim(): void {
    for (const pool of this.#holders()) pool.trim?.();
  }

  /** Drops the idle items of every pool of memory or objects. The pools stay registered. */
  clear(): void {
    for (const pool of this.#holders()) pool.clear?.();
  }

  #find<P>(tag: string, kind: new () => P, kindName: string): P | undefined {
    const pool = this.#pools.get(checkType(ACTION, "tag", tag, "string"));
    if (pool === undefined || pool instanceof kind) return pool;
    throw new TypeError(`Cannot ${ACTION}: tag ${show(tag)} is no ${kindName}`);
  }

  /**
   * Returns the distinct pools that hold idle items. For a `BufferPool`, that is its `BytePool`.
   */
  #holders(): Set<AnyPool> {
    const pools: AnyPool[] = [...this.#pools.values()];
    return new Set(pools.map((pool) => pool instanceof BufferPool ? pool.bytes : pool));
  }
}

const ACTION = "get named pool";

function checkAgreement(tag: string, given: object, current: object, unset: string[] = []): void {
  checkOptions(ACTION, given, [...new Set([...Object.keys(current), ...unset])]);
  for (const [name, value] of Object.entries(given)) {
    if (value === undefined) continue;
    const inForce = (current as Record<string, unknown>)[name];
    const agrees = name === "sizes"
      ? String(resolveSizes(ACTION, { sizes: value }).sizes) === String(inForce)
      : value === inForce;
    if (!agrees) {
      throw new TypeError(`Cannot ${ACTION}: tag ${show(tag)} exists with a different ${name}`);
    }
  }
}
