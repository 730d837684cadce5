import { checkType } from "../common/check.ts";
import { PoolError } from "../common/pool_error.ts";
import { captureCallSite } from "../pools/call_site.ts";
import { IdleStack } from "../pools/idle_stack.ts";
import { type BytePoolLimits, IdleStore, takeIdle } from "../pools/idle_store.ts";
import {
  type DebugOptions,
  historyOf,
  type LoanTracker,
  trackerFor,
} from "../pools/loan_tracker.ts";
import { discard, tryTransfer } from "./array_buffer.ts";
import { Block, HELD, RETURNED } from "./block.ts";
import { resolveSizes, SizeClasses, type SizeClassOptions } from "./size_classes.ts";

/** The options of a `BytePool`. */
export interface BytePoolOptions extends SizeClassOptions, BytePoolLimits, DebugOptions {
  /** Zeroes storage whenever a loan ends, for secrets. Default false. */
  wipe?: boolean;
}

/** Past this size, growth by copying and waiting for the collector both cost too much. */
export const LARGE: number = 16 * 2 ** 20;
/** From this class up, a miss costs enough to lend up to twice the size instead. */
const MIN_STAND_IN = 256 * 1024;
const POISON = 0xdb;

/** The one storage layer: lends blocks to `BytePool` and to every handle that needs bytes. */
export class Storage {
  readonly classes: SizeClasses<Block>;
  /** Counts the loans above the largest class. It never holds anything. */
  readonly oversize: IdleStack<Block>;
  readonly idle: IdleStore<Block>;
  readonly tracker: LoanTracker | undefined;
  readonly wipe: boolean;
  /** Bytes in use outside the classes: oversize blocks and resizable storage. */
  unpooledBytes: number = 0;
  readonly #fixedOptions: BytePoolOptions;
  /** Whether a returned block goes straight onto its stack. */
  readonly #plain: boolean;

  constructor(action: string, options: BytePoolOptions) {
    const { wipe = false, debug = false, onLeak } = options;
    const sizing = resolveSizes(action, options);
    this.classes = new SizeClasses(sizing.sizes);
    this.oversize = new IdleStack(0, sizing.sizes.length);
    this.idle = new IdleStore([...this.classes.stacks, this.oversize], {
      maxIdle: 16_384,
      maxIdleBytes: 64 * 2 ** 20,
      idleTimeout: 10_000,
    });
    this.idle.configure(action, options);
    this.tracker = trackerFor(action, options);
    this.wipe = checkType(action, "wipe", wipe, "boolean");
    this.#fixedOptions = { ...sizing, wipe, debug, onLeak };
    this.#plain = !wipe && !debug;
  }

  /** The options in force, defaults included. */
  get options(): BytePoolOptions {
    return { ...this.#fixedOptions, ...this.idle.limits };
  }

  /** In debug mode, the caller's stack, for loans that will be made later on its behalf. */
  callSite(): string | undefined {
    return this.tracker === undefined ? undefined : captureCallSite();
  }

  stackFor(size: number): IdleStack<Block> {
    return size <= this.classes.maxSize ? this.classes.stackFor(size) : this.oversize;
  }

  capacityFor(size: number): number {
    return Math.max(size, this.stackFor(size).itemBytes);
  }

  /** Lends a block of at least `size` bytes, not zeroed. */
  borrow(size: number, site?: string): Block {
    return this.borrowFrom(this.stackFor(size), size, site);
  }

  borrowZeroed(size: number): Block {
    const block = this.borrow(size);
    if (!block.pristine) block.data.fill(0);
    return block;
  }

  borrowFrom(stack: IdleStack<Block>, size: number, site?: string): Block {
    if (stack.size === 0 || this.tracker !== undefined) return this.#borrowSlow(stack, size, site);
    const block = takeIdle(this.idle, stack);
    if (block.data.length === 0) {
      stack.countEvictions(1);
      return this.#borrowSlow(stack, size, site);
    }
    stack.hits++;
    block.state = HELD;
    return block;
  }

  /** Ends a loan, and says whether the block was kept. */
  release(block: Block): boolean {
    const stack = block.stack;
    // The length differs from the class if the block is oversize, and is 0 if it was detached.
    const length = block.data.length;
    if (this.#plain && length !== 0 && length === stack.itemBytes && this.idle.hasRoom(stack)) {
      this.#keep(block);
      return true;
    }
    return this.#releaseSlow(block);
  }

  /** Ends a loan without touching or ever reusing the block. */
  abandon(block: Block): void {
    this.#closeLoan(block);
    block.stack.countDrop();
  }

  scrub(block: Block): void {
    if (this.wipe && block.data.length !== 0) block.data.fill(0);
  }

  newBlock(stack: IdleStack<Block>, size: number): Block {
    const block = new Block(this, stack, new ArrayBuffer(size));
    block.pristine = true;
    return block;
  }

  #keep(block: Block): void {
    block.state = RETURNED;
    block.pristine = false;
    block.lease = undefined;
    block.stack.puts++;
    this.idle.keep(block.stack, block);
  }

  #borrowSlow(stack: IdleStack<Block>, size: number, site: string | undefined): Block {
    let block = this.#takeSound(stack) ?? this.#takeLarger(stack);
    if (block === undefined) {
      block = this.newBlock(stack, Math.max(size, stack.itemBytes));
      stack.misses++;
      stack.owned++;
      if (stack === this.oversize) this.unpooledBytes += size;
    } else {
      block.stack.hits++;
    }
    block.state = HELD;
    block.loan = this.tracker?.open(block, size, site);
    return block;
  }

  /** A pool that has much idle and allocates for one class will soon have to drop from another. */
  #takeLarger({ itemBytes, index }: IdleStack<Block>): Block | undefined {
    const { idleBytes, limits } = this.idle;
    if (itemBytes < MIN_STAND_IN || idleBytes <= limits.maxIdleBytes / 4) return undefined;
    const larger = this.classes.stacks.slice(index).find((stack) => stack.size > 0);
    return larger && larger.itemBytes <= 2 * itemBytes ? this.#takeSound(larger) : undefined;
  }

  /** Passes over blocks that a stale reference detached while they were idle. */
  #takeSound(stack: IdleStack<Block>): Block | undefined {
    while (stack.size > 0) {
      const block = takeIdle(this.idle, stack);
      const written = block.poisoned && block.data.some((byte) => byte !== POISON);
      if (block.data.length !== 0 && !written) return block;
      stack.countEvictions(1);
      if (written) {
        throw new PoolError(
          "released",
          `Cannot get bytes: storage was written to after its return${historyOf(block.loan)}`,
        );
      }
    }
    return undefined;
  }

  #releaseSlow(block: Block): boolean {
    const { stack } = block;
    const wasHeld = block.state === HELD;
    const alive = block.data.length !== 0;
    this.#closeLoan(block);
    this.scrub(block);
    const successor = alive && this.tracker !== undefined ? this.#retire(block) : block;
    if (alive && stack !== this.oversize && this.idle.hasRoom(stack)) {
      this.#keep(successor);
      return true;
    }
    stack.countDrop();
    if (alive && wasHeld && block.size > LARGE) discard(successor.buffer);
    return false;
  }

  #closeLoan(block: Block): void {
    block.state = RETURNED;
    block.lease = undefined;
    if (block.stack === this.oversize) this.unpooledBytes -= block.size;
    if (block.loan !== undefined) this.tracker?.close(block.loan);
  }

  /** Moves the storage to a new block, so that stale arrays lead to the old one for ever. */
  #retire(block: Block): Block {
    const moved = tryTransfer(block.buffer);
    const successor = new Block(this, block.stack, moved ?? block.buffer);
    if (moved === undefined) {
      successor.data.fill(POISON);
      successor.poisoned = true;
      successor.loan = block.loan;
    }
    return successor;
  }
}
