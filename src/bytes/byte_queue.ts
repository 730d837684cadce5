import { tryTransfer } from "./array_buffer.ts";
import type { Block } from "./block.ts";
import { LARGE, type Storage } from "./storage.ts";
import { PoolError } from "../common/pool_error.ts";
import { Spill } from "./spill.ts";

export interface QueueSettings {
  readonly storage: Storage;
  /** The least that a queue without storage borrows. */
  initialSize: number;
  readonly maxCapacity: number;
  /** In debug mode, the stack to blame for loans made where the user's frames are gone. */
  readonly site: string | undefined;
}

export const DEFAULT_MAX_CAPACITY: number = 2 ** 30;
/** The block in front of a spill: small enough to stay in the processor's cache. */
const WINDOW = 64 * 1024;
/** Below this a copy is cheap, and spares the process V8's checks for detached buffers. */
const MIN_TRANSFER = 64 * 1024;

const NO_BYTES: Uint8Array<ArrayBuffer> = /* @__PURE__ */ new Uint8Array(0);
const NO_WORDS: DataView = /* @__PURE__ */ new DataView(new ArrayBuffer(0));

/**
 * Bytes in pooled storage, added at the end and consumed from the start. The content is
 * `data[start..end)`, preceded by the spill if there is one.
 *
 * Writers check `end + size < data.length` and store directly. That one test also fails when the
 * queue has no storage or its storage was detached.
 */
export class ByteQueue {
  data: Uint8Array<ArrayBuffer> = NO_BYTES;
  words: DataView = NO_WORDS;
  start: number = 0;
  end: number = 0;
  settings: QueueSettings;
  #block: Block | undefined = undefined;
  #spill: Spill | undefined = undefined;
  /** The block that a pending read or write can still reach. */
  #pinned: Block | undefined = undefined;

  constructor(settings: QueueSettings) {
    this.settings = settings;
  }

  get length(): number {
    return this.end - this.start + (this.#spill === undefined ? 0 : this.#spill.length);
  }

  get capacity(): number {
    return this.data.length + (this.#spill?.length ?? 0);
  }

  /** What `maxCapacity` still allows. */
  get headroom(): number {
    return this.settings.maxCapacity - this.length;
  }

  checkAttached(): void {
    if (this.data.length === 0) this.#block?.checkAttached();
  }

  /** Throws unless the content may be `length` bytes long. */
  checkLimit(length: number): void {
    const { maxCapacity } = this.settings;
    if (length > maxCapacity) {
      throw new PoolError(
        "limit",
        `Cannot grow buffer: ${length} bytes would pass maxCapacity (${maxCapacity})`,
      );
    }
  }

  /** Starts to use a block. The caller sees to the one before. */
  attach(block: Block): void {
    const spilled = this.#spill === undefined ? 0 : this.#spill.length;
    const allowed = this.settings.maxCapacity - spilled;
    this.#block = block;
    this.words = block.words;
    this.data = block.size <= allowed ? block.data : block.data.subarray(0, allowed);
  }

  /** Makes room for `size` bytes at `data[end]`. */
  reserve(size: number): void {
    if (this.end + size > this.data.length) this.#expand(size, []);
  }

  /** Adds `size` bytes in all. The arrays may be views of this queue. */
  append(arrays: readonly Uint8Array[], size: number): void {
    if (this.end + size > this.data.length) this.#expand(size, arrays);
    else if (size > 0) this.#copyIn(arrays);
  }

  /** Makes `data[start..end)` the whole content. */
  flatten(): void {
    if (this.#spill === undefined) return;
    // The spare room keeps a mix of appends and reads from moving the content each time.
    this.#moveTo(Math.max(this.capacity, 2 * this.length), []);
  }

  /** Lends the first `size` bytes. */
  view(size: number = this.length): Uint8Array<ArrayBuffer> {
    this.flatten();
    return this.range(this.start, size);
  }

  /** Lends a part of `data`. */
  range(offset: number, size: number): Uint8Array<ArrayBuffer> {
    // Faster than `subarray`, which looks up a species constructor.
    return new Uint8Array(this.#block?.buffer ?? new ArrayBuffer(0), offset, size);
  }

  copy(): Uint8Array<ArrayBuffer> {
    const result = new Uint8Array(this.length);
    this.#spill?.copyTo(result);
    result.set(this.#window(), this.#spill?.length);
    return result;
  }

  /** Hands the content over, and gives the storage back. */
  take(): Uint8Array<ArrayBuffer> {
    const { length } = this;
    // Engines copy on any transfer that changes the size, so only a full block is worth one.
    const full = this.#spill === undefined && length === this.#block?.size;
    const moved = full && length >= MIN_TRANSFER ? tryTransfer(this.#block!.buffer) : undefined;
    const result = moved === undefined ? new Uint8Array(length) : new Uint8Array(moved);
    if (moved === undefined) this.#gather(result);
    this.release();
    return result;
  }

  /** Moves as much as fits into `target`, and returns the count. */
  readInto(target: Uint8Array): number {
    const count = Math.min(target.length, this.length);
    target.set(this.view(count));
    this.skip(count);
    return count;
  }

  /** The queue must not be empty. */
  readByte(): number {
    this.flatten();
    const byte = this.data[this.start];
    this.skip(1);
    return byte;
  }

  /** Consumes bytes of a flat queue. A drained queue gives its storage back. */
  skip(count: number): void {
    this.start += count;
    if (this.start === this.end && this.#pinned === undefined) this.release();
  }

  /** Moves a flat queue that is mostly read to a smaller class. */
  shrink(): void {
    const length = this.end - this.start;
    if (this.start < 3 * length || length === 0) return;
    if (this.settings.storage.capacityFor(2 * length) < this.data.length) {
      this.#moveTo(2 * length, []);
    }
  }

  truncate(length: number): void {
    const spill = this.#spill;
    if (spill !== undefined && length <= spill.length) {
      if (length > 0) this.flatten();
      else this.#dropSpill();
    }
    if (length === 0) this.start = 0;
    this.end = this.start + length - (this.#spill === undefined ? 0 : this.#spill.length);
  }

  /** Empties the queue and gives its storage back. It can be used again. */
  release(): void {
    const block = this.#block;
    this.#block = undefined;
    this.data = NO_BYTES;
    this.words = NO_WORDS;
    this.start = this.end = 0;
    if (this.#spill !== undefined) this.#dropSpill();
    this.#giveBack(block);
  }

  /** Runs I/O on a view of `data`. Until it settles, that storage goes to no other borrower. */
  async whilePinned<T>(io: () => Promise<T>): Promise<T> {
    const block = this.#pinned = this.#block!;
    try {
      return await io();
    } finally {
      if (this.#pinned === block) this.#pinned = undefined;
      else this.settings.storage.scrub(block);
    }
  }

  /** Leaves pinned storage to the I/O that nobody waits for any more. */
  unpin(): void {
    if (this.#pinned === undefined) return;
    if (this.length === 0) this.release();
    else if (this.#pinned.data.length !== 0) this.#moveTo(this.capacity, []);
  }

  #window(): Uint8Array {
    return this.#block === undefined ? NO_BYTES : this.range(this.start, this.end - this.start);
  }

  #copyIn(arrays: readonly Uint8Array[]): void {
    for (let i = 0; i < arrays.length; i++) {
      this.data.set(arrays[i], this.end);
      this.end += arrays[i].length;
    }
  }

  /** Makes room for `size` more bytes: those of `arrays`, or else empty room. */
  #expand(size: number, arrays: readonly Uint8Array[]): void {
    this.checkAttached();
    const { storage, initialSize } = this.settings;
    const { length, capacity } = this;
    const { maxSize } = storage.classes;
    const needed = length + size;
    this.checkLimit(needed);

    // Empty room must be one fixed block, so a lot of it is better had with the content.
    const room = arrays.length === 0 ? size : 0;
    if (needed > Math.max(LARGE, maxSize) && room <= length / 4) {
      if (this.#trySpill(needed - room, room, arrays)) return;
    }
    // Dropping the consumed start is enough only if that frees half, or copies would add up.
    const roomy = needed <= capacity && length <= capacity / 2 ? capacity : 2 * capacity;
    const wanted = Math.max(needed, capacity === 0 ? initialSize : roomy);
    // Rather the largest class than an unpooled block with room to spare.
    this.#moveTo(
      needed <= maxSize && capacity < maxSize ? Math.min(wanted, maxSize) : wanted,
      arrays,
    );
  }

  #moveTo(size: number, arrays: readonly Uint8Array[]): void {
    const { storage, maxCapacity, site } = this.settings;
    const { length } = this;
    const old = this.#block;
    const block = storage.borrow(Math.min(size, maxCapacity), site);
    this.#gather(block.data);
    this.attach(block);
    this.start = 0;
    this.end = length;
    // Before the old block goes back, because the arrays may be views of it.
    this.#copyIn(arrays);
    this.#giveBack(old);
  }

  /** Copies the content to `target`, and uses the spill up. */
  #gather(target: Uint8Array): void {
    const spill = this.#spill;
    target.set(this.#window(), spill?.length);
    spill?.moveTo(target);
    this.#spill = undefined;
  }

  /** Moves the window and `arrays` to the spill, `length` bytes in all, and leaves `room`. */
  #trySpill(length: number, room: number, arrays: readonly Uint8Array[]): boolean {
    const { storage, maxCapacity, site } = this.settings;
    const old = this.#block;
    const size = Math.max(room, WINDOW);
    const block = old?.size === storage.capacityFor(size) ? old : storage.borrow(size, site);
    const spill = this.#spill ?? Spill.tryCreate(storage, maxCapacity);
    if (spill === undefined || !spill.tryHold(length)) {
      if (block !== old) storage.release(block);
      return false;
    }
    spill.push(this.#window());
    for (const array of arrays) spill.push(array);
    this.#spill = spill;
    this.attach(block);
    this.start = this.end = 0;
    if (block !== old) this.#giveBack(old);
    return true;
  }

  #dropSpill(): void {
    this.#spill?.free();
    this.#spill = undefined;
    // The window may have been cut short to leave the spill its share of `maxCapacity`.
    if (this.#block !== undefined) this.attach(this.#block);
  }

  #giveBack(block: Block | undefined): void {
    if (block === undefined) return;
    if (block === this.#pinned) {
      this.#pinned = undefined;
      this.settings.storage.abandon(block);
    } else {
      this.settings.storage.release(block);
    }
  }
}
