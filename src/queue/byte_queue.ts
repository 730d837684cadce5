import type { IdleStack } from "../bookkeeping/idle_stack.ts";
import { concat, tryTransfer } from "../bytes/array_buffer.ts";
import { type Block, blockOfBuffer } from "../bytes/block.ts";
import { replacePinned } from "../bytes/pinning.ts";
import { PoolError } from "../common/pool_error.ts";
import { Chain } from "./chain.ts";
import { LARGE_SIZE, nextBlockSize } from "./growth.ts";
import type { QueueSettings } from "./queue_settings.ts";
import { ResizableHead } from "./resizable_head.ts";

/** The tail behind a resizable head is small enough to stay in the processor's cache. */
const RESIZABLE_TAIL_SIZE = 64 * 1024;
/**
 * Below this size `take` copies. That is cheap, and V8 slows typed arrays down a little once any
 * buffer has been detached.
 */
const MIN_TRANSFER = 64 * 1024;

/** An append that succeeds may store whole words, and so write up to this far past its end. */
const MAX_OVERRUN = 32;

const NO_BYTES: Uint8Array<ArrayBuffer> = /* @__PURE__ */ new Uint8Array(0);
const EMPTY_VIEW: DataView = /* @__PURE__ */ new DataView(new ArrayBuffer(0));

/**
 * Where new room must be: in any number of blocks, all at `data[end]`, or in one piece with the
 * content.
 */
type Placement = "anywhere" | "at end" | "with content";

/**
 * Bytes in pooled storage, added at the end and consumed from the start. These hold between calls:
 *
 * 1. The content is the head, if there is one, followed by the tail, `data[start..end)`. Only a
 *    large queue has a head, which is a `Chain` of blocks or a `ResizableHead`.
 * 2. The tail lies in `#block`. A queue without a block is empty, and has no head.
 * 3. A writer may store to `data[end..]` and advance `end` without asking, so `end + size <=
 *    data.length` is a fast path's only check. The length of `data` says nothing else: it is
 *    shorter than the block whenever the next write must pass the checks of `#grow`.
 * 4. A block goes back to the pool only after the bytes being added were copied, since they may be
 *    a view of that block.
 * 5. A user only sees a block after `#clean`, so whatever shortens the tail must call `#markDirty`.
 */
export class ByteQueue {
  data: Uint8Array<ArrayBuffer> = NO_BYTES;
  /** The same block as `data`, for stores of several bytes. */
  dataView: DataView = EMPTY_VIEW;
  start: number = 0;
  end: number = 0;
  settings: QueueSettings;
  /** Whether a user has had a view of the storage. */
  wasShown: boolean = false;
  /**
   * Where the prefix of a `BinaryWriter`'s outermost open message is. Negative if there is none.
   */
  openMessageAt: number = -1;
  #block: Block | undefined;
  #head: Chain | ResizableHead | undefined;
  /** Changes when the user removes bytes, which makes earlier positions in the content stale. */
  #removedBytes: number = 0;
  /** Until `appendedBytes` reaches this, reads must not give up the room that `reserve` made. */
  #reservedUntil: number = 0;
  /** The tail's block is known to be zero before this position. */
  #zeroedStart: number = 0;
  /** Up to here, the tail's block may hold bytes that were written but never became content. */
  #scribbledEnd: number = 0;
  /** In debug mode, the block that was the tail when `lend` last ran, until `endViews`. */
  #watchedBlock: Block | undefined;
  /** Whether the content was needed in one piece before, and so probably will be again. */
  #staysFlat: boolean = false;

  constructor(settings: QueueSettings) {
    this.settings = settings;
  }

  get length(): number {
    return this.end - this.start + (this.#head === undefined ? 0 : this.#head.length);
  }

  get capacity(): number {
    return Math.min(this.#storageSize, this.settings.maxCapacity);
  }

  /** The bytes that `maxCapacity` still allows. */
  get headroom(): number {
    return this.settings.maxCapacity - this.length;
  }

  /** The count of all bytes that were ever added. */
  get appendedBytes(): number {
    return this.length + this.#removedBytes;
  }

  /**
   * A number that changes whenever bytes are removed. Keep it with a position in the content, and
   * pass it to `isStale`.
   */
  get version(): number {
    return this.#removedBytes;
  }

  /** Whether a stale view has transferred the tail's storage away. */
  get isDetached(): boolean {
    return this.#block?.data.length === 0;
  }

  get #storageSize(): number {
    return (this.#block?.size ?? 0) + (this.#head?.size ?? 0);
  }

  get #reservedBytes(): number {
    return Math.max(0, this.#reservedUntil - this.appendedBytes);
  }

  /** Whether bytes were removed since `version` was taken. */
  isStale(version: number): boolean {
    return version !== this.#removedBytes;
  }

  /** Throws if storage was detached, as far as a quick check can tell. */
  checkAttached(): void {
    if (this.data.length === 0) this.#block?.checkAttached();
    // Checking every block of a chain would be too slow for each append, so a read checks its own.
    if (this.#head?.kind === "resizable") this.#head.checkAttached();
  }

  /** Throws if the content has a length that is not filled in yet, and so must not be passed on. */
  checkComplete(): void {
    if (this.openMessageAt < 0) return;
    const message =
      "Cannot use buffer: a BinaryWriter's message is open, so call end() or cancel()";
    throw new PoolError("overloaded", message);
  }

  /** Throws unless the content may be `length` bytes long. */
  checkLimit(length: number): void {
    const { maxCapacity } = this.settings;
    if (length > maxCapacity) {
      this.noteFailedAppend();
      throw new PoolError(
        "limit",
        `Cannot grow buffer: ${length} bytes would pass maxCapacity (${maxCapacity})`,
      );
    }
  }

  /** Notes that an append may have written to all of the room before it failed. */
  noteFailedAppend(): void {
    this.#markDirty(this.data.length);
  }

  /** Gets the storage of `initialSize`, whose size class is `stack`, for a queue that has none. */
  borrowFirst(stack: IdleStack<Block>): void {
    const { storage, initialSize, resizable } = this.settings;
    if (initialSize > LARGE_SIZE && resizable) return this.prepare(initialSize);
    const block = storage.borrowFrom(stack, initialSize);
    if (block.size > this.settings.maxCapacity) return this.#setTail(block, 0, 0);
    this.#block = block;
    this.dataView = block.dataView;
    this.data = block.data;
  }

  /** Gets the storage for `size` more bytes, which may be spread over several blocks. */
  prepare(size: number): void {
    if (this.end + size > this.data.length) this.#giveBack(this.#grow(size, "anywhere"));
  }

  /** Makes room for `size` bytes at `data[end]`. */
  makeRoom(size: number): void {
    if (this.end + size > this.data.length) this.#giveBack(this.#grow(size, "at end"));
  }

  /** Gets the storage for `size` more bytes, and keeps it through reads until it is filled. */
  reserve(size: number): void {
    if (this.end + size > this.data.length) this.#giveBack(this.#grow(size, "with content"));
    this.#reservedUntil = Math.max(this.#reservedUntil, this.appendedBytes + size);
  }

  /** Adds arrays that have `size` bytes in all. They may be views of this queue. */
  append(arrays: readonly Uint8Array[], size: number): void {
    if (size === 0) return;
    const oldBlock = this.end + size > this.data.length ? this.#grow(size, "anywhere") : undefined;
    for (let i = 0; i < arrays.length; i++) this.#copyIn(arrays[i]);
    this.#giveBack(oldBlock);
  }

  /** Makes `data[start..end)` the whole content. */
  flatten(): void {
    if (this.#head === undefined || this.#head.length === 0) return;
    this.#giveBack(this.#moveToBlock(this.length + this.#reservedBytes));
    this.#staysFlat = true;
  }

  /** Lends the first `size` bytes in one piece. */
  view(size: number = this.length): Uint8Array<ArrayBuffer> {
    if (this.#head?.kind === "resizable") {
      // A well-filled large tail is replaced, so that its bytes are not held twice.
      if (this.end > LARGE_SIZE) this.#giveBack(this.#growInPlace(this.#head, 0, "anywhere"));
      else this.#moveTailTo(this.#head);
      // The view's holder may transfer the head, and the next append must find that out.
      this.data = NO_BYTES;
      return this.#head.front(size);
    }
    this.flatten();
    return this.range(this.start, size);
  }

  /** Returns the content for `Buffer.bytes()`. The view is valid until the queue changes. */
  lend(): Uint8Array<ArrayBuffer> {
    const view = this.view();
    const block = this.#block;
    this.#markDirty(Math.max(this.#scribbledEnd, this.end + MAX_OVERRUN));
    this.#scribbledEnd = 0;
    if (this.#head?.kind === "resizable") this.#head.clean();
    else this.#clean();
    this.wasShown = true;
    if (block?.loan?.isDebugged) {
      (this.#watchedBlock = block).watch(view);
      // Without room, the next append goes through `#grow`, and so reaches `endViews`.
      this.data = this.data.subarray(0, this.end);
    }
    return view;
  }

  /** Returns the first `size` bytes of the room, for a user's code to write to. */
  lendRoom(size: number): Uint8Array<ArrayBuffer> {
    this.#clean();
    // The unused part is left as it is until `lend`, since zeroing it for every room is quadratic.
    this.#scribbledEnd = Math.max(this.#scribbledEnd, this.end + size);
    this.wasShown = true;
    return this.range(this.end, size);
  }

  /**
   * In debug mode, makes the views from `lend` unusable. Appends do this by themselves. A view of a
   * resizable head is not detached, because that head is promised to stay the same `ArrayBuffer`.
   */
  endViews(): void {
    const block = this.#watchedBlock;
    if (block === undefined) return;
    this.#watchedBlock = undefined;
    if (!block.isWatched || block.isPinned) return;
    const moved = block.endArrays("its buffer has changed");
    if (moved !== undefined) block.setBuffer(moved);
    if (block === this.#block) this.#setTail(block, this.start, this.end);
  }

  /** Lends up to `max` bytes from the start: as many as lie in one piece. */
  front(max: number = Infinity): Uint8Array<ArrayBuffer> {
    if (this.#head !== undefined && this.#head.length > 0) return this.#head.front(max);
    return this.range(this.start, Math.min(max, this.end - this.start));
  }

  /** Lends the whole content, as one array for each piece. */
  pieces(): Uint8Array[] {
    const pieces = this.#head?.pieces() ?? [];
    if (this.end > this.start) pieces.push(this.range(this.start, this.end - this.start));
    return pieces;
  }

  /** Lends a part of the tail's block. */
  range(offset: number, size: number): Uint8Array<ArrayBuffer> {
    // Faster than `subarray`, which looks up a species constructor.
    return new Uint8Array(this.#block?.buffer ?? new ArrayBuffer(0), offset, size);
  }

  copy(): Uint8Array<ArrayBuffer> {
    return this.#head === undefined ? this.front().slice() : concat(this.pieces(), this.length);
  }

  /** Hands the content over, and gives the storage back. */
  take(): Uint8Array<ArrayBuffer> {
    const { length } = this;
    this.#head?.checkAttached();
    // Engines copy on any transfer that changes the size, so only a full block is worth one.
    const isFull = this.#head === undefined && length === this.#block?.size;
    const moved = isFull && length >= MIN_TRANSFER ? tryTransfer(this.#block!.buffer) : undefined;
    const result = moved === undefined ? new Uint8Array(length) : new Uint8Array(moved);
    if (moved === undefined) this.#gather(result);
    this.#removedBytes += length;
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

  /** Removes and returns the first byte. The queue must not be empty. */
  readByte(): number {
    const head = this.#head;
    const byte = head !== undefined && head.length > 0 ? head.firstByte() : this.data[this.start];
    this.consume(1);
    return byte;
  }

  /** Removes `count` bytes from the start. A drained queue gives its storage back. */
  consume(count: number): void {
    this.#removedBytes += count;
    if (this.openMessageAt >= 0) this.openMessageAt -= count;
    if (this.#head !== undefined && this.#head.length > 0) {
      const inHead = Math.min(count, this.#head.length);
      this.#head.consume(inHead);
      count -= inHead;
    }
    this.start += count;
    if (this.length === 0 && this.#reservedBytes === 0 && !this.#block?.isPinned) this.release();
  }

  /** Keeps the first `length` bytes, and all the storage. */
  truncate(length: number): void {
    this.#removedBytes += this.length - length;
    // The usual case gives the same result as `rollBack`, which takes Bun twice as long.
    if (this.#head === undefined && this.start === 0) this.#shortenTo(length, length);
    else this.rollBack(length);
  }

  /**
   * Truncates the content without changing `version`, for a call that removes only the bytes that
   * it has just added.
   */
  rollBack(length: number): void {
    const head = this.#head;
    if (head !== undefined && head.length > 0 && length <= head.length) {
      const { block, start, end } = head.rollBack(length, this.#block!);
      this.#setTail(block, start, end);
    }
    this.#shortenTo(length, this.end - (this.length - length));
    if (length === 0 && this.start > 0) this.#setTail(this.#block!, 0, 0);
  }

  /** Moves to smaller storage if most of the content has been read. */
  shrink(): void {
    const { length } = this;
    const head = this.#head;
    if (length === 0 || this.#reservedBytes > 0) return;
    if (head?.kind !== "resizable") {
      if (this.start >= 3 * length) this.fit();
    } else if (length <= LARGE_SIZE / 2) {
      this.fit();
    } else if (head.size >= 4 * length) {
      head.shrinkTo(2 * length);
    }
  }

  /** Moves the content to a block of twice its length, if that is less storage. */
  fit(): void {
    const size = 2 * this.length;
    if (this.settings.storage.capacityFor(size) >= this.capacity) return;
    this.#giveBack(this.#moveToBlock(size));
  }

  /** Returns the `ArrayBuffer`s of the storage, except any that was detached. */
  buffers(): Set<object> {
    const buffers = [...this.#head?.buffers() ?? [], this.#block?.buffer];
    return new Set(buffers.filter((buffer): buffer is ArrayBuffer => !!buffer?.byteLength));
  }

  /** Keeps the present storage from ever being reused. */
  pin(): void {
    for (const buffer of this.buffers()) {
      const block = blockOfBuffer(buffer);
      if (block !== undefined) block.isPinned = true;
    }
  }

  /** Moves the content out of blocks that abandoned I/O can still reach. */
  unpin(): void {
    const { start, end, settings: { storage, callSite } } = this;
    // I/O only gets copies of a resizable head, and so never pins it.
    if (this.#head?.kind === "chain") this.#head.unpin(callSite);
    if (!this.#block?.isPinned) return;
    if (this.length === 0) this.release();
    else if (!this.isDetached) {
      this.#setTail(replacePinned(storage, this.#block, start, end, callSite), start, end);
    }
  }

  /** Moves the tail to another block, and never reuses the one that it was in. */
  abandonTail(): void {
    this.#block!.isPinned = true;
    this.unpin();
  }

  /** Empties the queue and gives its storage back. It can be used again. */
  release(): void {
    const block = this.#block;
    const head = this.#head;
    this.#block = this.#head = this.#watchedBlock = undefined;
    this.data = NO_BYTES;
    this.dataView = EMPTY_VIEW;
    this.start =
      this.end =
      this.#reservedUntil =
      this.#zeroedStart =
      this.#scribbledEnd =
        0;
    this.#staysFlat = false;
    this.openMessageAt = -1;
    head?.release();
    // Not `#giveBack`: with one more level of calls, Bun no longer inlines all of `Buffer.free`.
    if (block !== undefined) this.settings.storage.releaseUnlessPinned(block);
  }

  /**
   * Gets the storage for `size` more bytes, case by case from the cheapest. If the tail moves out
   * of its block, this returns that block for the caller to give back.
   */
  #grow(size: number, placement: Placement): Block | undefined {
    const { length, start, end, settings } = this;
    const needed = length + size;
    this.checkAttached();
    this.checkLimit(needed);

    // The block may have room that `data` did not show, as when reads have freed `maxCapacity`.
    const blockSize = this.#block?.size ?? 0;
    if (blockSize > this.data.length) this.#setTail(this.#block!, start, end);
    if (end + size <= blockSize) return undefined;

    // A large resizable queue grows in place.
    const mayResize = settings.resizable && needed > LARGE_SIZE;
    const head = this.#head ?? (mayResize ? ResizableHead.tryCreate(settings) : undefined);
    if (head?.kind === "resizable") return this.#growInPlace(head, size, placement);

    // Any other large queue adds a block to its chain. The exception is content that is short
    // compared with the new bytes: copying it now is cheaper than flattening everything later.
    const isLarge = blockSize >= LARGE_SIZE && 2 * length >= Math.max(LARGE_SIZE, size);
    if (placement !== "with content" && (head !== undefined || (isLarge && !this.#staysFlat))) {
      this.#growChain(head ?? new Chain(settings.storage), size, placement);
      return undefined;
    }

    // Otherwise the content moves to one new block.
    return this.#moveToBlock(nextBlockSize(settings, this.#storageSize, length, size, start > 0));
  }

  /** Empties the tail into `head`. Returns the tail's old block if it got another. */
  #growInPlace(head: ResizableHead, size: number, placement: Placement): Block | undefined {
    const { storage, callSite } = this.settings;
    const block = this.#block;
    // A large room is only held once: first as the tail, and in the head when its bytes move there.
    const isAtEnd = placement === "at end";
    head.growTo(this.length + (isAtEnd ? Math.min(size, RESIZABLE_TAIL_SIZE) : size), callSite);
    const tailSize = Math.max(RESIZABLE_TAIL_SIZE, isAtEnd ? size : 0);
    const keepsTail = head === this.#head && tailSize <= block!.size &&
      block!.size <= 2 * storage.capacityFor(tailSize);
    const tail = keepsTail ? block! : storage.borrow(tailSize, callSite);
    this.#moveTailTo(this.#head = head);
    this.#setTail(tail, 0, 0);
    return keepsTail ? undefined : block;
  }

  #growChain(chain: Chain, size: number, placement: Placement): void {
    const { storage, callSite } = this.settings;
    this.#head = chain;
    if (placement === "at end") {
      // The caller may use little of its room, and must not need a new block at every call.
      const roomy = Math.max(LARGE_SIZE, Math.min(2 * size, this.headroom));
      this.#chainTail(chain, chain.takeSpare(size) ?? storage.borrow(roomy, callSite));
    } else {
      const missing = this.end + size - this.#block!.size - chain.spareBytes;
      if (missing > 0) chain.addSpare(storage.borrow(Math.max(LARGE_SIZE, missing), callSite));
    }
  }

  /** Adds bytes for which `#grow` has got the storage. */
  #copyIn(bytes: Uint8Array): void {
    for (let room; bytes.length > (room = this.data.length - this.end);) {
      const head = this.#head!;
      if (head.kind === "resizable") return this.#moveTailTo(head, bytes);
      this.data.set(bytes.subarray(0, room), this.end);
      this.end += room;
      bytes = bytes.subarray(room);
      this.#chainTail(head, head.takeSpare(1)!);
    }
    this.data.set(bytes, this.end);
    this.end += bytes.length;
  }

  /** Makes the tail the last segment of the chain, and continues in the empty block `next`. */
  #chainTail(chain: Chain, next: Block): void {
    chain.push(this.#block!, this.start, this.end);
    this.#setTail(next, 0, 0);
  }

  /** Copies the tail to the head, followed by `more`, and empties the tail. */
  #moveTailTo(head: ResizableHead, more: Uint8Array = NO_BYTES): void {
    head.append(this.range(this.start, this.end - this.start));
    head.append(more);
    if (this.#block !== undefined) this.#setTail(this.#block, 0, 0);
  }

  /** Moves the whole content to a new block, and returns the tail's old one to be given back. */
  #moveToBlock(size: number): Block | undefined {
    const { length } = this;
    const oldBlock = this.#block;
    this.#head?.checkAttached();
    const block = this.settings.storage.borrow(size, this.settings.callSite);
    this.#gather(block.data);
    this.#setTail(block, 0, length);
    return oldBlock;
  }

  /**
   * Copies the content to `target`. It releases the head as it goes, so that little exists twice.
   */
  #gather(target: Uint8Array): void {
    const head = this.#head;
    if (this.end > this.start) {
      target.set(this.range(this.start, this.end - this.start), head?.length);
    }
    if (head === undefined) return;
    for (let at = 0, size; head.length > 0; at += size) {
      const piece = head.front(Infinity);
      target.set(piece, at);
      head.consume(size = piece.length);
    }
    head.release();
    this.#head = undefined;
  }

  /** Moves the tail's end back to `end`, which leaves `length` bytes of content. */
  #shortenTo(length: number, end: number): void {
    this.#markDirty(this.end + MAX_OVERRUN);
    this.end = end;
    if (length <= this.openMessageAt) this.openMessageAt = -1;
  }

  #markDirty(end: number): void {
    const block = this.#block;
    if (block !== undefined && block.dirtyEnd < end) block.dirtyEnd = end;
  }

  /** Zeroes the bytes of earlier loans, and removed content, in the tail's block. */
  #clean(): void {
    const block = this.#block;
    if (block === undefined) return;
    if (this.#zeroedStart < this.start) block.data.fill(0, this.#zeroedStart, this.start);
    this.#zeroedStart = this.start;
    block.zeroFrom(this.end);
  }

  #setTail(block: Block, start: number, end: number): void {
    if (block !== this.#block || end < this.end) {
      // A block that is left behind may become the tail again.
      this.#markDirty(block === this.#block ? this.end + MAX_OVERRUN : this.#block?.size ?? 0);
      this.#zeroedStart = 0;
    }
    this.start = start;
    this.end = end;
    const allowed = end + this.headroom;
    this.#block = block;
    this.dataView = block.dataView;
    this.data = block.size <= allowed ? block.data : new Uint8Array(block.buffer, 0, allowed);
  }

  /** Ends a growth or a move, once the new bytes were copied, since they may be a lent view. */
  #giveBack(block: Block | undefined): void {
    if (block !== undefined) this.settings.storage.releaseUnlessPinned(block);
    this.endViews();
  }
}
