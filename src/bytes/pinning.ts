// A block that pending I/O can reach is pinned, so that no other borrower gets it.

import { type Block, blockOfBuffer } from "./block.ts";
import type { Storage } from "./storage.ts";

/**
 * Runs `io`, which uses `view`, and pins the view's block until it settles. Set
 * `staysPinnedOnFailure` if the I/O may go on using the bytes after it has failed. The block is
 * then never reused.
 */
export async function whilePinned<T>(
  storage: Storage,
  view: Uint8Array,
  io: () => Promise<T>,
  staysPinnedOnFailure: boolean = false,
): Promise<T> {
  const block = blockOfBuffer(view.buffer)!;
  block.isPinned = true;
  block.pendingIo = view;
  let isOver = !staysPinnedOnFailure;
  try {
    const result = await io();
    isOver = true;
    return result;
  } finally {
    block.pendingIo = undefined;
    if (block.holder === undefined) storage.wipeIfEnabled(block);
    else if (isOver) block.isPinned = false;
  }
}

/** Abandons a pinned block, and lends another that has its bytes `start..end` in the same place. */
export function replacePinned(
  storage: Storage,
  pinned: Block,
  start: number,
  end: number,
  callSite: string | undefined,
): Block {
  // A detached block has no bytes to copy. It stays in place, so that the next read reports that.
  if (pinned.data.length === 0) return pinned;
  const block = storage.borrow(pinned.size, callSite);
  block.data.set(pinned.data.subarray(start, end), start);
  storage.abandon(pinned);
  return block;
}
