import type { Loan } from "../bookkeeping/loan_tracker.ts";
import { canTransfer, tryTransfer } from "../bytes/array_buffer.ts";
import { type Block, detachedError } from "../bytes/block.ts";
import type { Storage } from "../bytes/storage.ts";
import type { Segment } from "./chain.ts";
import type { QueueSettings } from "./queue_settings.ts";

/** The most consumed bytes to leave in front of the content. */
const MAX_CONSUMED = 2 ** 30;
/** Each resize is a system call, so the buffer grows in steps. Larger ones are slower to free. */
const GROWTH_STEP = 2 ** 20;

/**
 * The head of a large queue as one resizable `ArrayBuffer`, which is not pooled and grows in place.
 * Single stores to such a buffer are slow, and slow the same code down for other arrays too. So
 * writers store to the queue's tail, and bytes only ever arrive here by a copy.
 */
export class ResizableHead {
  readonly kind = "resizable";
  length: number = 0;
  /** The bytes of storage. */
  size: number = 0;
  readonly #storage: Storage;
  /** The whole buffer, whatever its present size. */
  readonly #bytes: Uint8Array<ArrayBuffer>;
  readonly #buffer: ArrayBuffer;
  #start: number = 0;
  /** The buffer is zero before `#zeroedStart`, and after the content from `#dirtyEnd` on. */
  #zeroedStart: number = 0;
  #dirtyEnd: number = 0;
  #loan: Loan | undefined;

  /** Returns undefined if the runtime has no resizable buffers, or not enough address space. */
  static tryCreate({ storage, maxCapacity }: QueueSettings): ResizableHead | undefined {
    try {
      const maxByteLength = maxCapacity + Math.min(maxCapacity, MAX_CONSUMED);
      const buffer = new ArrayBuffer(0, { maxByteLength });
      return buffer.resizable ? new ResizableHead(storage, buffer) : undefined;
    } catch {
      return undefined;
    }
  }

  constructor(storage: Storage, buffer: ArrayBuffer) {
    this.#storage = storage;
    this.#buffer = buffer;
    this.#bytes = new Uint8Array(buffer);
  }

  /** Gets the memory for a content of `length` bytes. The first call starts the loan. */
  growTo(length: number, callSite?: string): void {
    const [before, needed] = [this.size, this.#start + length];
    if (needed <= before) return;
    const rounded = GROWTH_STEP * Math.ceil(needed / GROWTH_STEP);
    this.#resize(Math.min(rounded, this.#buffer.maxByteLength));
    if (before > 0) return;
    this.#storage.allocations++;
    this.#loan = this.#storage.tracker.openIfDue(this, this.size, callSite);
  }

  /** Gives back the memory beyond a content of `length` bytes. */
  shrinkTo(length: number): void {
    this.#resize(Math.min(this.#start + length, this.size));
  }

  append(bytes: Uint8Array): void {
    this.growTo(this.length + bytes.length);
    this.#bytes.set(bytes, this.#start + this.length);
    this.length += bytes.length;
    this.#dirtyEnd = Math.max(this.#dirtyEnd, this.#start + this.length);
  }

  /** Keeps the first `length` bytes. Returns the new tail, which is the empty block `tail`. */
  rollBack(length: number, tail: Block): Segment {
    this.length = length;
    if (length === 0) this.#start = this.#zeroedStart = 0;
    return { block: tail, start: 0, end: 0 };
  }

  firstByte(): number {
    return this.#bytes[this.#start];
  }

  front(max: number): Uint8Array<ArrayBuffer> {
    this.checkAttached();
    return new Uint8Array(this.#buffer, this.#start, Math.min(max, this.length));
  }

  pieces(): Uint8Array[] {
    return this.length === 0 ? [] : [this.front(Infinity)];
  }

  buffers(): ArrayBuffer[] {
    return [this.#buffer];
  }

  consume(count: number): void {
    this.length -= count;
    this.#start += count;
    // Moving the content to the start waits until as many bytes were consumed, which keeps the
    // total copying linear.
    if (this.#start < Math.min(this.length, MAX_CONSUMED) || !this.#isIntact()) return;
    this.#bytes.copyWithin(0, this.#start, this.#start + this.length);
    this.#start = this.#zeroedStart = 0;
  }

  /** Zeroes the content that was removed, before a user sees the buffer. */
  clean(): void {
    const end = this.#start + this.length;
    this.#bytes.fill(0, this.#zeroedStart, this.#start).fill(0, end, this.#dirtyEnd);
    this.#zeroedStart = this.#start;
    this.#dirtyEnd = end;
  }

  checkAttached(): void {
    if (!this.#isIntact()) throw detachedError();
  }

  release(): void {
    const storage = this.#storage;
    // A transfer is better than `resize(0)`, which on V8 touches every page that was never used,
    // and on Bun returns no memory while a view lives.
    if (this.#isIntact() && (storage.wipe || !canTransfer())) this.#resize(0);
    tryTransfer(this.#buffer, 0);
    storage.unpooledBytes -= this.size;
    if (this.#loan !== undefined) storage.tracker.close(this.#loan);
  }

  /** False if a user has transferred or resized the buffer through a view. */
  #isIntact(): boolean {
    return this.#buffer.byteLength === this.size;
  }

  #resize(size: number): void {
    if (this.#storage.wipe) this.#bytes.fill(0, size);
    this.#buffer.resize(size);
    this.#storage.unpooledBytes += size - this.size;
    this.size = size;
    if (this.#loan !== undefined) this.#loan.size = size;
  }
}
