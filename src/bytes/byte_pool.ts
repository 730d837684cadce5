import { type PoolStats, statsOf } from "../bookkeeping/idle_store.ts";
import {
  DEBUG_OPTIONS,
  type DebugOptions,
  historyOf,
  type LoanInfo,
} from "../bookkeeping/loan_tracker.ts";
import { checkInteger, checkOptions, checkType, invalid } from "../common/check.ts";
import { showAs } from "../common/inspect.ts";
import { type Lease, type Lender, SimpleLease, useLoan } from "../common/lease.ts";
import { PoolError } from "../common/pool_error.ts";
import { setUpClass } from "../common/set_up_class.ts";
import { canTransfer, isArrayBuffer, tryTransfer, tryTransferByCloning } from "./array_buffer.ts";
import { Block, BufferStamp, ViewStamp } from "./block.ts";
import { type BytePoolLimits, type BytePoolOptions, Storage } from "./storage.ts";
import { byteLengthOf, type TypedArrayConstructor, viewOf, type ViewType } from "./typed_array.ts";

/** The counters of one size class. */
export interface SizeClassStats extends PoolStats {
  /** The bytes of each array's storage. */
  size: number;
}

/** A snapshot of a {@linkcode BytePool}'s counters. */
export interface BytePoolStats extends PoolStats {
  /** The storage that waits for a borrower. */
  idleBytes: number;
  /** The storage that is lent, counted at its capacity. */
  inUseBytes: number;
  /** Every size class, smallest first. */
  classes: SizeClassStats[];
}

/** The option by which a handle is told where to borrow. */
export interface StorageOptions {
  /** The pool that lends the storage. Default: `defaultBytePool`. */
  bytes?: BytePool;
}

const LIMITS = ["maxIdleBytes", "maxIdle", "idleTimeout"];
const SIZING = ["minSize", "maxSize", "classesPerDoubling", "sizes"];

let storageIn: (pool: object) => Storage | undefined;

/**
 * Lends typed arrays, and rounds their storage up to one of a few sizes, its size classes. The pool
 * cannot tell when you use an array after `put`, except in debug mode.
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
  /** A leased array is never lent again, so it stands for its own loan and needs no ticket. */
  readonly #lender: Lender<ArrayBufferView> = {
    isOpen: isOnLoan,
    end: (view) => void (isOnLoan(view) && this.put(view)),
  };

  static readonly #setUp = /* @__PURE__ */ setUpClass(() => {
    storageIn = (pool) => #storage in pool ? pool.#storage : undefined;
    showAs(this, "BytePool", (pool) => {
      const { idle, inUse, idleBytes, inUseBytes } = pool.stats();
      return { idle, inUse, idleBytes, inUseBytes };
    });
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
   * Lends a new array of `size` zero bytes. The rest of its `buffer` is zero too.
   *
   * @throws {RangeError} If `size` is negative or no integer.
   */
  get(size: number): Uint8Array<ArrayBuffer> {
    checkSize(size);
    const block = this.#storage.borrowZeroed(size);
    return block.lendAs(new Uint8Array(block.buffer, 0, size));
  }

  /**
   * The same as `get`, but faster, in two ways that can hurt. The bytes may still hold what an
   * earlier borrower wrote. The array may also be the very object that an earlier `getUnsafe`
   * returned, so a second `put` of that one would end this loan.
   */
  getUnsafe(size: number): Uint8Array<ArrayBuffer> {
    checkSize(size);
    const block = this.#storage.borrowFixed(size);
    const view = block.lendCachedView(undefined, size) ??
      block.lendAndCacheView(undefined, size, new Uint8Array(block.buffer, 0, size));
    return view as Uint8Array<ArrayBuffer>;
  }

  /**
   * The same as `get`, for a typed array of `length` elements. It starts at offset 0 of its
   * `buffer`, which can be longer than the array.
   *
   * @throws {TypeError} If `type` is no typed array's constructor.
   * @throws {RangeError} If `length` is negative or no integer.
   */
  getArray<T extends ArrayBufferView>(type: TypedArrayConstructor<T>, length: number): T {
    const block = this.#storage.borrowZeroed(byteLengthOf("get array", type, length));
    return block.lendAs(this.#newView(block, type, length) as T);
  }

  /**
   * The same as `getUnsafe`, for a typed array of `length` elements. Once warm, a loop makes no
   * garbage if at most four types and lengths take turns in each size class.
   */
  getArrayUnsafe<T extends ArrayBufferView>(type: TypedArrayConstructor<T>, length: number): T {
    const block = this.#storage.borrowFixed(byteLengthOf("get array", type, length));
    const view = block.lendCachedView(type, length) ??
      block.lendAndCacheView(type, length, this.#newView(block, type, length));
    return view as T;
  }

  /**
   * Takes back a lent array, or any typed array or `DataView` over it, and says whether its storage
   * was kept for reuse. An array that this pool did not lend is ignored. One that is not kept stays
   * intact, unless `wipe` has zeroed it or `debug` has detached it.
   *
   * @throws {PoolError} `"released"` if the array is already back.
   */
  put(view: ArrayBufferView | null | undefined): boolean {
    const block = this.#loanOf(view, "put bytes");
    return block !== undefined && this.#storage.release(block);
  }

  /**
   * Ends the loan, but leaves the array to you and never reuses its storage. With `wipe`, the array
   * is zeroed.
   *
   * @returns `true` if it ended a loan, and `false` for an array that this pool's own methods did
   * not lend. That includes a view of an `Arena` or a `Buffer`: those bytes are not yours to keep,
   * so copy them. The declared type is `any`, so that code which expects `void` still compiles.
   * @throws {PoolError} `"released"` if the array is already back.
   */
  // deno-lint-ignore no-explicit-any
  drop(view: ArrayBufferView | null | undefined): any {
    const block = this.#loanOf(view, "drop bytes");
    if (block !== undefined) this.#storage.abandon(block);
    return block !== undefined;
  }

  /** The same as `get`, but the loan ends with the lease's `free()`, or with `using`. */
  lease(size: number): Lease<Uint8Array<ArrayBuffer>> {
    return new SimpleLease<Uint8Array<ArrayBuffer>>(this.get(size), this.#lender, 0);
  }

  /** The same as `lease`, for a typed array of `length` elements. */
  leaseArray<T extends ArrayBufferView>(type: TypedArrayConstructor<T>, length: number): Lease<T> {
    return new SimpleLease<T>(this.getArray(type, length), this.#lender, 0);
  }

  /**
   * Calls `work` with an array of `size` zero bytes, and returns its result. The array goes back
   * when `work` returns or throws, or when the promise that it returns settles.
   */
  use<R>(size: number, work: (bytes: Uint8Array<ArrayBuffer>) => R): R {
    checkSize(size);
    checkType("use bytes", "work", work, "function");
    return useLoan<Uint8Array<ArrayBuffer>, R>(this.get(size), work, this.#lender, 0);
  }

  /**
   * Detaches `buffer` and keeps its memory as idle storage of the largest class that it fills.
   * Returns false, leaving it untouched, if it fits no class, the limits leave no room, or it cannot
   * be detached, as a WebAssembly memory or the slab behind a small Node `Buffer` cannot.
   */
  adopt(buffer: ArrayBuffer): boolean {
    if (!isArrayBuffer(buffer)) throw invalid("adopt buffer", "buffer", "an ArrayBuffer", buffer);
    const storage = this.#storage;
    const { classes } = storage;
    const length = buffer.byteLength;
    if (length < classes.stacks[0].itemBytes || length > classes.maxSize) return false;
    let stack = classes.stackFor(length);
    if (stack.itemBytes > length) stack = classes.stacks[stack.index - 1];

    const loan = BufferStamp.get(buffer);
    const lent = loan !== undefined && loan.holder !== undefined;
    if (lent && (loan.owner !== storage || loan.holder === "handle")) return false;
    if (!storage.hasRoomForNew(stack)) return false;

    let moved = canTransfer() ? tryTransfer(buffer) : tryTransferByCloning(buffer);
    if (moved === undefined) return false;
    if (lent) storage.abandon(loan);
    if (storage.wipe) new Uint8Array(moved).fill(0);
    if (length !== stack.itemBytes || moved.resizable) moved = moved.slice(0, stack.itemBytes);
    storage.add(new Block(storage, stack, moved));
    return true;
  }

  /**
   * The bytes of storage behind an array of `size`. With over a quarter of `maxIdleBytes` idle, an
   * array of 256 KiB or more can get idle storage of up to twice that.
   */
  capacityFor(size: number): number {
    return this.#storage.capacityFor(checkInteger("find capacity", "size", size));
  }

  /**
   * Allocates until `count` arrays of `size` are idle, or a limit is reached.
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
   * Drops the storage that nobody has used since the last `trim`. A timer calls it every
   * `idleTimeout`.
   */
  trim(): void {
    this.#storage.idle.trim();
  }

  /** Drops all idle storage. */
  clear(): void {
    this.#storage.idle.clear();
  }

  /**
   * Changes the given options, and drops what the limits no longer allow.
   *
   * @throws {TypeError | RangeError} If an option is unknown or not valid. Nothing changes then.
   */
  configure(options: BytePoolLimits & DebugOptions): void {
    checkOptions("configure byte pool", options, [...LIMITS, ...DEBUG_OPTIONS]);
    this.#storage.configure("configure byte pool", options);
  }

  /** Takes a snapshot of the counters. */
  stats(): BytePoolStats {
    const { classes: { stacks }, oversize, budget: { idleBytes }, unpooledBytes } = this.#storage;
    const classes = stacks.map((stack) => ({ size: stack.itemBytes, ...statsOf([stack]) }));
    const inUseBytes = classes.reduce((sum, { size, inUse }) => sum + size * inUse, unpooledBytes);
    return { ...statsOf([...stacks, oversize]), idleBytes, inUseBytes, classes };
  }

  /** Zeroes the counters, but not those that describe the present: idle and in use. */
  resetStats(): void {
    const { classes: { stacks }, oversize } = this.#storage;
    for (const stack of [...stacks, oversize]) stack.resetStats();
  }

  /** Lists the open loans that `debug` or `sampleLeaks` tracks, oldest first. */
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

  /** The block behind an open bare loan of this pool. */
  #loanOf(view: unknown, action: string): Block | undefined {
    if (typeof view === "object" && view !== null) {
      const block = ViewStamp.get(view);
      if (block?.holder === view && block.owner === this.#storage) return block;
    }
    return this.#loanOfSlow(view, action);
  }

  #loanOfSlow(view: unknown, action: string): Block | undefined {
    if (view === null || view === undefined) return undefined;
    if (!ArrayBuffer.isView(view)) {
      throw invalid(action, "view", "a Uint8Array, another typed array or a DataView", view);
    }
    const stale = ViewStamp.get(view);
    const block = stale ?? BufferStamp.get(view.buffer);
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
  return ViewStamp.get(view)!.holder === view;
}

/** The pool that every handle borrows from unless it is given `bytes`. */
export const defaultBytePool: BytePool = /* @__PURE__ */ new BytePool();

/** Checks the option `bytes`, and opens that pool to the library's own handles. */
export function storageOf(action: string, pool: BytePool = defaultBytePool): Storage {
  const storage = storageIn(Object(pool));
  if (storage === undefined) throw invalid(action, "bytes", "a BytePool", pool);
  return storage;
}
