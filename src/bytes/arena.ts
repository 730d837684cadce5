import { checkInteger, checkLimit, checkOptions } from "../common/check.ts";
import { freedError } from "../common/lease.ts";
import { PoolError } from "../common/pool_error.ts";
import { describeClass } from "../common/set_up_class.ts";
import type { Block } from "./block.ts";
import { storageOf, type StorageOptions } from "./byte_pool.ts";
import type { Storage } from "./storage.ts";
import { byteLengthOf, type TypedArrayConstructor, viewOf, type ViewType } from "./typed_array.ts";

/** The options of an {@linkcode Arena}. */
export interface ArenaOptions extends StorageOptions {
  /**
   * The most bytes of storage that the arena may hold. An allocation that needs more throws
   * `"limit"`. Storage comes in the pool's size classes, so leave room for that rounding, and in
   * debug mode for 8 more bytes in each block. Default `Infinity`.
   */
  maxCapacity?: number;
}

/**
 * Chunk sizes double between these bounds, so that small work borrows little and large work borrows
 * seldom.
 */
const MIN_CHUNK_SIZE = 8 * 1024;
const MAX_CHUNK_SIZE = 256 * 1024;
/** Suits every element type, so any view can be recast as any other. */
const ALIGNMENT = 8;
const ALLOCATE = "allocate array";

/**
 * Allocates typed arrays from pooled storage, and releases all of them at once, at `free()` or
 * `reset()`. Every array starts as zeros.
 *
 * Use it for arrays that live for one request or across an `await`, and for memory that must count
 * against a pool's limits or be wiped. Give each request an arena of its own. For the temporary
 * arrays of synchronous code, a `Scratch` is faster.
 *
 * The arrays share an `ArrayBuffer`. Code that reads `array.buffer` must honour `byteOffset`, and
 * must not transfer it.
 *
 * @example
 * ```ts
 * import { Arena } from "@x/pool";
 *
 * using arena = new Arena();
 * const key = crypto.getRandomValues(arena.alloc(32));
 * const digest = await crypto.subtle.digest("SHA-256", key);
 * console.log(digest.byteLength); // 32
 * ```
 */
export class Arena {
  readonly #storage: Storage;
  readonly #maxCapacity: number;
  /** Every block that the arena holds, oldest first. */
  readonly #blocks: Block[] = [];
  #capacity: number = 0;
  /** The block that arrays are being allocated from. It is in use up to `#offset`. */
  #chunk: Block | undefined;
  #offset: number = 0;
  #isFreed: boolean = false;

  static readonly #setUp = /* @__PURE__ */ describeClass(this, "Arena", {
    dispose: (arena) => arena.free(),
    inspect: (arena) => {
      arena.#checkNotFreed();
      return { blocks: arena.#blocks.length };
    },
  });

  /**
   * Creates an arena that holds no storage yet.
   *
   * @throws {TypeError | RangeError} If an option is unknown or not valid.
   */
  constructor(options: ArenaOptions = {}) {
    const action = "create arena";
    checkOptions(action, options, ["bytes", "maxCapacity"]);
    const { bytes, maxCapacity = Infinity } = options;
    this.#storage = storageOf(action, bytes);
    this.#maxCapacity = checkLimit(action, "maxCapacity", maxCapacity);
  }

  /** The bytes of storage that the arena holds now. Throws `"released"` after `free()`. */
  get capacity(): number {
    this.#checkNotFreed();
    return this.#capacity;
  }

  /**
   * Returns a `Uint8Array` of `size` zeros, aligned to 8 bytes. It is valid until `reset()` or
   * `free()`.
   *
   * @throws {RangeError} If `size` is negative or not an integer.
   * @throws {PoolError} `"limit"` past `maxCapacity`, and `"released"` after `free()`.
   */
  alloc(size: number): Uint8Array<ArrayBuffer> {
    const view = this.#allocate(Uint8Array, size, checkInteger("allocate bytes", "size", size));
    return view as Uint8Array<ArrayBuffer>;
  }

  /**
   * Returns a typed array of `length` zeros, in place of `new type(length)`. It is valid until
   * `reset()` or `free()`.
   *
   * @throws {TypeError} If `type` is not a typed array's constructor.
   * @throws {RangeError} If `length` is negative or not an integer.
   * @throws {PoolError} `"limit"` past `maxCapacity`, and `"released"` after `free()`.
   */
  allocArray<T>(type: TypedArrayConstructor<T>, length: number): T {
    const size = byteLengthOf(ALLOCATE, type, length);
    return this.#allocate(type as ViewType, length, size) as T;
  }

  /**
   * Releases every array, and returns the storage to the pool. The arena can be used again.
   *
   * @throws {PoolError} `"released"` after `free()`. Also, once everything is released, if the
   * `buffer` of an array was transferred, since that has emptied the other arrays in it.
   */
  reset(): void {
    this.#checkNotFreed();
    this.#release();
  }

  /**
   * Releases every array, and ends the arena. A second call does nothing.
   *
   * @throws {PoolError} `"released"` if the `buffer` of an array was transferred, as `reset` does.
   */
  free(): void {
    this.#isFreed = true;
    this.#release();
  }

  #release(): void {
    this.#chunk = undefined;
    this.#offset = this.#capacity = 0;
    let isIntact = true;
    for (let block; (block = this.#blocks.pop()) !== undefined;) {
      isIntact &&= block.data.length > 0;
      this.#storage.release(block);
    }
    if (isIntact) return;
    throw new PoolError(
      "released",
      "Cannot release arena: the buffer of its arrays was transferred",
    );
  }

  #checkNotFreed(): void {
    if (this.#isFreed) throw freedError("arena");
  }

  /** Allocates an array of `size` bytes in all. */
  #allocate(type: ViewType, length: number, size: number): ArrayBufferView {
    const chunk = this.#chunk;
    const offset = this.#offset;
    const end = offset + size;
    // A detached chunk has length 0, and is passed over like a full one.
    if (chunk === undefined || end > chunk.data.length || chunk.data.length === 0) {
      return this.#allocateInNewBlock(type, length, size);
    }
    this.#offset = align(end);
    return arrayAt(chunk, offset, type, length);
  }

  #allocateInNewBlock(type: ViewType, length: number, size: number): ArrayBufferView {
    this.#checkNotFreed();
    // Debug mode leaves a gap, so that code which ignores `byteOffset` fails on the first array
    // too.
    const offset = this.#storage.tracker.debug ? ALIGNMENT : 0;
    const end = offset + size;
    const block = this.#storage.borrow(this.#nextBlockSize(end));
    this.#blocks.push(block);
    this.#capacity += block.size;
    // The whole block is zeroed, so that `array.buffer` shows no other borrower's bytes.
    block.zeroFrom(0);
    // The next arrays come from whichever has more room: the new block or the present chunk.
    if (block.size - end > Math.max(0, (this.#chunk?.data.length ?? 0) - this.#offset)) {
      this.#chunk = block;
      this.#offset = align(end);
    }
    return arrayAt(block, offset, type, length);
  }

  /** How much to borrow for an array of `size` bytes that does not fit the chunk. */
  #nextBlockSize(size: number): number {
    const storage = this.#storage;
    const allowed = this.#maxCapacity - this.#capacity;
    let chunkSize = Math.min(
      Math.max(MIN_CHUNK_SIZE, 2 * (this.#chunk?.size ?? 0)),
      MAX_CHUNK_SIZE,
      storage.classes.maxSize,
    );
    // A large array asks only for its own size, since the rest of a chunk could be wasted.
    for (; chunkSize > 0 && chunkSize >= 2 * size; chunkSize >>= 1) {
      if (storage.capacityFor(chunkSize) <= allowed) return chunkSize;
    }
    if (storage.capacityFor(size) <= allowed) return size;
    const needed = this.#capacity + storage.capacityFor(size);
    throw new PoolError(
      "limit",
      `Cannot ${ALLOCATE}: ${needed} bytes of storage would pass maxCapacity (${this.#maxCapacity})`,
    );
  }
}

/** Support for `using`. */
export interface Arena {
  /** Calls `free()`, for `using`. */
  [Symbol.dispose](): void;
}

function arrayAt(block: Block, offset: number, type: ViewType, length: number): ArrayBufferView {
  const view = viewOf(ALLOCATE, type, block.buffer, offset, length);
  block.watch(view);
  return view;
}

function align(offset: number): number {
  return (offset + ALIGNMENT - 1) & -ALIGNMENT;
}
