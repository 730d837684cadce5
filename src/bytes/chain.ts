import type { Block } from "./block.ts";
import { type Bulk, bytesOf, LARGE_SIZE, type Segment } from "./bulk.ts";
import type { Storage } from "./storage.ts";

/**
 * A bulk of full blocks. Adding a block moves no bytes, so a content of any size is copied once at
 * most: when someone needs it in one piece.
 */
export class Chain implements Bulk {
  length: number = 0;
  size: number = 0;
  readonly isOnePiece: boolean = false;
  readonly #storage: Storage;
  /** None is empty. */
  readonly #segments: Segment[] = [];
  /** Empty blocks to go on in, the next one last. */
  readonly #spares: Block[] = [];
  #spareBytes: number = 0;

  constructor(storage: Storage) {
    this.#storage = storage;
  }

  prepare(tail: Segment, size: number, site: string | undefined): Segment {
    const missing = size - (tail.block.size - tail.end) - this.#spareBytes;
    if (missing > 0) this.#addSpare(this.#storage.borrow(Math.max(missing, LARGE_SIZE), site));
    return tail;
  }

  takeIn(tail: Segment): Block {
    this.#spares.at(-1)!.checkAttached();
    const next = this.#spares.pop()!;
    this.#spareBytes -= next.size;
    this.size -= next.size;
    if (tail.start === tail.end) {
      this.#addSpare(tail.block);
    } else {
      this.#segments.push(tail);
      this.length += tail.end - tail.start;
      this.size += tail.block.size;
    }
    return next;
  }

  cutBack(tail: Segment, length: number): Segment {
    while (this.length > 0 && length <= this.length) {
      this.#addSpare(tail.block);
      tail = this.#segments.pop()!;
      this.length -= tail.end - tail.start;
      this.size -= tail.block.size;
    }
    return { ...tail, end: tail.start + length - this.length };
  }

  front(max: number): Uint8Array<ArrayBuffer> {
    return bytesOf(this.#segments[0], max);
  }

  pieces(): Uint8Array[] {
    return this.#segments.map((segment) => bytesOf(segment));
  }

  consume(count: number): void {
    while (count > 0) {
      const [first] = this.#segments;
      const size = Math.min(count, first.end - first.start);
      this.length -= size;
      count -= size;
      if ((first.start += size) < first.end) return;
      this.size -= first.block.size;
      this.#storage.releaseUnlessPinned(this.#segments.shift()!.block);
    }
  }

  moveTo(target: Uint8Array): void {
    for (let at = 0, size; this.length > 0; at += size) {
      const piece = this.front(Infinity);
      target.set(piece, at);
      this.consume(size = piece.length);
    }
    this.release();
  }

  /** It returns each block once that is read. */
  shrinkOrGiveWay(_length: number, isTailMostlyRead: boolean): boolean {
    return isTailMostlyRead;
  }

  unpin(site: string | undefined): void {
    const [first] = this.#segments;
    if (!first?.block.isPinned || first.block.data.length === 0) return;
    const block = this.#storage.borrow(first.block.size, site);
    block.data.set(bytesOf(first), first.start);
    this.#segments[0] = { ...first, block };
    this.#storage.abandon(first.block);
  }

  checkAttached(): void {
    for (const { block } of this.#segments) block.checkAttached();
  }

  release(): void {
    this.consume(this.length);
    for (const block of this.#spares) this.#storage.releaseUnlessPinned(block);
  }

  #addSpare(block: Block): void {
    this.#spares.push(block);
    this.#spareBytes += block.size;
    this.size += block.size;
  }
}
