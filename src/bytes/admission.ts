import type { IdleStack } from "../pools/idle_stack.ts";
import type { IdleStore } from "../pools/idle_store.ts";
import type { Block } from "./block.ts";

/**
 * Decides who stays when the budget is full: a returning block pushes out those that have been idle
 * the longest.
 *
 * That alone would keep nothing of a cycle that is too large for the budget, since each block would
 * go just before its next use. So a class that has lost a block, and then missed it, pushes out only
 * blocks that were last used before the lost one was.
 */
export class Admission {
  /** Ticks with each miss and loss, so the hot path only copies it. */
  clock: number = 0;
  readonly #idle: IdleStore<Block>;
  /** By class: when the block that it last lost came back, and what that was at its last miss. */
  readonly #lostAt: number[];
  readonly #displacesBefore: number[];

  constructor(idle: IdleStore<Block>) {
    this.#idle = idle;
    this.#lostAt = idle.stacks.map(() => Infinity);
    this.#displacesBefore = [...this.#lostAt];
  }

  noteMiss({ index }: IdleStack<Block>): void {
    this.clock++;
    this.#displacesBefore[index] = this.#lostAt[index];
  }

  /** Says whether there is room for one more block of a class, once it has made what it may. */
  makeRoom(stack: IdleStack<Block>): boolean {
    const idle = this.#idle;
    if (stack.size >= idle.limits.maxIdle || stack.itemBytes > idle.limits.maxIdleBytes) {
      return false;
    }
    while (!idle.hasRoom(stack)) {
      const stalest = this.#stalest();
      const { returnedAt } = stalest.oldest;
      if (stalest === stack || returnedAt >= this.#displacesBefore[stack.index]) {
        this.#lostAt[stack.index] = ++this.clock;
        return false;
      }
      this.#lostAt[stalest.index] = returnedAt;
      // Each eviction moves the whole stack, so a tall one gives up more at once.
      idle.evict(stalest, Math.max(idle.surplusIn(stalest, stack), stalest.size >> 6));
    }
    return true;
  }

  /** Something must be idle. Of two that are as stale, the larger frees more. */
  #stalest(): IdleStack<Block> {
    let stalest: IdleStack<Block> | undefined;
    for (const stack of this.#idle.stacks) {
      if (stack.size === 0) continue;
      if (stalest === undefined || stack.oldest.returnedAt <= stalest.oldest.returnedAt) {
        stalest = stack;
      }
    }
    return stalest!;
  }
}
