import type { PoolStats } from "../bookkeeping/idle_store.ts";
import { type BytePool, defaultBytePool } from "../bytes/byte_pool.ts";
import { checkType, invalid } from "../common/check.ts";
import { describeClass, setUpClass } from "../common/set_up_class.ts";
import { useLoan } from "../common/use_loan.ts";
import { Buffer, bufferLender } from "./buffer.ts";
import { Calibrator } from "./calibrator.ts";
import { type BufferOptions, BufferSettings } from "./settings.ts";

/**
 * A snapshot of a {@linkcode BufferPool}'s counters. `gets`, `hits`, `misses`, `puts` and `inUse`
 * count its buffers. `drops`, `evictions`, `idle` and `idleBytes` are those of its `BytePool`.
 */
export interface BufferPoolStats extends PoolStats {
  /** The bytes of idle storage in the `BytePool`. */
  idleBytes: number;
  /** The bytes of storage that the next buffer will start with. */
  initialSize: number;
}

const UNCALIBRATED_SIZE = 1024;

/** The options in force, defaults included. */
export let bufferOptionsOf: (pool: BufferPool) => BufferOptions;

/**
 * A pool of `Buffer`s that start with enough storage for their usual content. Unless you set
 * `initialSize`, it learns that size from the lengths that its buffers reach.
 *
 * @example
 * ```ts
 * import { BufferPool } from "@x/pool";
 *
 * const pool = new BufferPool();
 * const line = pool.use((buffer) => buffer.appendString("id=").appendInt(7).toString());
 * console.log(line); // id=7
 * ```
 */
export class BufferPool {
  readonly #bytes: BytePool;
  readonly #settings: BufferSettings;
  readonly #calibrator: Calibrator | undefined;
  #gets: number = 0;
  #misses: number = 0;
  #puts: number = 0;
  #inUseAtReset: number = 0;

  static readonly #setUp = /* @__PURE__ */ setUpClass(() => {
    describeClass(this, "BufferPool", {
      inspect: (pool) => {
        const { inUse, initialSize } = pool.stats();
        return { inUse, initialSize };
      },
    });
    bufferOptionsOf = (pool) => ({
      bytes: pool.#bytes,
      maxCapacity: pool.#settings.maxCapacity,
      resizable: pool.#settings.resizable,
      initialSize: pool.#calibrator === undefined ? pool.#settings.initialSize : undefined,
    });
  });

  /**
   * Creates a pool. It borrows all storage from its `BytePool`.
   *
   * @throws {TypeError | RangeError} If an option is unknown or not valid.
   */
  constructor(options: BufferOptions = {}) {
    const settings = this.#settings = new BufferSettings("create buffer pool", options);
    this.#bytes = options.bytes ?? defaultBytePool;
    if (options.initialSize === undefined) {
      this.#calibrator = new Calibrator(settings.storage.classes);
      settings.setInitialSize(UNCALIBRATED_SIZE);
    }
    settings.onFree = (peakLength) => {
      this.#puts++;
      if (this.#calibrator?.record(peakLength)) {
        settings.setInitialSize(this.#calibrator.nextInitialSize());
      }
    };
  }

  /** The pool that lends the storage. Limits, ageing and debug mode are set there. */
  get bytes(): BytePool {
    return this.#bytes;
  }

  /** Returns an empty buffer. Call its `free()` when you are done. */
  get(): Buffer {
    const settings = this.#settings;
    const { allocations } = settings.storage;
    const buffer = new Buffer(settings);
    if (settings.storage.allocations !== allocations) this.#misses++;
    this.#gets++;
    return buffer;
  }

  /**
   * Frees a buffer. Unlike the buffer's own `free()`, it throws if the buffer was freed before.
   * `null` and `undefined` are ignored.
   *
   * @throws {PoolError} `"released"` if the buffer was already freed.
   */
  put(buffer: Buffer | null | undefined): void {
    if (buffer === null || buffer === undefined) return;
    if (!(buffer instanceof Buffer)) throw invalid("put buffer", "buffer", "a Buffer", buffer);
    try {
      void buffer.length;
    } finally {
      buffer.free();
    }
  }

  /**
   * Calls `work` with an empty buffer, and returns the result of `work`. The buffer is freed when
   * `work` returns or throws, or when the promise that it returns settles. If that promise rejects,
   * storage that `bytes()` has shown is not reused, since your I/O may still be running.
   *
   * The result is safe to keep: a view from `bytes()`, in the result or at any depth inside it, is
   * replaced with an ordinary copy.
   *
   * @throws {TypeError} If the result cannot be made safe, such as an iterator or a view's
   * `buffer`.
   */
  use<R>(work: (buffer: Buffer) => R): R {
    checkType("use buffer", "work", work, "function");
    return useLoan(this.get(), work, bufferLender, 0);
  }

  /** Returns a snapshot of the pool's counters. */
  stats(): BufferPoolStats {
    const { drops, evictions, idle, idleBytes } = this.#bytes.stats();
    return {
      gets: this.#gets,
      hits: this.#gets - this.#misses,
      misses: this.#misses,
      puts: this.#puts,
      drops,
      evictions,
      idle,
      inUse: this.#inUseAtReset + this.#gets - this.#puts,
      idleBytes,
      initialSize: this.#settings.initialSize,
    };
  }

  /**
   * Sets `gets`, `hits`, `misses` and `puts` to zero. The counters of the `BytePool` are not
   * affected.
   */
  resetStats(): void {
    this.#inUseAtReset += this.#gets - this.#puts;
    this.#gets = this.#misses = this.#puts = 0;
  }
}

/** The `BufferPool` for programs that need only one. It borrows from `defaultBytePool`. */
export const defaultBufferPool: BufferPool = /* @__PURE__ */ new BufferPool();
