// What debug mode does to an array that is released.

import { isDetached } from "../common/check.ts";
import { PoolError } from "../common/pool_error.ts";
import { tryMove } from "./array_buffer.ts";

/** Fills an array that is not promised to be zeros, so that no test comes to rely on that. */
export const DEBUG_FILLER = 0xdb;

/**
 * Makes reading any property of `view` throw `"released"`, with the text from `explain`. An index
 * does not reach the prototype, so the caller must also detach the buffer.
 */
export function markReleased(view: ArrayBufferView, explain: () => string): void {
  const prototype = new Proxy({}, {
    get(_, key): unknown {
      // The consoles read these properties, and logging must not throw.
      if (/inspect|^constructor$/i.test(String(key))) return () => "[released array]";
      throw new PoolError("released", `Cannot use array: ${explain()}`);
    },
  });
  Reflect.setPrototypeOf(view, prototype);
}

/**
 * Zeroes and releases a copy that was lent in place of pooled bytes. Returns false if the user has
 * already detached the copy.
 */
export function revokeCopy(copy: Uint8Array<ArrayBuffer>, reason: string): boolean {
  const isIntact = !isDetached(copy);
  if (isIntact) tryMove(copy.fill(0).buffer);
  markReleased(copy, () => reason);
  return isIntact;
}
