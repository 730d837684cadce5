import { isThenable } from "../common/check.ts";

/** What a cleaner gives, or resolves to, for an item that is not to be kept. */
export const UNWANTED: object = {};

export type Cleaner<T> = (item: T) => unknown;

/** Makes one callback of a pool's `keep` and `reset`, so that `put` has one call to make. */
export function cleanerOf<T>(
  keep: Cleaner<T> | undefined,
  reset?: Cleaner<T>,
): Cleaner<T> | undefined {
  if (keep === undefined) return reset;
  function resetIf(pool: unknown, wanted: unknown, item: T): unknown {
    if (!wanted) return UNWANTED;
    const result = reset?.call(pool, item);
    return result === item ? undefined : result;
  }
  function resetLater(pool: unknown, wanted: PromiseLike<unknown>, item: T): Promise<unknown> {
    return Promise.resolve(wanted).then((wanted) => resetIf(pool, wanted, item));
  }
  return function (this: unknown, item: T): unknown {
    const wanted = keep.call(this, item);
    return isThenable(wanted) ? resetLater(this, wanted, item) : resetIf(this, wanted, item);
  };
}
