import type { Block } from "../bytes/block.ts";
import { replacePinned } from "../bytes/pinning.ts";
import type { Storage } from "../bytes/storage.ts";

/** The bytes `start..end` of a block. */
export interface Segment {
  block: Block;
  start: number;
  end: number;
}

/**
 * The head of a large queue as a list of pooled blocks. Adding a block moves no bytes, so the
 * content is copied at most once: when somebody needs it in one piece.
 */
export class Chain {
  readonly kind = "chain";
  length: number = 0;
  /** The bytes of storage, spare blocks included. */
  size: number = 0;
  spareBytes: number = 0;
  /** The content, oldest first. No segment is empty. */
  readonly #segments: Segment[] = [];
  /** Empty blocks for the next tails. They let a buffer keep its storage through `truncate`. */
  readonly #spares: Block[] = [];
  readonly #storage: Storage;

  constructor(storage: Storage) {
    this.#storage = storage;
  }

  push(block: Block, start: number, end: number): void {
    if (start === end) return this.addSpare(block);
    this.#segments.push({ block, start, end });
    this.length += end - start;
    this.size += block.size;
  }

  /**
   * Keeps the empty block `tail` and the last segments as spares, until the chain is shorter than
   * `length` or empty. Returns the segment that was removed last, which becomes the tail.
   */
  rollBack(length: number, tail: Block): Segment {
    let last: Segment | undefined;
    do {
      this.addSpare(last?.block ?? tail);
      last = this.#segments.pop()!;
      this.length -= last.end - last.start;
      this.size -= last.block.size;
    } while (this.length > 0 && length <= this.length);
    return last;
  }

  addSpare(block: Block): void {
    this.#spares.push(block);
    this.spareBytes += block.size;
    this.size += block.size;
  }

  /** Removes and returns a spare block of at least `minSize` bytes, if there is one. */
  takeSpare(minSize: number): Block | undefined {
    const index = this.#spares.findLastIndex(({ size }) => size >= minSize);
    if (index < 0) return undefined;
    this.#spares[index].checkAttached();
    const [block] = this.#spares.splice(index, 1);
    this.spareBytes -= block.size;
    this.size -= block.size;
    return block;
  }

  firstByte(): number {
    const { block, start } = this.#segments[0];
    block.checkAttached();
    return block.data[start];
  }

  front(max: number): Uint8Array<ArrayBuffer> {
    return bytesOf(this.#segments[0], max);
  }

  pieces(): Uint8Array[] {
    return this.#segments.map((segment) => bytesOf(segment, Infinity));
  }

  buffers(): ArrayBuffer[] {
    return [...this.#segments.map(({ block }) => block), ...this.#spares].map(({ buffer }) =>
      buffer
    );
  }

  /** Removes bytes from the start, and gives each block back as soon as it is empty. */
  consume(count: number): void {
    while (count > 0) {
      const first = this.#segments[0];
      const size = Math.min(count, first.end - first.start);
      this.length -= size;
      count -= size;
      if ((first.start += size) < first.end) return;
      this.#segments.shift();
      this.size -= first.block.size;
      this.#storage.releaseUnlessPinned(first.block);
    }
  }

  checkAttached(): void {
    for (const { block } of this.#segments) block.checkAttached();
  }

  /** Replaces a block that abandoned I/O can still reach. Writes only ever pin the first. */
  unpin(callSite: string | undefined): void {
    const first = this.#segments[0];
    if (!first?.block.isPinned) return;
    first.block = replacePinned(this.#storage, first.block, first.start, first.end, callSite);
  }

  release(): void {
    this.consume(this.length);
    for (const block of this.#spares) this.#storage.releaseUnlessPinned(block);
  }
}

function bytesOf({ block, start, end }: Segment, max: number): Uint8Array<ArrayBuffer> {
  block.checkAttached();
  return new Uint8Array(block.buffer, start, Math.min(max, end - start));
}
