import type { Block } from "./block.ts";

/** The bytes `start..end` of a block. */
export interface Segment {
  readonly block: Block;
  start: number;
  readonly end: number;
}

/**
 * The earlier blocks of a large queue, which are no longer written to. Adding a block moves no
 * bytes, so a content of any size is copied once at most: when someone needs it in one piece.
 */
export class Chain {
  length: number = 0;
  readonly #segments: Segment[] = [];

  /** The chain must not be empty, here and for `skip` and `pop`. */
  get first(): Segment {
    this.#segments[0].block.checkAttached();
    return this.#segments[0];
  }

  get firstBlock(): Block {
    return this.#segments[0].block;
  }

  /** The segment must have bytes. */
  push(segment: Segment): void {
    this.#segments.push(segment);
    this.length += segment.end - segment.start;
  }

  pop(): Segment {
    const segment = this.#segments.pop()!;
    this.length -= segment.end - segment.start;
    return segment;
  }

  /** Consumes bytes of the first segment, and returns its block if that was the last of them. */
  skip(count: number): Block | undefined {
    const [first] = this.#segments;
    this.length -= count;
    return (first.start += count) === first.end ? this.#segments.shift()!.block : undefined;
  }

  /** Copies all to the start of `target`. `onCopied` hears of each block that is done. */
  copyTo(target: Uint8Array, onCopied?: (block: Block) => void): void {
    let at = 0;
    for (const { block, start, end } of this.#segments) {
      target.set(block.data.subarray(start, end), at);
      at += end - start;
      onCopied?.(block);
    }
  }

  checkAttached(): void {
    for (const { block } of this.#segments) block.checkAttached();
  }
}
