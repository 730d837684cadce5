import { type Buffer, uncheckedQueue } from "../buffer/buffer.ts";
import { concat } from "../bytes/array_buffer.ts";
import type { ByteQueue } from "../queue/byte_queue.ts";

/**
 * The unsent writes of a log. It remembers where each write ends, so that writes are sent and
 * counted whole.
 */
export class LineBuffer {
  /** Callers append to this directly, and then call `commit` or `rollBack`. */
  readonly buffer: Buffer;
  readonly #queue: ByteQueue;
  /** The end position of each write. Those from index `#first` on are not fully sent. */
  #ends: number[] = [];
  #first: number = 0;
  #committed: number = 0;
  #sent: number = 0;
  #lastEndSent: number = 0;

  constructor(buffer: Buffer) {
    this.buffer = buffer;
    this.#queue = uncheckedQueue(buffer);
    this.#queue.release();
  }

  get length(): number {
    return this.#committed - this.#sent;
  }

  /** The number of writes that are not fully sent. */
  get count(): number {
    return this.#ends.length - this.#first;
  }

  /** Whether only a part of the first write has been sent. */
  get isMidLine(): boolean {
    return this.#sent > this.#lastEndSent;
  }

  /** Records the bytes appended since the last commit as one write. */
  commit(): void {
    this.#committed = this.#sent + this.#queue.length;
    this.#ends.push(this.#committed);
  }

  /** Removes the bytes appended since the last commit. */
  rollBack(): void {
    if (this.length === 0) this.#queue.release();
    else this.#queue.rollBack(this.length);
  }

  /**
   * Returns as many whole writes as fit in `max` bytes, or the rest of the first write if that
   * alone is longer.
   */
  next(max: number): Uint8Array {
    const ends = this.#ends;
    let last = this.length <= max ? ends.length - 1 : this.#first;
    while (last + 1 < ends.length && ends[last + 1] - this.#sent <= max) last++;
    const size = ends[last] - this.#sent;
    const front = this.#queue.front(size);
    return front.length === size ? front : this.#joined(size);
  }

  /** Removes `count` sent bytes, and returns the number of writes that are now complete. */
  consume(count: number): number {
    const ends = this.#ends;
    const before = this.#first;
    this.#queue.consume(count);
    this.#sent += count;
    let first = this.length === 0 ? ends.length : before;
    while (first < ends.length && ends[first] <= this.#sent) first++;
    if (first > before) this.#lastEndSent = ends[first - 1];
    this.#first = first;
    if (2 * first >= ends.length) this.#compact();
    return first - before;
  }

  /**
   * Drops the positions of sent writes, and counts from zero again, so that engines store the
   * positions as small integers.
   */
  #compact(): void {
    const sent = this.#sent;
    this.#ends = this.#ends.slice(this.#first).map((end) => end - sent);
    this.#committed -= sent;
    this.#lastEndSent -= sent;
    this.#first = this.#sent = 0;
  }

  /** Copies the first `size` bytes of a backlog that spans several blocks. */
  #joined(size: number): Uint8Array {
    let left = size;
    const pieces = this.#queue.pieces().map((piece) => {
      const part = piece.subarray(0, left);
      left -= part.length;
      return part;
    });
    return concat(pieces, size);
  }
}
