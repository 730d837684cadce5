import type { Loan } from "../pools/loan_tracker.ts";
import { canTransfer, tryTransfer } from "./array_buffer.ts";
import { type Block, detachedError } from "./block.ts";
import { type Bulk, bytesOf, LARGE_SIZE, type Segment } from "./bulk.ts";
import type { Storage } from "./storage.ts";

/** The most consumed bytes to leave in front of the content. */
const MAX_CONSUMED = 2 ** 30;
/** The tail: small enough to stay in the processor's cache. */
const COLLECTING_SIZE = 64 * 1024;

/**
 * A bulk in one resizable `ArrayBuffer`, which grows in place. Single stores to such a buffer are
 * slow, and slow the same code for other arrays too. So it is only ever copied to, from the tail.
 */
export class ResizableBulk implements Bulk {
  length: number = 0;
  size: number = 0;
  readonly isOnePiece: boolean = true;
  readonly #storage: Storage;
  readonly #buffer: ArrayBuffer;
  #start: number = 0;
  #loan: Loan | undefined;

  /** Gives undefined where the runtime has no such buffers, or not the address space. */
  static tryCreate(storage: Storage, maxCapacity: number): ResizableBulk | undefined {
    try {
      const maxByteLength = maxCapacity + Math.min(maxCapacity, MAX_CONSUMED);
      const buffer = new ArrayBuffer(0, { maxByteLength });
      return buffer.resizable ? new ResizableBulk(storage, buffer) : undefined;
    } catch {
      return undefined;
    }
  }

  constructor(storage: Storage, buffer: ArrayBuffer) {
    this.#storage = storage;
    this.#buffer = buffer;
  }

  prepare(tail: Segment, size: number, site: string | undefined): Segment {
    const isNew = this.size === 0;
    this.#growTo(this.#start + this.length + tail.end - tail.start + size);
    if (!isNew) return tail;
    const block = this.#storage.borrow(COLLECTING_SIZE, site);
    this.#storage.allocations++;
    this.#loan = this.#storage.tracker.openIfDue(this, this.size, site);
    if (tail.end > tail.start) this.takeIn(tail);
    return { block, start: 0, end: 0 };
  }

  takeIn(tail: Segment): Block {
    const bytes = bytesOf(tail);
    const at = this.#start + this.length;
    this.#growTo(at + bytes.length);
    new Uint8Array(this.#buffer, at, bytes.length).set(bytes);
    this.length += bytes.length;
    return tail.block;
  }

  cutBack({ block }: Segment, length: number): Segment {
    this.length = length;
    if (length === 0) this.#start = 0;
    return { block, start: 0, end: 0 };
  }

  front(max: number): Uint8Array<ArrayBuffer> {
    this.checkAttached();
    return new Uint8Array(this.#buffer, this.#start, Math.min(max, this.length));
  }

  pieces(): Uint8Array[] {
    return this.length === 0 ? [] : [this.front(Infinity)];
  }

  consume(count: number): void {
    this.length -= count;
    this.#start += count;
    // Not sooner, or the copies would add up.
    if (count === 0 || this.#start < Math.min(this.length, MAX_CONSUMED) || !this.#isIntact()) {
      return;
    }
    new Uint8Array(this.#buffer, 0, this.length).set(this.front(Infinity));
    this.#start = 0;
  }

  moveTo(target: Uint8Array): void {
    target.set(this.front(Infinity));
    this.release();
  }

  shrinkOrGiveWay(length: number): boolean {
    if (length <= LARGE_SIZE / 2) return true;
    if (this.size >= 4 * length) this.#shrinkTo(this.#start + 2 * length);
    return false;
  }

  /** No I/O gets a view of it, since several runtimes refuse one. */
  unpin(): void {}

  checkAttached(): void {
    if (!this.#isIntact()) throw detachedError();
  }

  release(): void {
    const storage = this.#storage;
    // Not by `resize` if that can be helped. On V8 it touches every page that was never used, and
    // on Bun it returns nothing while a view lives.
    if (this.#isIntact() && (storage.wipe || !canTransfer())) this.#shrinkTo(0);
    tryTransfer(this.#buffer, 0);
    storage.unpooledBytes -= this.size;
    if (this.#loan !== undefined) storage.tracker.close(this.#loan);
  }

  /** Whoever has a view can transfer or resize the buffer. */
  #isIntact(): boolean {
    return this.#buffer.byteLength === this.size;
  }

  /** In steps, since each is a call to the system. Larger ones would cost when it is freed. */
  #growTo(size: number): void {
    this.checkAttached();
    if (size <= this.size) return;
    this.#resize(Math.min(LARGE_SIZE * Math.ceil(size / LARGE_SIZE), this.#buffer.maxByteLength));
  }

  #shrinkTo(size: number): void {
    if (this.#storage.wipe) new Uint8Array(this.#buffer).fill(0, size);
    this.#resize(Math.min(size, this.size));
  }

  #resize(size: number): void {
    this.#buffer.resize(size);
    this.#storage.unpooledBytes += size - this.size;
    this.size = size;
    if (this.#loan !== undefined) this.#loan.size = size;
  }
}
