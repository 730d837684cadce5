import type { Block } from "./block.ts";

/** Past this size, a queue's content no longer moves when it grows. */
export const LARGE_SIZE: number = 2 ** 20;

/** The bytes `start..end` of a block. */
export interface Segment {
  readonly block: Block;
  start: number;
  end: number;
}

/**
 * The content of a large queue, up to its tail. It takes the tail in whenever that is full, and
 * keeps its storage when it gets shorter from the end.
 */
export interface Bulk {
  readonly length: number;
  /** The bytes of storage that it holds. */
  readonly size: number;
  /** Whether `front` lends all of it. */
  readonly isOnePiece: boolean;
  /**
   * Makes room for `size` more bytes after the tail, and gives that or, at first, one in its place.
   */
  prepare(tail: Segment, size: number, site: string | undefined): Segment;
  /** Takes in the tail, and gives the empty block to go on in. `prepare` must have come first. */
  takeIn(tail: Segment): Block;
  /** Keeps the first `length` bytes, which are at most all, and gives the tail to go on with. */
  cutBack(tail: Segment, length: number): Segment;
  /** Lends up to `max` bytes from the start: as many as lie in one piece. It must not be empty. */
  front(max: number): Uint8Array<ArrayBuffer>;
  /** Lends all the content. */
  pieces(): Uint8Array[];
  /** Removes bytes from the start, at most all. */
  consume(count: number): void;
  /** Copies all to the start of `target`, and releases the storage as it goes. */
  moveTo(target: Uint8Array): void;
  /** Shrinks to suit a queue of `length` bytes, or says that this should move to one block. */
  shrinkOrGiveWay(length: number, isTailMostlyRead: boolean): boolean;
  /** Leaves storage that a pending write can still reach to that write. */
  unpin(site: string | undefined): void;
  checkAttached(): void;
  release(): void;
}

export function bytesOf(
  { block, start, end }: Segment,
  max: number = end,
): Uint8Array<ArrayBuffer> {
  block.checkAttached();
  return new Uint8Array(block.buffer, start, Math.min(max, end - start));
}
