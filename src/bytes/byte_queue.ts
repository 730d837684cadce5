import { PoolError } from "../common/pool_error.ts";
import { tryTransfer } from "./array_buffer.ts";
import type { Block } from "./block.ts";
import { Chain } from "./chain.ts";
import type { Storage } from "./storage.ts";

export interface QueueSettings {
  readonly storage: Storage;
  /** The least that a queue without storage borrows. */
  initialSize: number;
  readonly maxCapacity: number;
  /** In debug mode, the stack to blame for loans made where the user's frames are gone. */
  readonly site: string | undefined;
}

export const DEFAULT_MAX_CAPACITY: number = 2 ** 30;
/** Past this size a queue grows by more blocks of this size, and no longer by doubling. */
export const SEGMENT_SIZE: number = 2 ** 20;
/** Below this a copy is cheap, and spares the process V8's checks for detached buffers. */
const MIN_TRANSFER = 64 * 1024;

const NO_BYTES: Uint8Array<ArrayBuffer> = /* @__PURE__ */ new Uint8Array(0);
const NO_WORDS: DataView = /* @__PURE__ */ new DataView(new ArrayBuffer(0));

/**
 * Bytes in pooled storage, added at the end and consumed from the start. The content is
 * `data[start..end)`, preceded by the chain if there is one.
 *
 * Writers check `end + size < data.length` and store directly. That one test also fails when the
 * queue has no storage, when its storage was detached, and at `maxCapacity`, where `data` ends.
 */
export class ByteQueue {
  data: Uint8Array<ArrayBuffer> = NO_BYTES;
  words: DataView = NO_WORDS;
  start: number = 0;
  end: number = 0;
  settings: QueueSettings;
  /** Counts the times that content was removed, so that a position in it can tell it is stale. */
  removals: number = 0;
  #block: Block | undefined;
  /** Never empty. */
  #chain: Chain | undefined;
  /** Up to here in `data`, the room that `reserve` made must outlast reads. */
  #reservedEnd: number = 0;
  /** Set once the content was needed in one piece, which it then probably will be again. */
  #staysFlat: boolean = false;

  constructor(settings: QueueSettings) {
    this.settings = settings;
  }

  get length(): number {
    return this.end - this.start + (this.#chain === undefined ? 0 : this.#chain.length);
  }

  get capacity(): number {
    return Math.min(this.data.length + (this.#chain?.length ?? 0), this.settings.maxCapacity);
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

  /** Starts to use a block, for which `start` and `end` are set. The caller sees to the last. */
  attach(block: Block): void {
    const allowed = this.end + this.headroom;
    this.#block = block;
    this.words = block.words;
    this.data = block.size <= allowed ? block.data : new Uint8Array(block.buffer, 0, allowed);
  }

  /** Makes room for `size` bytes at `data[end]`. */
  makeRoom(size: number): void {
    if (this.end + size > this.data.length) this.#expand(size, []);
  }

  /** The same, and keeps that room until it is filled. */
  reserve(size: number): void {
    this.makeRoom(size);
    this.#reservedEnd = Math.max(this.#reservedEnd, this.end + size);
  }

  /** Adds `size` bytes in all. The arrays may be views of this queue. */
  append(arrays: readonly Uint8Array[], size: number): void {
    if (this.end + size > this.data.length) this.#expand(size, arrays);
    else if (size > 0) this.#copyIn(arrays);
  }

  /** Makes `data[start..end)` the whole content. */
  flatten(): void {
    if (this.#chain === undefined) return;
    this.#moveTo(this.length + this.#reserved(), []);
    this.#staysFlat = true;
  }

  /** Lends the first `size` bytes. */
  view(size: number = this.length): Uint8Array<ArrayBuffer> {
    this.flatten();
    return this.range(this.start, size);
  }

  /** Lends up to `max` bytes from the start: as many as lie in one piece, and at least one. */
  front(max: number = Infinity): Uint8Array<ArrayBuffer> {
    if (this.#chain === undefined) return this.range(this.start, Math.min(max, this.length));
    const { block, start, end } = this.#chain.first;
    return new Uint8Array(block.buffer, start, Math.min(max, end - start));
  }

  /** Lends a part of `data`. */
  range(offset: number, size: number): Uint8Array<ArrayBuffer> {
    // Faster than `subarray`, which looks up a species constructor.
    return new Uint8Array(this.#block?.buffer ?? new ArrayBuffer(0), offset, size);
  }

  copy(): Uint8Array<ArrayBuffer> {
    this.#chain?.checkAttached();
    const result = new Uint8Array(this.length);
    this.#chain?.copyTo(result);
    result.set(this.#tail(), this.#chain?.length);
    return result;
  }

  /** Hands the content over, and gives the storage back. */
  take(): Uint8Array<ArrayBuffer> {
    const { length } = this;
    this.#chain?.checkAttached();
    this.removals++;
    // Engines copy on any transfer that changes the size, so only a full block is worth one.
    const full = this.#chain === undefined && length === this.#block?.size;
    const moved = full && length >= MIN_TRANSFER ? tryTransfer(this.#block!.buffer) : undefined;
    const result = moved === undefined ? new Uint8Array(length) : new Uint8Array(moved);
    if (moved === undefined) this.#gather(result);
    this.release();
    return result;
  }

  /** Moves as much as fits into `target`, and returns the count. */
  readInto(target: Uint8Array): number {
    const count = Math.min(target.length, this.length);
    for (let at = 0; at < count;) {
      const piece = this.front(count - at);
      const size = piece.length;
      target.set(piece, at);
      at += size;
      this.consume(size);
    }
    return count;
  }

  /** The queue must not be empty. */
  readByte(): number {
    const byte = this.#chain === undefined ? this.data[this.start] : this.front(1)[0];
    this.consume(1);
    return byte;
  }

  /** Removes `count` bytes from the start. A drained queue gives its storage back. */
  consume(count: number): void {
    if (count > 0) this.removals++;
    while (this.#chain !== undefined && count > 0) {
      const size = this.front(count).length;
      this.#giveBack(this.#chain.skip(size));
      if (this.#chain.length === 0) this.#chain = undefined;
      count -= size;
    }
    this.start += count;
    if (this.length === 0 && !this.#block?.isPinned && this.#reserved() === 0) this.release();
  }

  /** Moves a queue that is mostly read to a smaller class. */
  shrink(): void {
    const { length } = this;
    if (this.start >= 3 * length && length > 0 && this.#reserved() === 0) this.fit();
  }

  /** Moves the content to the class for twice its length, if that is a smaller one. */
  fit(): void {
    const { length } = this;
    if (this.settings.storage.capacityFor(2 * length) < this.data.length) {
      this.#moveTo(2 * length, []);
    }
  }

  /** Keeps the first `length` bytes, at the user's wish. */
  truncate(length: number): void {
    if (length < this.length) this.removals++;
    this.rollBack(length);
  }

  /** The same for a call that takes its own bytes back. */
  rollBack(length: number): void {
    const reserved = this.#reserved();
    while (this.#chain !== undefined && length <= this.#chain.length) this.#reopenLast(this.#chain);
    this.end -= this.length - length;
    if (length === 0 && this.start > 0) {
      this.start = this.end = 0;
      // `data` reached further by what had been consumed.
      this.attach(this.#block!);
    }
    this.#reservedEnd = Math.min(this.end + reserved, this.data.length);
  }

  /** Empties the queue and gives its storage back. It can be used again. */
  release(): void {
    const block = this.#block;
    this.#block = undefined;
    this.data = NO_BYTES;
    this.words = NO_WORDS;
    this.start = this.end = this.#reservedEnd = 0;
    this.#staysFlat = false;
    if (this.#chain !== undefined) this.#dropChain(this.#chain);
    this.#giveBack(block);
  }

  /** Leaves pinned storage to the I/O that nobody waits for any more. */
  unpin(): void {
    const pinned = [this.#block, this.#chain?.firstBlock].find((block) => block?.isPinned);
    if (pinned === undefined) return;
    if (this.length === 0) this.release();
    else if (pinned.data.length !== 0) this.#moveTo(this.capacity, []);
  }

  #reserved(): number {
    return Math.max(0, this.#reservedEnd - this.end);
  }

  #tail(): Uint8Array {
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
    const { storage, initialSize, maxCapacity } = this.settings;
    const { length } = this;
    const capacity = this.#block?.size ?? 0;
    const needed = length + size;
    this.checkLimit(needed);

    if (this.end + size <= capacity) {
      // `data` ended at `maxCapacity`, and reads have moved that on.
      this.attach(this.#block!);
      return this.#copyIn(arrays);
    }
    // One copy of a short content is cheaper than that of all, later.
    const isLarge = capacity >= SEGMENT_SIZE && length >= Math.max(SEGMENT_SIZE, size) / 2;
    if (this.#chain !== undefined || (isLarge && !this.#staysFlat)) {
      return this.#addSegment(size, arrays);
    }
    // Dropping the consumed start is enough only if that frees half, or copies would add up. For
    // the same reason, a queue that is being read may have twice the storage that it may fill.
    const roomy = needed <= capacity && length <= capacity / 2 ? capacity : 2 * capacity;
    const allowed = this.start > 0 ? 2 * maxCapacity : maxCapacity;
    const wanted = Math.min(Math.max(needed, capacity === 0 ? initialSize : roomy), allowed);
    // Rather the largest class than an unpooled block with room to spare.
    const { maxSize } = storage.classes;
    this.#moveTo(
      needed <= maxSize && capacity < maxSize ? Math.min(wanted, maxSize) : wanted,
      arrays,
    );
  }

  #moveTo(size: number, arrays: readonly Uint8Array[]): void {
    const { length } = this;
    const old = this.#block;
    const reserved = this.#reserved();
    this.#chain?.checkAttached();
    const block = this.settings.storage.borrow(size, this.settings.site);
    this.#gather(block.data);
    this.start = 0;
    this.end = length;
    this.#reservedEnd = length + reserved;
    this.attach(block);
    // Before the old block goes back, because the arrays may be views of it.
    this.#copyIn(arrays);
    this.#giveBack(old);
  }

  /** Copies the content to `target`, and uses the chain up, so that little exists twice. */
  #gather(target: Uint8Array): void {
    const chain = this.#chain;
    target.set(this.#tail(), chain?.length);
    chain?.copyTo(target, (block) => this.#giveBack(block));
    this.#chain = undefined;
  }

  /** Fills the current block with what fits of `arrays`, and goes on in a new one. */
  #addSegment(size: number, arrays: readonly Uint8Array[]): void {
    const old = this.#block!;
    const fitting = arrays.length === 0 ? 0 : old.size - this.end;
    const { storage, site } = this.settings;
    const block = storage.borrow(Math.max(size - fitting, SEGMENT_SIZE), site);
    const { start } = this;
    let { end } = this;
    this.start = this.end = this.#reservedEnd = 0;
    for (const array of arrays) {
      const count = Math.min(array.length, old.size - end);
      block.data.set(array.subarray(count), this.end);
      old.data.set(array.subarray(0, count), end);
      this.end += array.length - count;
      end += count;
    }
    if (start < end) (this.#chain ??= new Chain()).push({ block: old, start, end });
    else this.#giveBack(old);
    this.attach(block);
  }

  /** Drops the current block, and goes on in the one before. */
  #reopenLast(chain: Chain): void {
    const { block, start, end } = chain.pop();
    if (chain.length === 0) this.#chain = undefined;
    this.#giveBack(this.#block);
    this.start = start;
    this.end = end;
    this.attach(block);
  }

  #dropChain(chain: Chain): void {
    this.#chain = undefined;
    while (chain.length > 0) this.#giveBack(chain.pop().block);
  }

  #giveBack(block: Block | undefined): void {
    if (block !== undefined) this.settings.storage.releaseUnlessPinned(block);
  }
}
