import { invalidNumber } from "../common/check.ts";
import { PoolError } from "../common/pool_error.ts";

/** Empty results in a row that count as a stall. A spin on them would starve timers and aborts. */
export const MAX_EMPTY_CALLS = 100;

export function stalled(action: string, what: string): PoolError {
  return new PoolError("limit", `Cannot ${action}: the ${what} keeps moving 0 bytes`);
}

/** Checks what a user's `read` or `write` says that it did with `size` bytes. */
export function checkCount(action: string, count: unknown, size: number): number {
  if (Number.isInteger(count) && (count as number) >= 0 && (count as number) <= size) {
    return count as number;
  }
  throw invalidNumber(action, "the returned count", `an integer from 0 to ${size}`, count);
}
