import { callWithArgumentWithoutInlining } from "./call_without_inlining.ts";
import { isObject, isThenable } from "./check.ts";
import { isIndexGuarded } from "./index_guard.ts";
import { refuseIterator } from "./safe_result.ts";

/** The part of a pool that `use` calls. `ticket` tells which of the value's loans is meant. */
export interface UseLender<T> {
  /** Takes the value back if its loan is still open. */
  end(value: T, ticket: number): void;
  /** Called in place of `end` if async work rejects, since the user's own I/O may still run. */
  abandon?(value: T): void;
  /** Returns `result` with copies in place of its views of the value's memory. */
  copyViews?(value: T, result: object): unknown;
}

/** Calls `work`, and ends the loan on return or throw, or once a returned promise settles. */
export function useLoan<T, R>(
  value: T,
  work: (value: T) => R,
  lender: UseLender<T>,
  ticket: number,
): R {
  let result: R;
  try {
    result = callWithArgumentWithoutInlining(work, value);
  } catch (error) {
    endAfterFailure(value, lender, ticket);
    throw error;
  }
  if (isObject(result)) return endWithObject(result, value, lender, ticket) as R;
  lender.end(value, ticket);
  return result;
}

function endWithObject<T>(result: object, value: T, lender: UseLender<T>, ticket: number): unknown {
  let safe: unknown = result;
  try {
    if (isThenable(result)) return endOnceSettled(result, value, lender, ticket);
    // A `Buffer` is a common result, shows no array, and is slow to search.
    if (!isIndexGuarded(result)) {
      refuseIterator(result);
      safe = lender.copyViews?.(value, result) ?? result;
    }
  } catch (error) {
    endAfterFailure(value, lender, ticket);
    throw error;
  }
  lender.end(value, ticket);
  return safe;
}

// Kept apart, so that synchronous work does not allocate these closures.
function endOnceSettled<T>(
  outcome: PromiseLike<unknown>,
  value: T,
  lender: UseLender<T>,
  ticket: number,
): Promise<unknown> {
  return Promise.resolve(outcome).then(
    (result) => useLoan(value, () => result, lender, ticket),
    (error) => {
      if (lender.abandon) lender.abandon(value);
      else endAfterFailure(value, lender, ticket);
      throw error;
    },
  );
}

function endAfterFailure<T>(value: T, lender: UseLender<T>, ticket: number): void {
  try {
    lender.end(value, ticket);
  } catch {
    // The error from `work` is more useful than an error from cleaning up after it.
  }
}
