import type { PoolStats } from "./bookkeeping/idle_store.ts";
import { bufferOptionsOf, BufferPool } from "./buffer/buffer_pool.ts";
import type { BufferOptions } from "./buffer/settings.ts";
import { BytePool, type BytePoolStats, storageOf } from "./bytes/byte_pool.ts";
import { resolveSizes } from "./bytes/size_classes.ts";
import type { BytePoolOptions } from "./bytes/storage.ts";
import { checkLimit, checkOptions, checkType, invalid, show } from "./common/check.ts";
import { showAs } from "./common/inspect.ts";
import { PoolError } from "./common/pool_error.ts";
import { setUpClass } from "./common/set_up_class.ts";

/** The options of a {@linkcode PoolRegistry}. */
export interface PoolRegistryOptions {
  /** The most tags. One more throws `"limit"`. Default 256. */
  maxTags?: number;
}

/** A pool that holds idle items: a `Pool`, a `BytePool` or a `HeaderPool`. */
export interface RetainingPool {
  /** Takes a snapshot of the counters. */
  stats(): PoolStats;
  /** Drops what nobody has used since the last call. */
  trim(): void;
  /** Drops what is idle. */
  clear(): void;
}

type AnyPool = Partial<Pick<RetainingPool, "trim" | "clear">> & { stats(): object };

/**
 * Pools by name, so that the parts of a program can share them and one call shows where the memory
 * is. To have `stats()` typed exactly, which connection and worker pools need, name the pools'
 * types by tag in `Pools`.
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

  static readonly #setUp = /* @__PURE__ */ setUpClass(() => {
    showAs(this, "PoolRegistry", (registry) => ({ tags: registry.#pools.size }));
  });

  /** Creates an empty registry. */
  constructor(options: PoolRegistryOptions = {}) {
    checkOptions("create registry", options, ["maxTags"]);
    const { maxTags = 256 } = options;
    this.#maxTags = checkLimit("create registry", "maxTags", maxTags);
  }

  /**
   * Gets or creates the `BytePool` with this tag.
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

  /** Gets or creates the `BufferPool` with this tag. It throws as `bytes` does. */
  buffers(tag: string, options?: BufferOptions): BufferPool {
    const pool = this.#find(tag, BufferPool, "BufferPool");
    if (pool === undefined) return this.register(tag, new BufferPool(options));
    if (options !== undefined) checkAgreement(tag, options, bufferOptionsOf(pool));
    return pool;
  }

  /**
   * Names a pool of any kind that was made elsewhere, and returns it.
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

  /** Takes a snapshot of every pool's counters, by tag. */
  stats(): { [Tag in keyof Pools]: ReturnType<Pools[Tag]["stats"]> } {
    const entries = Array.from(this.#pools, ([tag, pool]) => [tag, pool.stats()]);
    return Object.fromEntries(entries);
  }

  /** Adds up the storage behind all tags. A `BytePool` that several share is counted once. */
  memory(): { idleBytes: number; inUseBytes: number } {
    const total = { idleBytes: 0, inUseBytes: 0 };
    for (const pool of this.#holders()) {
      const { idleBytes = 0, inUseBytes = 0 }: Partial<BytePoolStats> = pool.stats();
      total.idleBytes += idleBytes;
      total.inUseBytes += inUseBytes;
    }
    return total;
  }

  /** Calls `trim()` on every pool of memory. Connections and workers are left alone. */
  trim(): void {
    for (const pool of this.#holders()) pool.trim?.();
  }

  /** Drops what is idle in every pool of memory. The tags stay. */
  clear(): void {
    for (const pool of this.#holders()) pool.clear?.();
  }

  #find<P>(tag: string, kind: new () => P, kindName: string): P | undefined {
    const pool = this.#pools.get(checkType(ACTION, "tag", tag, "string"));
    if (pool === undefined || pool instanceof kind) return pool;
    throw new TypeError(`Cannot ${ACTION}: tag ${show(tag)} is no ${kindName}`);
  }

  /** Each pool that holds idle items, once, however many tags lead to it. */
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
