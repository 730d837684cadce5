import { type PoolStats, statsOf } from "../bookkeeping/idle_store.ts";
import {
  DEBUG_OPTIONS,
  type DebugOptions,
  historyOf,
  type LoanInfo,
} from "../bookkeeping/loan_tracker.ts";
import { checkInteger, checkOptions, checkType, invalid } from "../common/check.ts";
import { type Lease, type Lender, SimpleLease } from "../common/lease.ts";
import { PoolError } from "../common/pool_error.ts";
import { copyReleasedViews } from "../common/safe_result.ts";
import { describeClass, setUpClass } from "../common/set_up_class.ts";
import { type UseLender, useLoan } from "../common/use_loan.ts";
import { bufferOf, isArrayBuffer, tryMove } from "./array_buffer.ts";
import { Block, blockOfBuffer, blockOfView } from "./block.ts";
import type { BytePoolLimits, BytePoolOptions } from "./options.ts";
import { Storage } from "./storage.ts";
import { byteLengthOf, type TypedArrayConstructor, viewOf, type ViewType } from "./typed_array.ts";

/** The counters of one size class. */
export interface SizeClassStats extends PoolStats {
  /** The size of each `ArrayBuffer` in this class, in bytes. */
  size: number;
}

/** A snapshot of a {@linkcode BytePool}'s counters. */
export interface BytePoolStats extends PoolStats {
  /** The bytes of storage that are ready for reuse. */
  idleBytes: number;
  /** The bytes of storage that are borrowed. Each array counts with the size of its class. */
  inUseBytes: number;
  /** Every size class, smallest first. */
  classes: SizeClassStats[];
}

/** The option that chooses the `BytePool` from which a `Buffer`, `Arena` or stream borrows. */
export interface StorageOptions {
  /** The pool that lends the storage. Default: `defaultBytePool`. */
  bytes?: BytePool;
}

const LIMITS = ["maxIdleBytes", "maxIdle", "idleTimeout"];
const SIZING = ["minSize", "maxSize", "classesPerDoubling", "sizes"];

let storageIn: (pool: object) => Storage | undefined;

/**
 * A pool of typed arrays. It rounds the storage of each array up to one of a fixed set of sizes,
 * its size classes, so that arrays of similar sizes can reuse each other's `ArrayBuffer`.
 *
 * Do not use an array after you return it with `put`. The pool only notices that in debug mode.
 *
 * @example
 * ```ts
 * import { BytePool } from "@x/pool";
 *
 * const pool = new BytePool();
 * const bytes = pool.get(1000);
 * crypto.getRandomValues(bytes);
 * pool.put(bytes);
 * const samples = pool.getArray(Float32Array, 256);
 * console.log(samples.length, pool.stats().hits); // 256 1
 * pool.put(samples);
 * ```
 */
export class BytePool {
  readonly #storage: Storage;
  /**
   * A leased array object is never lent again, so it identifies its own loan and needs no ticket.
   */
  readonly #lender: Lender<ArrayBufferView> & UseLender<ArrayBufferView> = {
    isOpen: isOnLoan,
    end: (view) => void (isOnLoan(view) && this.put(view)),
    abandon: (view) => void (isOnLoan(view) && this.drop(view)),
    copyViews(view, result): unknown {
      const { holder, buffer, data } = blockOfView(view)!;
      if (holder !== view || data.length === 0) return result;
      return copyReleasedViews(result, (value) => bufferOf(value) === buffer);
    },
  };

  static readonly #setUp = /* @__PURE__ */ setUpClass(() => {
    describeClass(this, "BytePool", {
      inspect: (pool) => {
        const { idle, inUse, idleBytes, inUseBytes } = pool.stats();
        return { idle, inUse, idleBytes, inUseBytes };
      },
    });
    storageIn = (pool) => #storage in pool ? pool.#storage : undefined;
  });

  /**
   * Creates an empty pool.
   *
   * @throws {TypeError | RangeError} If an option is unknown or not valid.
   */
  constructor(options: BytePoolOptions = {}) {
    const action = "create byte pool";
    checkOptions(action, options, [...SIZING, ...LIMITS, "wipe", ...DEBUG_OPTIONS]);
    this.#storage = new Storage(action, options);
  }

  /**
   * Borrows a `Uint8Array` of `size` zeros. Return it with `put`. Its `buffer` can be longer than
   * the array, and the rest of that is zero too.
   *
   * @throws {RangeError} If `size` is negative or not an integer.
   */
  get(size: number): Uint8Array<ArrayBuffer> {
    checkSize(size);
    const block = this.#storage.borrowZeroed(size);
    return block.lendAs(new Uint8Array(block.buffer, 0, size));
  }

  /**
   * Borrows a `Uint8Array` of `size` bytes without zeroing it. Return it with `put`.
   *
   * This is faster than `get`, but has two risks. The bytes may still hold what an earlier borrower
   * wrote. The array may also be the same object that an earlier `getUnsafe` returned, so a
   * mistaken second `put` by that earlier borrower would end this loan unnoticed.
   *
   * @throws {RangeError} If `size` is negative or not an integer.
   */
  getUnsafe(size: number): Uint8Array<ArrayBuffer> {
    checkSize(size);
    const block = this.#storage.borrowFixed(size);
    const view = block.views.get(undefined, size) ??
      block.cacheView(undefined, size, new Uint8Array(block.buffer, 0, size));
    return block.holder = view as Uint8Array<ArrayBuffer>;
  }

  /**
   * Borrows a typed array of `length` zeros, such as a `Float32Array`. Return it with `put`. It
   * starts at offset 0 of its `buffer`, which can be longer than the array.
   *
   * @throws {TypeError} If `type` is not a typed array's constructor.
   * @throws {RangeError} If `length` is negative or not an integer.
   */
  getArray<T extends ArrayBufferView>(type: TypedArrayConstructor<T>, length: number): T {
    const block = this.#storage.borrowZeroed(byteLengthOf("get array", type, length));
    return block.lendAs(this.#newView(block, type, length) as T);
  }

  /**
   * Borrows a typed array of `length` elements without zeroing it. Return it with `put`.
   *
   * The elements may still hold what an earlier borrower wrote, and the array may be the same
   * object that an earlier call returned. In return, a loop creates no garbage at all, as long as
   * it uses at most four combinations of type and length in each size class.
   *
   * @throws {TypeError} If `type` is not a typed array's constructor.
   * @throws {RangeError} If `length` is negative or not an integer.
   */
  getArrayUnsafe<T extends ArrayBufferView>(type: TypedArrayConstructor<T>, length: number): T {
    const block = this.#storage.borrowFixed(byteLengthOf("get array", type, length));
    const view = block.views.get(type, length) ??
      block.cacheView(type, length, this.#newView(block, type, length));
    return block.holder = view as T;
  }

  /**
   * Returns a borrowed array to the pool. You may also pass any typed array or `DataView` over the
   * same `buffer`. An array that this pool did not lend is ignored, and so are `null` and
   * `undefined`.
   *
   * @returns `true` if the pool kept the storage for reuse. Otherwise the array stays intact,
   * unless `wipe` has zeroed it or `debug` has detached it.
   * @throws {PoolError} `"released"` if the array was already returned.
   */
  put(view: ArrayBufferView | null | undefined): boolean {
    const block = this.#loanOf(view, "put bytes");
    return block !== undefined && this.#storage.release(block);
  }

  /**
   * Lets you keep a borrowed array for good: the pool stops counting it as in use, and never reuses
   * its storage. A pool with `wipe` zeroes the array.
   *
   * @returns `true` if it ended a loan, and `false` for an array that this pool's own methods did
   * not lend. That includes a view of an `Arena` or a `Buffer`: those bytes are not yours to keep,
   * so copy them.
   * @throws {PoolError} `"released"` if the array is already back.
   */
  drop(view: ArrayBufferView | null | undefined): boolean {
    const block = this.#loanOf(view, "drop bytes");
    if (block !== undefined) this.#storage.abandon(block);
    return block !== undefined;
  }

  /**
   * Borrows a `Uint8Array` of `size` zeros, and returns a lease whose `value` is that array. The
   * array goes back at the lease's `free()`, or at the end of its `using` block.
   *
   * @throws {RangeError} If `size` is negative or not an integer.
   */
  lease(size: number): Lease<Uint8Array<ArrayBuffer>> {
    return new SimpleLease<Uint8Array<ArrayBuffer>>(this.get(size), this.#lender, 0);
  }

  /**
   * Borrows a typed array of `length` zeros, and returns a lease whose `value` is that array. The
   * array goes back at the lease's `free()`, or at the end of its `using` block.
   *
   * @throws {TypeError} If `type` is not a typed array's constructor.
   * @throws {RangeError} If `length` is negative or not an integer.
   */
  leaseArray<T extends ArrayBufferView>(type: TypedArrayConstructor<T>, length: number): Lease<T> {
    return new SimpleLease<T>(this.getArray(type, length), this.#lender, 0);
  }

  /**
   * Borrows a `Uint8Array` of `size` zeros, calls `work` with it, and returns the result of `work`.
   * The array goes back when `work` returns or throws, or when the promise that it returns settles.
   * If that promise rejects, the storage is not reused, since your I/O may still be running.
   *
   * The result is safe to keep: a view of the array, in the result or at any depth inside it, is
   * replaced with an ordinary copy.
   *
   * @throws {TypeError} If the result cannot be made safe, such as an iterator or the `buffer`.
   * @throws {RangeError} If `size` is negative or not an integer.
   */
  use<R>(size: number, work: (bytes: Uint8Array<ArrayBuffer>) => R): R {
    checkSize(size);
    checkType("use bytes", "work", work, "function");
    return useLoan<Uint8Array<ArrayBuffer>, R>(this.get(size), work, this.#lender, 0);
  }

  /**
   * Takes over an `ArrayBuffer` from elsewhere, such as one that a worker sent back. The pool
   * detaches it with `transfer`, and keeps the memory in the largest size class that it fills.
   *
   * @returns `false`, leaving `buffer` untouched, if it fits no size class, the pool is full, or it
   * cannot be detached, like a WebAssembly memory or the slab behind a small Node `Buffer`.
   * @throws {TypeError} If `buffer` is not an `ArrayBuffer`.
   */
  adopt(buffer: ArrayBuffer): boolean {
    if (!isArrayBuffer(buffer)) throw invalid("adopt buffer", "buffer", "an ArrayBuffer", buffer);
    const storage = this.#storage;
    const { classes } = storage;
    const length = buffer.byteLength;
    if (length < classes.stacks[0].itemBytes || length > classes.maxSize) return false;
    let stack = classes.stackFor(length);
    if (stack.itemBytes > length) stack = classes.stacks[stack.index - 1];

    const loan = blockOfBuffer(buffer);
    const lent = loan !== undefined && loan.holder !== undefined;
    if (lent && (loan.owner !== storage || loan.holder === "handle")) return false;
    if (!storage.hasRoomForNew(stack)) return false;

    let moved = tryMove(buffer);
    if (moved === undefined) return false;
    if (lent) storage.abandon(loan);
    if (storage.wipe) new Uint8Array(moved).fill(0);
    if (length !== stack.itemBytes || moved.resizable) moved = moved.slice(0, stack.itemBytes);
    storage.add(new Block(storage, stack, moved));
    return true;
  }

  /**
   * Returns the bytes of storage that an array of `size` bytes gets: its size class, or `size`
   * itself above `maxSize`.
   *
   * When more than a quarter of `maxIdleBytes` is idle, an array of 256 KiB or more may instead
   * reuse idle storage of up to twice this size.
   */
  capacityFor(size: number): number {
    return this.#storage.capacityFor(checkInteger("find capacity", "size", size));
  }

  /**
   * Allocates storage until `count` arrays of `size` bytes are idle, or a limit is reached.
   *
   * @throws {RangeError} If `size` is over `maxSize`.
   */
  prewarm(size: number, count: number): void {
    const storage = this.#storage;
    checkInteger("prewarm pool", "size", size, 0, storage.classes.maxSize);
    checkInteger("prewarm pool", "count", count);
    const stack = storage.stackFor(size);
    while (stack.size < count && storage.hasRoomForNew(stack)) {
      storage.add(storage.newBlock(stack, stack.itemBytes));
    }
  }

  /**
   * Drops the storage that has stayed idle since the previous `trim()`. So it takes two calls to
   * drop an array that was just returned. A timer calls this every `idleTimeout`.
   */
  trim(): void {
    this.#storage.idle.trim();
  }

  /** Drops all idle storage. */
  clear(): void {
    this.#storage.idle.clear();
  }

  /**
   * Changes the given options, and drops idle storage that exceeds the new limits.
   *
   * @throws {TypeError | RangeError} If an option is unknown or not valid. Nothing changes then.
   */
  configure(options: BytePoolLimits & DebugOptions): void {
    checkOptions("configure byte pool", options, [...LIMITS, ...DEBUG_OPTIONS]);
    this.#storage.configure("configure byte pool", options);
  }

  /** Returns a snapshot of the pool's counters, in total and for each size class. */
  stats(): BytePoolStats {
    const { classes: { stacks }, oversize, budget: { idleBytes }, unpooledBytes } = this.#storage;
    const classes = stacks.map((stack) => ({ size: stack.itemBytes, ...statsOf([stack]) }));
    const inUseBytes = classes.reduce((sum, { size, inUse }) => sum + size * inUse, unpooledBytes);
    return { ...statsOf([...stacks, oversize]), idleBytes, inUseBytes, classes };
  }

  /** Sets the counters to zero, except for those that describe what is idle or in use now. */
  resetStats(): void {
    const { classes: { stacks }, oversize } = this.#storage;
    for (const stack of [...stacks, oversize]) stack.resetStats();
  }

  /** Lists the borrowed storage that `debug` or `sampleLeaks` is tracking, oldest first. */
  outstanding(): LoanInfo[] {
    return this.#storage.tracker.outstanding();
  }

  #newView(block: Block, type: ViewType, length: number): ArrayBufferView {
    try {
      return viewOf("get array", type, block.buffer, 0, length);
    } catch (error) {
      // A subclass's constructor has failed.
      this.#storage.release(block);
      throw error;
    }
  }

  /**
   * Returns the block behind an array that this pool's own methods lent, or undefined for any other
   * array.
   */
  #loanOf(view: unknown, action: string): Block | undefined {
    if (typeof view === "object" && view !== null) {
      const block = blockOfView(view);
      if (block?.holder === view && block.owner === this.#storage) return block;
    }
    return this.#loanOfSlow(view, action);
  }

  #loanOfSlow(view: unknown, action: string): Block | undefined {
    if (view === null || view === undefined) return undefined;
    if (!ArrayBuffer.isView(view)) {
      throw invalid(action, "view", "a Uint8Array, another typed array or a DataView", view);
    }
    const stale = blockOfView(view);
    const block = stale ?? blockOfBuffer(view.buffer);
    if (block?.owner !== this.#storage) return undefined;
    if (stale !== undefined || block.holder === undefined) {
      const history = historyOf(block.loan);
      throw new PoolError("released", `Cannot ${action}: they are already back${history}`);
    }
    // A view into a live Buffer or Arena is not the caller's to return.
    return block.holder === "handle" ? undefined : block;
  }
}

function checkSize(size: number): void {
  if (typeof size !== "number" || size >>> 0 !== size) checkInteger("get bytes", "size", size);
}

function isOnLoan(view: object): boolean {
  return blockOfView(view)!.holder === view;
}

/**
 * The `BytePool` from which every `Buffer`, `Arena` and stream borrows, unless its `bytes` option
 * names another.
 */
export const defaultBytePool: BytePool = /* @__PURE__ */ new BytePool();

/** Checks the option `bytes`, and returns that pool's storage layer. */
export function storageOf(action: string, pool: BytePool = defaultBytePool): Storage {
  const storage = storageIn(Object(pool));
  if (storage === undefined) throw invalid(action, "bytes", "a BytePool", pool);
  return storage;
}
