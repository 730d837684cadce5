import { checkType } from "../common/check.ts";
import { PoolError } from "../common/pool_error.ts";
import { captureCallSite } from "../pools/call_site.ts";
import { IdleStack } from "../pools/idle_stack.ts";
import { type BytePoolLimits, IdleStore } from "../pools/idle_store.ts";
import { type DebugOptions, historyOf, LoanTracker } from "../pools/loan_tracker.ts";
import { BudgetPolicy, MIN_DISCARD } from "./budget_policy.ts";
import { tryTransfer } from "./array_buffer.ts";
import { Block, BufferStamp, RETURNED, WITH_HANDLE } from "./block.ts";
import { resolveSizes, SizeClasses, type SizeClassOptions } from "./size_classes.ts";

/** The options of a `BytePool`. */
export interface BytePoolOptions extends SizeClassOptions, BytePoolLimits, DebugOptions {
  /** Zeroes storage whenever a loan ends, for secrets. Default false. */
  wipe?: boolean;
}

/** A wiping pool waits longer, so that one who checks the wipe can still read the zeros. */
const MIN_WIPED_DISCARD = 16 * 2 ** 20;
const POISON = 0xdb;

/** The one storage layer: lends blocks to `BytePool` and to every handle that needs bytes. */
export class Storage {
  readonly classes: SizeClasses<Block>;
  /** Counts the loans above the largest class. It never holds anything. */
  readonly oversize: IdleStack<Block>;
  readonly idle: IdleStore<Block>;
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
    this.idle = new IdleStore(
      [...this.classes.stacks, this.oversize],
      { maxIdle: 16_384, maxIdleBytes: 64 * 2 ** 20, idleTimeout: 10_000 },
      (block) => this.#discard(block),
    );
    this.#policy = new BudgetPolicy(this.idle);
    this.configure(action, options);
    this.wipe = checkType(action, "wipe", wipe, "boolean");
  }

  /** The options in force, defaults included. */
  get options(): BytePoolOptions {
    return { ...this.#sizing, wipe: this.wipe, ...this.tracker.options, ...this.idle.limits };
  }

  configure(action: string, options: BytePoolLimits & DebugOptions): void {
    const limits = this.idle.checkLimits(action, options);
    this.tracker.configure(action, options);
    this.idle.setLimits(limits);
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

  /** Lends a block of the class for `size`, not zeroed. */
  borrow(size: number, site?: string): Block {
    return this.borrowFrom(this.stackFor(size), size, site);
  }

  /** The same for an array, which never grows, so that a larger class may stand in for its own. */
  borrowFixed(size: number): Block {
    const stack = this.stackFor(size);
    return this.borrowFrom(stack.size === 0 ? this.#policy.standInFor(stack) : stack, size);
  }

  borrowZeroed(size: number): Block {
    const block = this.borrowFixed(size);
    if (!block.pristine) block.data.fill(0);
    return block;
  }

  borrowFrom(stack: IdleStack<Block>, size: number, site?: string): Block {
    let block = stack.size > 0 ? this.idle.lend(stack) : this.#lendNew(stack, size);
    if (block.data.length === 0 || block.poisoned) block = this.#passOverUnsound(block, size);
    block.state = WITH_HANDLE;
    block.loan = this.tracker.openIfDue(block, size, site);
    return block;
  }

  /** Ends a loan, and says whether the block was kept. */
  release(block: Block): boolean {
    const stack = block.stack;
    // The length differs from the class if the block is oversize, and is 0 if it was detached.
    const length = block.data.length;
    if (
      block.loan === undefined && !this.wipe && length !== 0 && length === stack.itemBytes &&
      this.idle.hasRoom(stack)
    ) {
      this.#makeIdle(block);
      return true;
    }
    return this.#releaseSlow(block);
  }

  releaseUnlessPinned(block: Block): void {
    if (block.isPinned) this.abandon(block);
    else this.release(block);
  }

  /**
   * Runs I/O on a view of a held block. Until it settles, that block goes to no other borrower.
   * With `outlivesFailure`, it never does after a failure, which may come before the I/O has stopped.
   */
  async whilePinned<T>(
    view: Uint8Array,
    io: () => Promise<T>,
    outlivesFailure: boolean = false,
  ): Promise<T> {
    const block = BufferStamp.get(view.buffer)!;
    block.isPinned = true;
    let isOver = !outlivesFailure;
    try {
      const result = await io();
      isOver = true;
      return result;
    } finally {
      if (block.state === RETURNED) this.scrub(block);
      else if (isOver) block.isPinned = false;
    }
  }

  /** Keeps a block that does not come back from a loan. There must be room. */
  add(block: Block): void {
    block.returnedAt = this.#policy.clock;
    this.idle.add(block.stack, block);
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

  #makeIdle(block: Block): void {
    block.state = RETURNED;
    block.pristine = false;
    block.returnedAt = this.#policy.clock;
    this.idle.takeBack(block.stack, block);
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
  #passOverUnsound(block: Block, size: number): Block {
    const { stack } = block;
    while (block.data.length === 0) {
      stack.countAsEvicted();
      block = stack.size > 0 ? this.idle.lend(stack) : this.#lendNew(stack, size);
    }
    if (block.poisoned && block.data.some((byte) => byte !== POISON)) {
      stack.countAsEvicted();
      throw new PoolError(
        "released",
        `Cannot get bytes: storage was written to after its return${historyOf(block.loan)}`,
      );
    }
    block.poisoned = false;
    return block;
  }

  #releaseSlow(block: Block): boolean {
    const { stack } = block;
    const wasWithHandle = block.state === WITH_HANDLE;
    const alive = block.data.length !== 0;
    const isDebugged = block.loan?.isDebugged;
    this.#closeLoan(block);
    this.scrub(block);
    const isKept = alive && stack !== this.oversize &&
      this.#policy.makeRoom(stack, !wasWithHandle);
    const successor = alive && isDebugged ? this.#retire(block) : block;
    if (isKept) {
      this.#makeIdle(successor);
    } else {
      stack.countDrop();
      // An array whose `put` returns false is still its holder's, unless it was wiped or retired.
      if (alive && wasWithHandle) this.#discard(successor);
    }
    return isKept;
  }

  #discard({ size, buffer }: Block): void {
    if (size >= (this.wipe ? MIN_WIPED_DISCARD : MIN_DISCARD)) tryTransfer(buffer, 0);
  }

  #closeLoan(block: Block): void {
    block.state = RETURNED;
    if (block.stack === this.oversize) this.unpooledBytes -= block.size;
    if (block.loan === undefined) return;
    this.tracker.close(block.loan);
    if (!block.loan.isDebugged) block.loan = undefined;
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
