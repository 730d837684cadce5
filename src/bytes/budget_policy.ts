import type { IdleStack } from "../bookkeeping/idle_stack.ts";
import type { IdleStore } from "../bookkeeping/idle_store.ts";
import type { Block } from "./block.ts";
import type { Budget } from "./budget.ts";

/** From this size up, storage that we give up is released at once, not left to the collector. */
export const MIN_EAGER_FREE: number = 32 * 1024;
/** From this class up, a miss costs enough to lend up to twice the size instead. */
const MIN_FALLBACK = 256 * 1024;

/**
 * The three rules by which a pool lives within `maxIdleBytes`. Each is for other traffic.
 *
 * 1. Admission is for sizes that shift. A returning block pushes out those that have been idle the
 *    longest, or the leftovers of one burst would keep every later size out. That alone would keep
 *    nothing of a cycle that is too large for the budget, since each block would go just before its
 *    next use. So a class that has lost a block, and then missed it, pushes out only blocks that
 *    were last used before the lost one was.
 * 2. Standing in is for a wide mix of large sizes, whose classes would keep pushing one another out.
 *    An array gets an idle block of a larger class rather than a new one.
 * 3. Swapping is for bursts that pass the budget. An array that admission refuses is still its
 *    holder's, and its memory must wait for the collector. So it takes the place of an idle block of
 *    its class, which can be released at once.
 */
export class BudgetPolicy {
  readonly #idle: IdleStore<Block>;
  readonly #budget: Budget;
  /** By class: when the block that it last lost came back, and what that was at its last miss. */
  readonly #lastEvictedUse: number[];
  readonly #evictsUsedBefore: number[];

  constructor(idle: IdleStore<Block>, budget: Budget) {
    this.#budget = budget;
    this.#idle = idle;
    this.#lastEvictedUse = idle.stacks.map(() => Infinity);
    this.#evictsUsedBefore = [...this.#lastEvictedUse];
  }

  noteMiss({ index }: IdleStack<Block>): void {
    this.#budget.clock++;
    this.#evictsUsedBefore[index] = this.#lastEvictedUse[index];
  }

  /** Says whether there is room for a block, once it has made what it may. */
  makeRoom(block: Block, isArray: boolean): boolean {
    return this.#admit(block) || (isArray && this.#swapOut(block));
  }

  /** The class that is to lend an array, when its own has nothing idle. */
  fallbackClassFor(stack: IdleStack<Block>): IdleStack<Block> {
    const { idleBytes, maxIdleBytes } = this.#budget;
    if (stack.itemBytes < MIN_FALLBACK || idleBytes <= maxIdleBytes / 4) return stack;
    const larger = this.#idle.stacks.slice(stack.index).find(({ size }) => size > 0);
    return larger && larger.itemBytes <= 2 * stack.itemBytes ? larger : stack;
  }

  #swapOut({ stack, size, footprint }: Block): boolean {
    if (stack.size === 0 || size < MIN_EAGER_FREE) return false;
    this.#idle.evict(stack, 1);
    // The one that went may have kept fewer arrays.
    return this.#budget.allows(size, footprint);
  }

  #admit({ stack, size, footprint }: Block): boolean {
    const budget = this.#budget;
    if (stack.isFull || size > budget.maxIdleBytes) return false;
    while (!budget.allows(size, footprint)) {
      const oldest = this.#leastRecentlyUsed();
      const { returnedAt } = oldest.at(0);
      if (oldest === stack || returnedAt >= this.#evictsUsedBefore[stack.index]) {
        this.#lastEvictedUse[stack.index] = ++budget.clock;
        return false;
      }
      this.#lastEvictedUse[oldest.index] = returnedAt;
      // Each eviction moves the whole stack, so a tall one gives up more at once.
      const surplus = budget.surplusIn(oldest, size, footprint);
      this.#idle.evict(oldest, Math.max(surplus, oldest.size >> 6));
    }
    return true;
  }

  /** Something must be idle. Of two that are as stale, the larger frees more. */
  #leastRecentlyUsed(): IdleStack<Block> {
    let oldest: IdleStack<Block> | undefined;
    for (const stack of this.#idle.stacks) {
      if (stack.size === 0) continue;
      if (oldest === undefined || stack.at(0).returnedAt <= oldest.at(0).returnedAt) {
        oldest = stack;
      }
    }
    return oldest!;
  }
}
