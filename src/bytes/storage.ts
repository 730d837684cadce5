import { captureCallSite } from "../bookkeeping/call_site.ts";
import { IdleStack } from "../bookkeeping/idle_stack.ts";
import { IdleStore } from "../bookkeeping/idle_store.ts";
import { type DebugOptions, LoanTracker } from "../bookkeeping/loan_tracker.ts";
import { checkLimit, checkType } from "../common/check.ts";
import { tryTransfer } from "./array_buffer.ts";
import { Block, BLOCK_OVERHEAD } from "./block.ts";
import { Budget } from "./budget.ts";
import { BudgetPolicy, MIN_EAGER_FREE } from "./budget_policy.ts";
import type { BytePoolLimits, BytePoolOptions } from "./options.ts";
import { resolveSizes, SizeClasses, type SizeClassOptions } from "./size_classes.ts";

const DEFAULT_MAX_IDLE = 16_384;
const DEFAULT_MAX_IDLE_BYTES = 64 * 2 ** 20;
/**
 * A pool with `wipe` detaches only very large blocks, so that a user who checks the wipe can still
 * read the zeros.
 */
const MIN_WIPED_EAGER_FREE = 16 * 2 ** 20;

/**
 * The storage behind a `BytePool`. It lends blocks to the pool's own methods, and to every
 * `Buffer`, `Arena` and stream.
 */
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
  /**
   * The number of loans that needed new memory. A `BufferPool` compares it before and after a loan
   * to count its misses.
   */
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

  /**
   * Lends a block for a typed array. An array never grows, so it may get an idle block of a larger
   * class.
   */
  borrowFixed(size: number): Block {
    const stack = this.stackFor(size);
    return this.borrowFrom(stack.size === 0 ? this.#policy.fallbackClassFor(stack) : stack, size);
  }

  borrowZeroed(size: number): Block {
    const block = this.borrowFixed(size);
    block.zeroFrom(0);
    return block;
  }

  borrowFrom(stack: IdleStack<Block>, size: number, callSite?: string): Block {
    let block = this.#lendNext(stack, size);
    if (block.data.length === 0 || this.tracker.isDue()) {
      block = this.#borrowSlow(block, size, callSite);
    }
    block.holder = "handle";
    return block;
  }

  /** Ends a loan, and returns whether the block was kept. */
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

  /** Adds an idle block that was not on loan. The caller must have checked that there is room. */
  add(block: Block): void {
    block.stack.add(block);
    this.budget.add(block);
    this.idle.timer.run();
  }

  /** Ends a loan, and never reuses the block. */
  abandon(block: Block): void {
    this.#closeLoan(block);
    this.wipeIfEnabled(block);
    block.stack.countDrop();
  }

  newBlock(stack: IdleStack<Block>, size: number): Block {
    const block = new Block(this, stack, new ArrayBuffer(size));
    block.dirtyEnd = 0;
    return block;
  }

  /**
   * Zeroes a block if the pool wipes. The bytes of pending I/O must wait until that has settled.
   */
  wipeIfEnabled({ data, pendingIo }: Block): void {
    if (!this.wipe || data.length === 0) return;
    if (pendingIo === undefined) return void data.fill(0);
    data.fill(0, 0, pendingIo.byteOffset).fill(0, pendingIo.byteOffset + pendingIo.length);
  }

  #makeIdle(block: Block): void {
    block.holder = undefined;
    block.dirtyEnd = block.size;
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

  /** Handles tracked loans, and blocks that a user's old view has detached while they were idle. */
  #borrowSlow(block: Block, size: number, callSite: string | undefined): Block {
    const { stack } = block;
    while (block.data.length === 0) {
      stack.countAsEvicted();
      block = this.#lendNext(stack, size);
    }
    block.loan = this.tracker.openIfDue(block, size, callSite);
    return block;
  }

  #releaseSlow(block: Block): boolean {
    const { stack } = block;
    const { holder } = block;
    const wasWithHandle = holder === "handle";
    if (!wasWithHandle) block.watch(holder!);
    this.#closeLoan(block);
    this.wipeIfEnabled(block);
    const successor = block.loan?.isDebugged ? this.#retire(block) : block;
    const isAlive = successor.data.length !== 0;
    const isKept = isAlive && this.#policy.makeRoom(successor, !wasWithHandle);
    if (isKept) {
      this.#makeIdle(successor);
    } else {
      stack.countDrop();
      // A user may keep an array whose `put` returns false, so only the block of a handle can be
      // freed here.
      if (isAlive && wasWithHandle) this.#freeMemory(successor);
    }
    return isKept;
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

  /**
   * For debug mode: ends the user's arrays, and returns a new block with the memory. The arrays
   * still lead to the old block and its loan, for error messages.
   */
  #retire(block: Block): Block {
    return new Block(
      this,
      block.stack,
      block.endArrays("its loan has ended") ?? new ArrayBuffer(0),
    );
  }
}
