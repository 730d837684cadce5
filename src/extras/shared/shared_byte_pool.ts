// The memory: a header, the page maps, the unit maps, the slots, and the bytes that are lent.
//
// Those bytes are cut into granules, of 1 KiB by default. 32 granules are a unit, and 32 units are
// a page. A page's map has one bit for each unit. A large loan is a run of units, and sets their
// bits. A small loan is a run of granules within one unit, and sets their bits in that unit's map.
// There are no size classes, so whatever is free can serve any size.
//
// Each granule has a slot for the loan that starts there: its length, its serial number, and a
// state with the low 22 bits of that number and the count of references. An id is the serial number
// and the granule.
//
// Why it is correct:
//
// - Bits are only set by a compare-and-exchange that saw them clear, so no two loans overlap.
// - A unit's map is 0 unless the unit is split into small loans. Only a thread that has just set
//   the unit's bit in its page stores to a map that is 0. Only the thread that makes it 0 again
//   clears that bit. So a map that is not 0 may always be added to, whatever has happened since it
//   was read.
// - Only the thread that holds a run writes its slot's length and number, and it then publishes
//   them by storing the state. References change by compare-and-exchange on that state, so exactly
//   one `put` takes them to 0, and only that one clears the bits.
// - No step waits for another thread. One that ends between two steps leaves bits set that no loan
//   owns: the storage of that one call is lost, and nothing else changes.
//
// Splitting a unit, and freeing its last small loan, each take two steps. Between them the whole
// unit looks taken, so a nearly full pool can refuse a loan that fits a moment later. Waiting for
// the second step instead would hang if that thread had been terminated.

import { checkInteger, invalidNumber } from "../../common/check.ts";
import { PoolError } from "../../common/pool_error.ts";
import { describeClass } from "../../common/set_up_class.ts";
import { Allocator } from "./allocator.ts";
import {
  createMemory,
  type Layout,
  MAX_GRANULES,
  readHeader,
  type SharedBytePoolOptions,
} from "./layout.ts";

/**
 * A snapshot of a {@linkcode SharedBytePool}. It is only exact if no other thread is using the
 * pool.
 */
export interface SharedBytePoolStats {
  /** The number of loans that have not been returned. */
  inUse: number;
  /** The bytes of storage in use, with each loan rounded up. */
  inUseBytes: number;
  /** The total bytes of storage. */
  capacity: number;
}

// The words of a slot.
const STATE = 0;
const SERIAL = 1;
const LENGTH = 2;
const REFERENCE_BITS = 10;
const MAX_REFERENCES = 2 ** REFERENCE_BITS - 1;

/** Zeros to copy from, because on Node `fill` on shared memory is ten times as slow as a copy. */
let zeros: Uint8Array | undefined;

/** What `attach` passes to the constructor in place of options. */
class AttachedMemory {
  readonly memory: SharedArrayBuffer;

  constructor(memory: SharedArrayBuffer) {
    this.memory = memory;
  }
}

/**
 * A pool of bytes in a `SharedArrayBuffer` that many threads can use at once. Each borrowed range
 * of bytes, called a loan, is identified by a plain number. Any message can carry that id, and any
 * thread can view or return the bytes. No call blocks or waits for another thread.
 *
 * @example
 * ```ts
 * import { SharedBytePool } from "@x/pool/shared";
 *
 * const pool = new SharedBytePool();
 * const id = pool.get(3);
 * pool.view(id).set([1, 2, 3]);
 *
 * // In a worker that was sent `pool.memory` once, and then the id:
 * const same = SharedBytePool.attach(pool.memory);
 * console.log(same.view(id).join()); // 1,2,3
 * same.put(id);
 * ```
 */
export class SharedBytePool {
  readonly #memory: SharedArrayBuffer;
  readonly #words: Int32Array;
  readonly #layout: Layout;
  /** Added to every serial number, so that another pool's ids are not this one's. */
  readonly #salt: number;
  readonly #allocator: Allocator;

  static readonly #setUp = /* @__PURE__ */ describeClass(this, "SharedBytePool", {
    inspect: (pool) => ({ ...pool.stats() }),
  });

  /**
   * Creates a pool, and allocates all its memory.
   *
   * @throws {TypeError} Where there is no `SharedArrayBuffer`, as on a page that is not isolated.
   * @throws {RangeError} If `capacity` or `maxSize` is out of range.
   */
  constructor(options: SharedBytePoolOptions = {}) {
    const memory = this.#memory = options instanceof AttachedMemory
      ? options.memory
      : createMemory(options);
    const { layout, salt } = readHeader(memory);
    this.#layout = layout;
    this.#salt = salt;
    this.#words = new Int32Array(memory, 0, layout.data / 4);
    this.#allocator = new Allocator(this.#words, layout);
  }

  /**
   * Returns a handle for an existing pool, given the `memory` that another thread has sent.
   *
   * @throws {TypeError} If the memory is not that of a pool with this version's layout.
   */
  static attach(memory: SharedArrayBuffer): SharedBytePool {
    return new SharedBytePool(new AttachedMemory(memory) as SharedBytePoolOptions);
  }

  /**
   * The pool's `SharedArrayBuffer`. Send it to other threads for `attach`, and do not write to it
   * directly.
   */
  get memory(): SharedArrayBuffer {
    return this.#memory;
  }

  /**
   * Borrows `size` zeroed bytes, and returns the loan's id. Pass the id to `view` to get the bytes,
   * and to `put` to return them.
   *
   * @throws {PoolError} `"limit"` if the pool has no room for it.
   * @throws {RangeError} If `size` is not an integer from 0 to `maxSize`.
   */
  get(size: number): number {
    return this.tryGet(size) ?? this.#throwNoRoom(size);
  }

  /**
   * Borrows `size` bytes without zeroing them, and returns the loan's id. The bytes may still hold
   * what an earlier borrower wrote.
   *
   * @throws {PoolError} `"limit"` if the pool has no room for them.
   * @throws {RangeError} If `size` is not an integer from 0 to `maxSize`.
   */
  getUnsafe(size: number): number {
    return this.#tryLend(size) ?? this.#throwNoRoom(size);
  }

  /**
   * Borrows `size` zeroed bytes, and returns the loan's id, or `undefined` if the pool has no room.
   *
   * @throws {RangeError} If `size` is not an integer from 0 to `maxSize`.
   */
  tryGet(size: number): number | undefined {
    const id = this.#tryLend(size);
    if (id === undefined) return undefined;
    const bytes = this.view(id);
    zeros ??= new Uint8Array(16 * 1024);
    for (let at = 0; at < size; at += zeros.length) {
      bytes.set(size - at >= zeros.length ? zeros : zeros.subarray(0, size - at), at);
    }
    return id;
  }

  /**
   * Returns a view of a loan's bytes. Do not use the view after the loan has ended: the pool cannot
   * detect that.
   *
   * @throws {PoolError} `"released"` if the loan has ended, or the id is not from this pool.
   */
  view(id: number): Uint8Array<SharedArrayBuffer> {
    const slot = this.#slotOf("view loan", id);
    this.#checkOpen("view loan", id, slot, Atomics.load(this.#words, slot + STATE));
    const { data, granuleSize } = this.#layout;
    const offset = data + (id & (MAX_GRANULES - 1)) * granuleSize;
    return new Uint8Array(this.#memory, offset, this.#words[slot + LENGTH]);
  }

  /**
   * Adds a reference, so that the loan needs one more `put` to end.
   *
   * @throws {PoolError} `"released"` if the loan has ended, and `"limit"` past 1023 references.
   */
  retain(id: number): void {
    this.#addReferences("retain loan", id, this.#slotOf("retain loan", id), 1);
  }

  /**
   * Returns a loan to the pool, from any thread. After `retain`, it only drops one reference, and
   * the last `put` ends the loan.
   *
   * @throws {PoolError} `"released"` if the loan has ended, also once its storage is lent again. An
   * id only repeats after 2³² loans at the same position.
   */
  put(id: number): void {
    const slot = this.#slotOf("put loan", id);
    if (this.#addReferences("put loan", id, slot, -1) > 0) return;
    this.#allocator.free(id & (MAX_GRANULES - 1), this.#granulesFor(this.#words[slot + LENGTH]));
  }

  /**
   * Returns a snapshot of the pool's usage. It scans every loan, so do not call it in a hot loop.
   */
  stats(): SharedBytePoolStats {
    const { units, slots, granuleSize } = this.#layout;
    const stats = { inUse: 0, inUseBytes: 0, capacity: units * 32 * granuleSize };
    for (let unit = 0; unit < units; unit++) {
      const taken = this.#allocator.takenIn(unit);
      stats.inUseBytes += taken * granuleSize;
      for (let granule = 32 * unit; taken > 0 && granule < 32 * (unit + 1); granule++) {
        if ((Atomics.load(this.#words, slots + 3 * granule + STATE) & MAX_REFERENCES) > 0) {
          stats.inUse++;
        }
      }
    }
    return stats;
  }

  #granulesFor(size: number): number {
    return size === 0 ? 1 : (((size - 1) / this.#layout.granuleSize) | 0) + 1;
  }

  #tryLend(size: number): number | undefined {
    const { maxSize, slots } = this.#layout;
    if (!(Number.isInteger(size) && size >= 0 && size <= maxSize)) {
      checkInteger("get shared bytes", "size, which maxSize limits,", size, 0, maxSize);
    }
    const granule = this.#allocator.claim(this.#granulesFor(size));
    if (granule < 0) return undefined;
    const words = this.#words;
    const slot = slots + 3 * granule;
    const serial = words[slot + SERIAL] = (words[slot + SERIAL] + 1) | 0;
    words[slot + LENGTH] = size;
    Atomics.store(words, slot + STATE, (serial << REFERENCE_BITS) | 1);
    return ((serial + this.#salt) >>> 0) * MAX_GRANULES + granule;
  }

  #throwNoRoom(size: number): never {
    const { capacity, inUseBytes } = this.stats();
    const free = capacity - inUseBytes;
    const reason = free >= Math.max(size, 1)
      ? `of capacity (${capacity}), ${free} bytes are free, but not in one piece that can hold them`
      : `capacity (${capacity}) has no room for them`;
    throw new PoolError("limit", `Cannot get ${size} shared bytes: ${reason}`);
  }

  #slotOf(action: string, id: number): number {
    const { slots, units } = this.#layout;
    const granule = Number.isInteger(id) && id >= 0 && id < 2 ** 52 ? id & (MAX_GRANULES - 1) : -1;
    if (granule < 0 || granule >= 32 * units) {
      throw invalidNumber(action, "id", "one that this pool has returned", id);
    }
    return slots + 3 * granule;
  }

  #checkOpen(action: string, id: number, slot: number, state: number): void {
    const serial = (Math.floor(id / MAX_GRANULES) - this.#salt) | 0;
    if (
      (state & MAX_REFERENCES) === 0 || (state & ~MAX_REFERENCES) !== serial << REFERENCE_BITS ||
      this.#words[slot + SERIAL] !== serial
    ) {
      throw new PoolError(
        "released",
        `Cannot ${action}: it has ended, or ${id} was never the id of one`,
      );
    }
  }

  /** Changes a loan's reference count atomically, and returns the new count. */
  #addReferences(action: string, id: number, slot: number, change: 1 | -1): number {
    for (let state = Atomics.load(this.#words, slot + STATE);;) {
      this.#checkOpen(action, id, slot, state);
      const count = (state & MAX_REFERENCES) + change;
      if (count > MAX_REFERENCES) {
        throw new PoolError(
          "limit",
          `Cannot ${action}: it has ${MAX_REFERENCES} references already`,
        );
      }
      const found = Atomics.compareExchange(this.#words, slot + STATE, state, state + change);
      if (found === state) return count;
      state = found;
    }
  }
}
