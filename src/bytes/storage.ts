import { captureCallSite } from "../bookkeeping/call_site.ts";
import { IdleStack } from "../bookkeeping/idle_stack.ts";
import { IdleStore, type PoolLimits } from "../bookkeeping/idle_store.ts";
import { type DebugOptions, historyOf, LoanTracker } from "../bookkeeping/loan_tracker.ts";
import { checkLimit, checkType } from "../common/check.ts";
import { PoolError } from "../common/pool_error.ts";
import { tryTransfer } from "./array_buffer.ts";
import { Block, BLOCK_OVERHEAD, BufferStamp } from "./block.ts";
import { Budget } from "./budget.ts";
import { BudgetPolicy, MIN_EAGER_FREE } from "./budget_policy.ts";
import { resolveSizes, SizeClasses, type SizeClassOptions } from "./size_classes.ts";

/** The limits that `configure()` can change on a `BytePool`. */
export interface BytePoolLimits extends PoolLimits {
  /**
   * The most idle bytes over all size classes. With what an engine needs for each array, they stay
   * within about an eighth over this. Default 64 MiB.
   */
  maxIdleBytes?: number;
}

/** The options of a `BytePool`. */
export interface BytePoolOptions extends SizeClassOptions, BytePoolLimits, DebugOptions {
  /** Zeroes storage whenever a loan ends, for secrets. Default false. */
  wipe?: boolean;
}

const DEFAULT_MAX_IDLE = 16_384;
const DEFAULT_MAX_IDLE_BYTES = 64 * 2 ** 20;
/** A wiping pool waits longer, so that one who checks the wipe can still read the zeros. */
const MIN_WIPED_EAGER_FREE = 16 * 2 ** 20;
const POISON = 0xdb;

/** The one storage layer: lends blocks to `BytePool` and to every handle that needs bytes. */
export class Storage {
  readonly classes: SizeClasses<Block>;
  /** Counts the loans above the largest class. It is always full, and so holds nothing. */
  readonly oversize: IdleStack<Block>;
  readonly idle: IdleStore<Block>;
  readonly budget: Budget = new Budget();
  readonly tracker: LoanTracker = new LoanTracker();
  readonly wipe: boolean;
  /** The bytes of oversize blocks and resizable buffers that are in use. */
  unpooledBytes: number = 0;
  /** Counts the loans that needed new memory, so that a borrower can tell whether its own did. */
  allocations: number = 0;
  readonly #policy: BudgetPolicy;
  readonly #sizing: SizeClassOptions;

  constructor(action: string, options: BytePoolOptions) {
    const { wipe = false } = options;
    const { sizes } = this.#sizing = resolveSizes(action, options);
    this.classes = new SizeClasses(sizes);
    this.oversize = new IdleStack(0, sizes.length);
    this.idle = new IdleStore(this.classes.stacks, DEFAULT_MAX_IDLE, (block) => {
      this.budget.remove(block);
      this.#freeMemory(block);
    });
    this.budget.setLimit(DEFAULT_MAX_IDLE_BYTES);
    this.#policy = new BudgetPolicy(this.idle, this.budget);
    this.configure(action, options);
    this.wipe = checkType(action, "wipe", wipe, "boolean");
  }

  /** The options in force, defaults included. */
  get options(): BytePoolOptions {
    const { wipe, tracker, idle, budget: { maxIdleBytes } } = this;
    return { ...this.#sizing, wipe, ...tracker.options, ...idle.limits, maxIdleBytes };
  }

  configure(action: string, options: BytePoolLimits & DebugOptions): void {
    const { idle, budget } = this;
    const { maxIdleBytes = budget.maxIdleBytes } = options;
    const limits = idle.checkLimits(action, options);
    checkLimit(action, "maxIdleBytes", maxIdleBytes);
    this.tracker.configure(action, options);
    idle.setLimits(limits);
    budget.setLimit(maxIdleBytes);
    idle.evictFromEach((stack) => budget.surplusIn(stack));
  }

  /** In debug mode, the caller's stack, for loans that will be made later on its behalf. */
  callSite(): string | undefined {
    return this.tracker.debug ? captureCallSite() : undefined;
  }

  stackFor(size: number): IdleStack<Block> {
    return size <= this.classes.maxSize ? this.classes.stackFor(size) : this.oversize;
  }

  capacityFor(size: number): number {
    return Math.max(size, this.stackFor(size).itemBytes);
  }

  hasRoomForNew(stack: IdleStack<Block>): boolean {
    return !stack.isFull && this.budget.allows(stack.itemBytes, stack.itemBytes + BLOCK_OVERHEAD);
  }

  /** Lends a block of the class for `size`, not zeroed. */
  borrow(size: number, callSite?: string): Block {
    return this.borrowFrom(this.stackFor(size), size, callSite);
  }

  /** The same for an array, which never grows, so that a larger class may stand in for its own. */
  borrowFixed(size: number): Block {
    const stack = this.stackFor(size);
    return this.borrowFrom(stack.size === 0 ? this.#policy.fallbackClassFor(stack) : stack, size);
  }

  borrowZeroed(size: number): Block {
    const block = this.borrowFixed(size);
    if (!block.pristine) block.data.fill(0);
    return block;
  }

  borrowFrom(stack: IdleStack<Block>, size: number, callSite?: string): Block {
    let block = this.#lendNext(stack, size);
    if (block.data.length === 0 || block.loan !== undefined || this.tracker.isDue()) {
      block = this.#borrowSlow(block, size, callSite);
    }
    block.holder = "handle";
    return block;
  }

  /** Ends a loan, and says whether the block was kept. */
  release(block: Block): boolean {
    if (
      block.loan !== undefined || this.wipe || block.data.length === 0 || block.stack.isFull ||
      !this.budget.allows(block.size, block.footprint)
    ) return this.#releaseSlow(block);
    this.#makeIdle(block);
    return true;
  }

  releaseUnlessPinned(block: Block): void {
    if (block.isPinned) this.abandon(block);
    else this.release(block);
  }

  /** Ends an arena's loan. The block keeps its cached arrays only if they push out no storage. */
  releaseChunk(block: Block): void {
    block.updateFootprint();
    if (!this.budget.allowsOverheadOf(block)) {
      block.scopeViews = undefined;
      block.updateFootprint();
    }
    this.releaseUnlessPinned(block);
  }

  /**
   * Runs I/O on a view of a held block. Until it settles, that block goes to no other borrower.
   * With `staysPinnedOnFailure`, it never does after a failure, which may come before the I/O has stopped.
   */
  async whilePinned<T>(
    view: Uint8Array,
    io: () => Promise<T>,
    staysPinnedOnFailure: boolean = false,
  ): Promise<T> {
    const block = BufferStamp.get(view.buffer)!;
    block.isPinned = true;
    block.pendingIo = view;
    let isOver = !staysPinnedOnFailure;
    try {
      const result = await io();
      isOver = true;
      return result;
    } finally {
      block.pendingIo = undefined;
      if (block.holder === undefined) this.#wipeIfEnabled(block);
      else if (isOver) block.isPinned = false;
    }
  }

  /** Keeps a block that does not come back from a loan. There must be room. */
  add(block: Block): void {
    block.stack.add(block);
    this.budget.add(block);
    this.idle.timer.run();
  }

  /** Ends a loan, and never reuses the block. */
  abandon(block: Block): void {
    this.#closeLoan(block);
    this.#wipeIfEnabled(block);
    block.stack.countDrop();
  }

  /** Abandons a pinned block, and lends another that has its bytes `start..end` in the same place. */
  replace(pinned: Block, start: number, end: number, callSite: string | undefined): Block {
    // A detached block has no bytes left to save, and stays so that its next reader finds out.
    if (pinned.data.length === 0) return pinned;
    const block = this.borrow(pinned.size, callSite);
    block.data.set(pinned.data.subarray(start, end), start);
    this.abandon(pinned);
    return block;
  }

  newBlock(stack: IdleStack<Block>, size: number): Block {
    const block = new Block(this, stack, new ArrayBuffer(size));
    block.pristine = true;
    return block;
  }

  #makeIdle(block: Block): void {
    block.holder = undefined;
    block.pristine = false;
    block.stack.takeBack(block);
    this.budget.add(block);
    this.idle.timer.run();
  }

  #lendNext(stack: IdleStack<Block>, size: number): Block {
    if (stack.size === 0) return this.#lendNew(stack, size);
    const block = stack.lend();
    this.budget.remove(block);
    return block;
  }

  #lendNew(stack: IdleStack<Block>, size: number): Block {
    const block = this.newBlock(stack, Math.max(size, stack.itemBytes));
    this.#policy.noteMiss(stack);
    this.allocations++;
    stack.countMiss();
    if (stack === this.oversize) this.unpooledBytes += size;
    return block;
  }

  /** A stale reference may have detached a block while it was idle, or written to it. */
  #borrowSlow(block: Block, size: number, callSite: string | undefined): Block {
    const { stack } = block;
    while (block.data.length === 0) {
      stack.countAsEvicted();
      block = this.#lendNext(stack, size);
    }
    if (block.loan !== undefined && block.data.some((byte) => byte !== POISON)) {
      stack.countAsEvicted();
      throw new PoolError(
        "released",
        `Cannot get bytes: storage was written to after its return${historyOf(block.loan)}`,
      );
    }
    block.loan = this.tracker.openIfDue(block, size, callSite);
    return block;
  }

  #releaseSlow(block: Block): boolean {
    const { stack } = block;
    const wasWithHandle = block.holder === "handle";
    const alive = block.data.length !== 0;
    const isDebugged = block.loan?.isDebugged;
    this.#closeLoan(block);
    this.#wipeIfEnabled(block);
    const isKept = alive && this.#policy.makeRoom(block, !wasWithHandle);
    const successor = alive && isDebugged ? this.#moveToNewBlock(block) : block;
    if (isKept) {
      this.#makeIdle(successor);
    } else {
      stack.countDrop();
      // An array whose `put` returns false is still its holder's, unless it was wiped or retired.
      if (alive && wasWithHandle) this.#freeMemory(successor);
    }
    return isKept;
  }

  /** Zeroes a block if the pool wipes. The bytes of pending I/O must wait until that has settled. */
  #wipeIfEnabled({ data, pendingIo }: Block): void {
    if (!this.wipe || data.length === 0) return;
    if (pendingIo === undefined) return void data.fill(0);
    data.fill(0, 0, pendingIo.byteOffset).fill(0, pendingIo.byteOffset + pendingIo.length);
  }

  #freeMemory({ size, buffer }: Block): void {
    if (size >= (this.wipe ? MIN_WIPED_EAGER_FREE : MIN_EAGER_FREE)) tryTransfer(buffer, 0);
  }

  #closeLoan(block: Block): void {
    block.holder = undefined;
    if (block.stack === this.oversize) this.unpooledBytes -= block.size;
    if (block.loan === undefined) return;
    this.tracker.close(block.loan);
    if (!block.loan.isDebugged) block.loan = undefined;
  }

  /** Moves the storage to a new block, so that stale arrays lead to the old one for ever. */
  #moveToNewBlock(block: Block): Block {
    const moved = tryTransfer(block.buffer);
    const successor = new Block(this, block.stack, moved ?? block.buffer);
    if (moved === undefined) {
      successor.data.fill(POISON);
      successor.loan = block.loan;
    }
    return successor;
  }
}
