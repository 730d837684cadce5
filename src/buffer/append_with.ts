// The two halves of `Buffer.appendWith`, before and after the user's function.

import { detachedError } from "../bytes/block.ts";
import { DEBUG_FILLER } from "../bytes/debug_mode.ts";
import { invalidNumber, isDetached, isThenable } from "../common/check.ts";
import type { ByteQueue } from "../queue/byte_queue.ts";

export const APPEND_WITH = "append with a function";

/** Lends `size` bytes at the end of the queue. Debug mode lends a copy, which can be detached. */
export function lendRoom(
  queue: ByteQueue,
  size: number,
  isDebug: boolean,
): Uint8Array<ArrayBuffer> {
  queue.makeRoom(size);
  return isDebug ? new Uint8Array(size).fill(DEBUG_FILLER) : queue.lendRoom(size);
}

/** Appends the first `count` bytes of the room. In debug mode they come from `copy`. */
export function commitRoom(
  queue: ByteQueue,
  size: number,
  count: number,
  copy: Uint8Array | undefined,
): void {
  if (!Number.isInteger(count) || count < 0 || count > size) {
    // An async function goes on writing, so its room must never hold anything else.
    if (isThenable(count) && size > 0) queue.abandonTail();
    throw invalidNumber(APPEND_WITH, "the result of write", `an integer from 0 to ${size}`, count);
  }
  queue.checkAttached();
  if (copy !== undefined) {
    if (isDetached(copy)) throw detachedError();
    queue.data.set(copy.subarray(0, count), queue.end);
  }
  queue.end += count;
}
