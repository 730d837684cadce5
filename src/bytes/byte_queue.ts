import { PoolError } from "../common/pool_error.ts";
import type { IdleStack } from "../pools/idle_stack.ts";
import { concat, tryTransfer } from "./array_buffer.ts";
import type { Block } from "./block.ts";
import { type Bulk, LARGE_SIZE, type Segment } from "./bulk.ts";
import { blockSizeFor, bulkFor, type QueueSettings } from "./growth.ts";

/** Below this a copy is cheap, and spares the process V8's checks for detached buffers. */
const MIN_TRANSFER = 64 * 1024;

const NO_BYTES: Uint8Array<ArrayBuffer> = /* @__PURE__ */ new Uint8Array(0);
const NO_WORDS: DataView = /* @__PURE__ */ new DataView(new ArrayBuffer(0));

/**
 * Bytes in pooled storage, added at the end and consumed from the start. Between calls:
 *
 * - The content is the bulk, if there is one, and then the tail, `data[start..end)`. A queue with a
 *   bulk has a block. `growth.ts` says when a bulk begins.
 * - `data` is the start of the block, as far as a writer may store without asking. It ends early at
 *   `maxCapacity`, and is empty without a block, after a detach, or while the bulk is lent. So `end
 *   + size <= data.length` is a fast path's only check, and what lies past `end` is anybody's to
 *   overwrite.
 * - A block goes back only after the bytes being added were copied, since they may be a view of it.
 */
export class ByteQueue {
  data: Uint8Array<ArrayBuffer> = NO_BYTES;
  words: DataView = NO_WORDS;
  start: number = 0;
  end: number = 0;
  settings: QueueSettings;
  /** Changes when the user removes bytes, which makes earlier positions in the content stale. */
  #removedBytes: number = 0;
  #block: Block | undefined;
  #bulk: Bulk | undefined;
  /** Until the content is this long, the room that `reserve` made must outlast reads. */
  #reservedLength: number = 0;
  /** Whether debug mode has a user's view to detach when the content is cut. */
  #hasLentInDebug: boolean = false;
  /** Whether the content was needed in one piece before, and so probably will be again. */
  staysFlat: boolean = false;

  constructor(settings: QueueSettings) {
    this.settings = settings;
  }

  get length(): number {
    return this.end - this.start + (this.#bulk === undefined ? 0 : this.#bulk.length);
  }

  get blockSize(): number {
    return this.#block?.size ?? 0;
  }

  get capacity(): number {
    return Math.min(this.blockSize + (this.#bulk?.size ?? 0), this.settings.maxCapacity);
  }

  /** What `maxCapacity` still allows. */
  get headroom(): number {
    return this.settings.maxCapacity - this.length;
  }

  /** All the bytes that it was ever given. */
  get appendedBytes(): number {
    return this.length + this.#removedBytes;
  }

  /** To be kept with a position in the content, for `isStale`. */
  get mark(): number {
    return this.#removedBytes;
  }

  isStale(mark: number): boolean {
    return mark !== this.#removedBytes;
  }

  /** Leaves a bulk of many pieces to be checked where it is read. */
  checkAttached(): void {
    if (this.data.length === 0) this.#block?.checkAttached();
    if (this.#bulk?.isOnePiece) this.#bulk.checkAttached();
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

  /** Makes a block the tail, with its content at `start..end`. The caller sees to the one before. */
  attach(block: Block, start: number = 0, end: number = 0): void {
    this.start = start;
    this.end = end;
    const allowed = end + this.headroom;
    this.#block = block;
    this.words = block.words;
    this.data = block.size <= allowed ? block.data : new Uint8Array(block.buffer, 0, allowed);
  }

  /** Gets the storage of `initialSize`, whose class is `stack`, for a queue that has none. */
  borrowFirst(stack: IdleStack<Block>): void {
    const { storage, initialSize, resizable } = this.settings;
    if (initialSize > LARGE_SIZE && resizable) return this.prepare(initialSize);
    const block = storage.borrowFrom(stack, initialSize);
    if (block.size > this.settings.maxCapacity) return this.attach(block);
    this.#block = block;
    this.words = block.words;
    this.data = block.data;
  }

  /** Gets the storage for `size` more bytes, which need not be in one piece. */
  prepare(size: number): void {
    if (this.end + size > this.data.length) this.#grow(size, []);
  }

  /** The same, and keeps that storage through reads until it is filled. */
  reserve(size: number): void {
    if (this.end + size > this.data.length) this.#grow(size, [], true);
    this.#reservedLength = Math.max(this.#reservedLength, this.length + size);
  }

  /** Makes room at `data[end]`. A large queue may give less than `size`, but at least 64 KiB. */
  makeRoom(size: number): void {
    this.prepare(size);
    if (this.end + size > this.data.length) this.#startNewTail();
  }

  /** Adds `size` bytes in all. The arrays may be views of this queue. */
  append(arrays: readonly Uint8Array[], size: number): void {
    if (this.end + size > this.data.length) this.#grow(size, arrays);
    else if (size > 0) this.#copyIn(arrays);
  }

  /** Makes `data[start..end)` the whole content. */
  flatten(): void {
    if (this.#bulk === undefined || this.#bulk.length === 0) return;
    this.#moveTo(Math.max(this.length, this.#reservedLength), []);
    this.staysFlat = true;
  }

  /** Lends the first `size` bytes. */
  view(size: number = this.length): Uint8Array<ArrayBuffer> {
    if (this.#bulk?.isOnePiece) {
      this.#startNewTail();
      // The view's holder may transfer it, and the next append must find that out.
      this.data = NO_BYTES;
      return this.#bulk.front(size);
    }
    this.flatten();
    return this.range(this.start, size);
  }

  /** The same for a user, whose array `detachLent` can take away. */
  lend(): Uint8Array<ArrayBuffer> {
    const view = this.view();
    if (this.#block?.loan?.isDebugged) this.#hasLentInDebug = true;
    return view;
  }

  /** In debug mode, moves to new storage, because that mode detaches what is given back. */
  detachLent(): void {
    if (!this.#hasLentInDebug) return;
    this.#hasLentInDebug = false;
    // A resizable buffer is not pooled, and promises to stay the same one.
    if (this.#block !== undefined && !this.#bulk?.isOnePiece) this.#moveTo(this.capacity, []);
  }

  /** Lends up to `max` bytes from the start: as many as lie in one piece, and at least one. */
  front(max: number = Infinity): Uint8Array<ArrayBuffer> {
    if (this.#bulk !== undefined && this.#bulk.length > 0) return this.#bulk.front(max);
    return this.range(this.start, Math.min(max, this.end - this.start));
  }

  /** Lends the content as it lies. */
  pieces(): Uint8Array[] {
    const pieces = this.#bulk?.pieces() ?? [];
    if (this.end > this.start) pieces.push(this.range(this.start, this.end - this.start));
    return pieces;
  }

  /** Lends a part of `data`. */
  range(offset: number, size: number): Uint8Array<ArrayBuffer> {
    // Faster than `subarray`, which looks up a species constructor.
    return new Uint8Array(this.#block?.buffer ?? new ArrayBuffer(0), offset, size);
  }

  copy(): Uint8Array<ArrayBuffer> {
    return this.#bulk === undefined ? this.front().slice() : concat(this.pieces(), this.length);
  }

  /** Hands the content over, and gives the storage back. */
  take(): Uint8Array<ArrayBuffer> {
    const { length } = this;
    this.#bulk?.checkAttached();
    this.#removedBytes += length;
    // Engines copy on any transfer that changes the size, so only a full block is worth one.
    const full = this.#bulk === undefined && length === this.#block?.size;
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
    const byte = this.#bulk === undefined ? this.data[this.start] : this.front(1)[0];
    this.consume(1);
    return byte;
  }

  /** Removes `count` bytes from the start. A drained queue gives its storage back. */
  consume(count: number): void {
    this.#removedBytes += count;
    if (this.#reservedLength > 0) this.#lowerReservation(count);
    if (this.#bulk !== undefined) {
      const inBulk = Math.min(count, this.#bulk.length);
      this.#bulk.consume(inBulk);
      count -= inBulk;
    }
    this.start += count;
    if (this.length === 0 && this.#reservedLength === 0 && !this.#block?.isPinned) this.release();
  }

  /** Keeps the first `length` bytes, at the user's wish. */
  truncate(length: number): void {
    if (this.#bulk === undefined && this.start === 0 && this.#reservedLength === 0) {
      this.#removedBytes += this.end - length;
      this.end = length;
      return;
    }
    this.#removedBytes += this.length - length;
    this.rollBack(length);
  }

  /** The same for a call that takes its own bytes back, which makes no position stale. */
  rollBack(length: number): void {
    this.#lowerReservation(this.length - length);
    if (this.#bulk !== undefined && length <= this.#bulk.length) {
      const { block, start, end } = this.#bulk.cutBack(this.#tail(), length);
      this.attach(block, start, end);
    }
    this.end -= this.length - length;
    if (length === 0 && this.start > 0) this.attach(this.#block!);
  }

  /** Moves a queue that is mostly read to smaller storage. */
  shrink(): void {
    const { length } = this;
    if (length === 0 || length < this.#reservedLength) return;
    const isMostlyRead = this.start >= 3 * length;
    if (this.#bulk?.shrinkOrGiveWay(length, isMostlyRead) ?? isMostlyRead) this.fit();
  }

  /** Moves the content to the class for twice its length, if that is less storage. */
  fit(): void {
    const size = 2 * this.length;
    if (this.settings.storage.capacityFor(size) < this.capacity) this.#moveTo(size, []);
  }

  /** Leaves pinned storage to the I/O that nobody waits for any more. */
  unpin(): void {
    const { start, end, settings: { storage, site } } = this;
    const old = this.#block;
    this.#bulk?.unpin(site);
    if (!old?.isPinned) return;
    if (this.length === 0) return this.release();
    if (this.data.length === 0) return;
    this.attach(storage.borrow(old.size, site), start, end);
    this.data.set(old.data.subarray(start, end), start);
    storage.abandon(old);
  }

  /** Empties the queue and gives its storage back. It can be used again. */
  release(): void {
    const block = this.#block;
    const bulk = this.#bulk;
    this.#block = this.#bulk = undefined;
    this.data = NO_BYTES;
    this.words = NO_WORDS;
    this.start = this.end = this.#reservedLength = 0;
    this.staysFlat = false;
    bulk?.release();
    if (block !== undefined) this.settings.storage.releaseUnlessPinned(block);
  }

  /** Gets the storage for `size` more bytes, case by case from the cheapest, and adds `arrays`. */
  #grow(size: number, arrays: readonly Uint8Array[], inOnePiece: boolean = false): void {
    this.checkAttached();
    const { blockSize, length, start, end } = this;
    const needed = length + size;
    this.checkLimit(needed);
    // `data` may have ended at `maxCapacity`, which reads have moved on since.
    if (blockSize > this.data.length) this.attach(this.#block!, start, end);
    if (end + size <= blockSize) return this.#copyIn(arrays);

    const bulk = this.#bulk ?? bulkFor(this, needed);
    if (bulk === undefined || (inOnePiece && !bulk.isOnePiece)) {
      const { staysFlat, settings } = this;
      const whole = {
        blockSize: blockSize + (bulk?.size ?? 0),
        length,
        start,
        staysFlat,
        settings,
      };
      return this.#moveTo(blockSizeFor(whole, needed), arrays);
    }
    const tail = bulk.prepare(this.#tail(), size, this.settings.site);
    this.#bulk = bulk;
    this.#goOnIn(tail, arrays);
  }

  #startNewTail(): void {
    this.attach(this.#bulk!.takeIn(this.#tail()));
  }

  /** The storage must be there. */
  #copyIn(arrays: readonly Uint8Array[]): void {
    for (let i = 0; i < arrays.length; i++) {
      let array = arrays[i];
      for (let room; array.length > (room = this.data.length - this.end); this.#startNewTail()) {
        this.data.set(array.subarray(0, room), this.end);
        this.end += room;
        array = array.subarray(room);
      }
      this.data.set(array, this.end);
      this.end += array.length;
    }
  }

  #moveTo(size: number, arrays: readonly Uint8Array[]): void {
    const { length } = this;
    this.#bulk?.checkAttached();
    const block = this.settings.storage.borrow(size, this.settings.site);
    this.#gather(block.data);
    this.#goOnIn({ block, start: 0, end: length }, arrays);
  }

  #goOnIn({ block, start, end }: Segment, arrays: readonly Uint8Array[]): void {
    const old = this.#block;
    this.attach(block, start, end);
    this.#copyIn(arrays);
    if (old !== undefined && old !== block) this.settings.storage.releaseUnlessPinned(old);
  }

  /** Copies the content to `target`, and uses the bulk up, so that little exists twice. */
  #gather(target: Uint8Array): void {
    const bulk = this.#bulk;
    if (this.end > this.start) {
      target.set(this.range(this.start, this.end - this.start), bulk?.length);
    }
    bulk?.moveTo(target);
    this.#bulk = undefined;
  }

  #tail(): Segment {
    return { block: this.#block!, start: this.start, end: this.end };
  }

  /** Removing bytes leaves the reserved room as large as it was. */
  #lowerReservation(count: number): void {
    this.#reservedLength = this.#reservedLength > this.length ? this.#reservedLength - count : 0;
  }
}
