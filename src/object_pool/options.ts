import type { PoolLimits } from "../bookkeeping/idle_store.ts";
import type { DebugOptions } from "../bookkeeping/loan_tracker.ts";
import { checkCallback, checkType, isThenable } from "../common/check.ts";

/** The options of a `Pool`. */
export interface PoolOptions<T> extends PoolLimits, DebugOptions {
  /**
   * Creates an item when none is idle. It must return an object, and not a promise. For resources
   * that open asynchronously, use a `ConnectionPool`.
   */
  create: () => T;
  /**
   * Cleans an item when it is returned. If it throws, the item is dropped and `put` throws that
   * error.
   *
   * If it returns a promise, the item is not lent again until the promise settles, so a burst of
   * synchronous `use` calls creates a new item for each call. A rejection drops the item and goes
   * to `console.error`.
   */
  reset?: (item: T) => unknown;
  /**
   * Decides whether a returned item is kept. It runs before `reset`, and `false` drops the item.
   * Like `reset`, it may be async.
   */
  keep?: (item: T) => boolean | PromiseLike<boolean>;
  /**
   * Releases an item's resources. It is called once for each item that the pool drops: because
   * `keep` refused it, a callback failed, the pool was full or closed, or the item was evicted. If
   * it throws or rejects, the error goes to `console.error`.
   *
   * Call `close()` when you are done with the pool, because a pool that is garbage collected
   * destroys nothing.
   */
  destroy?: (item: T) => unknown;
  /**
   * Makes `put` throw `"released"` for an item that was already returned. `false` is a little
   * faster where items come back in any order, but a second `put` may then give one item to two
   * borrowers. A pool with `destroy` always checks. Default true.
   */
  checkPuts?: boolean;
}

/** The outcome of cleaning an item that is not to be kept. */
export const UNWANTED: unique symbol = Symbol();

/**
 * Returns one function that runs `keep` and then `reset`. It gives `UNWANTED`, the result of
 * `reset`, or a promise of either.
 */
export function cleanerOf<T>(
  action: string,
  { keep, reset }: PoolOptions<T>,
): ((item: T) => unknown) | undefined {
  checkCallback(action, "reset", reset);
  if (keep === undefined) return reset;
  checkType(action, "keep", keep, "function");

  function resetIf(item: T, isWanted: unknown): unknown {
    if (!isWanted) return UNWANTED;
    const result = reset?.(item);
    return result === item ? undefined : result;
  }
  const resetLater = async (item: T, isWanted: unknown): Promise<unknown> =>
    resetIf(item, await isWanted);
  return (item) => {
    const isWanted: unknown = keep(item);
    return isWanted !== item && isThenable(isWanted)
      ? resetLater(item, isWanted)
      : resetIf(item, isWanted);
  };
}
