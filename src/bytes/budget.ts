import type { IdleStack } from "../bookkeeping/idle_stack.ts";
import { type Block, BLOCK_OVERHEAD } from "./block.ts";

/** Lets a few large blocks, or a tiny budget, be used to the last byte. */
const OVERHEAD_ALLOWANCE = 128 * BLOCK_OVERHEAD;

/** Stands in for `Infinity`, which cannot be counted down. */
const UNLIMITED = 2 ** 50;

/** Counts a pool's idle memory against `maxIdleBytes`. */
export class Budget {
  /** Ticks with each miss and loss, so that a block that comes back only copies it. */
  clock: number = 0;
  #maxIdleBytes: number = 0;
  #bytesLeft: number = 0;
  /** The same with each block's overhead, which may take an eighth more. */
  #footprintLeft: number = OVERHEAD_ALLOWANCE;

  get maxIdleBytes(): number {
    return this.#maxIdleBytes;
  }

  get idleBytes(): number {
    return Math.min(this.#maxIdleBytes, UNLIMITED) - this.#bytesLeft;
  }

  setLimit(maxIdleBytes: number): void {
    const [before, after] = [this.#maxIdleBytes, maxIdleBytes].map((max) =>
      Math.min(max, UNLIMITED)
    );
    this.#maxIdleBytes = maxIdleBytes;
    this.#bytesLeft += after - before;
    this.#footprintLeft += Math.floor(after * 1.125) - Math.floor(before * 1.125);
  }

  /** Whether this much more may be idle. */
  allows(bytes: number, footprint: number): boolean {
    return bytes <= this.#bytesLeft && footprint <= this.#footprintLeft;
  }

  /** Whether the block's overhead leaves room for all the bytes that may still become idle. */
  allowsOverheadOf({ size, footprint }: Block): boolean {
    return footprint - size <= this.#footprintLeft - this.#bytesLeft;
  }

  add(block: Block): void {
    block.returnedAt = this.clock;
    this.#bytesLeft -= block.size;
    this.#footprintLeft -= block.footprint;
  }

  remove(block: Block): void {
    this.#bytesLeft += block.size;
    this.#footprintLeft += block.footprint;
  }

  /** How many of a stack's oldest blocks must go before it allows this much more, at most all. */
  surplusIn(stack: IdleStack<Block>, bytes: number = 0, footprint: number = 0): number {
    let count = 0;
    while (count < stack.size && !this.allows(bytes, footprint)) {
      const block = stack.at(count++);
      bytes -= block.size;
      footprint -= block.footprint;
    }
    return count;
  }
}
