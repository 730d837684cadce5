// How a queue grows. A small content moves to a block of twice the size. A large one stays where it
// is, as the queue's bulk, and only its tail is in the block that writers store to. The bulk is a
// chain of blocks, or one resizable buffer if the user has asked for that.

import { type Bulk, LARGE_SIZE } from "./bulk.ts";
import { Chain } from "./chain.ts";
import { ResizableBulk } from "./resizable_bulk.ts";
import type { Storage } from "./storage.ts";

export interface QueueSettings {
  readonly storage: Storage;
  /** The least that a queue without storage borrows. */
  initialSize: number;
  readonly maxCapacity: number;
  readonly resizable: boolean;
  /** In debug mode, the stack to blame for loans made where the user's frames are gone. */
  readonly site: string | undefined;
}

export const DEFAULT_MAX_CAPACITY: number = 2 ** 30;

/** What is asked of a queue whose content is in one block. */
type FlatQueue = Record<"blockSize" | "length" | "start", number> & {
  staysFlat: boolean;
  settings: QueueSettings;
};

/**
 * Gives the bulk to start, if a queue of one block that needs this length should no longer move.
 */
export function bulkFor(queue: FlatQueue, needed: number): Bulk | undefined {
  const { blockSize, length, staysFlat, settings: { storage, resizable, maxCapacity } } = queue;
  if (resizable && needed > LARGE_SIZE) {
    const bulk = ResizableBulk.tryCreate(storage, maxCapacity);
    if (bulk !== undefined) return bulk;
  }
  // One copy of a short content is cheaper than that of all, later.
  const isLarge = blockSize >= LARGE_SIZE && 2 * length >= Math.max(LARGE_SIZE, needed - length);
  return isLarge && !staysFlat ? new Chain(storage) : undefined;
}

/** The size of the block that any other content should move to. */
export function blockSizeFor(
  { blockSize, length, start, settings }: FlatQueue,
  needed: number,
): number {
  const { storage: { classes: { maxSize } }, initialSize, maxCapacity, resizable } = settings;
  // Dropping the consumed start is enough only if that frees half, or copies would add up. For the
  // same reason, a queue that is being read may have twice the storage that it may fill.
  const roomy = needed <= blockSize && length <= blockSize / 2 ? blockSize : 2 * blockSize;
  const longest = resizable && needed <= LARGE_SIZE
    ? Math.min(LARGE_SIZE, maxCapacity)
    : maxCapacity;
  const allowed = start > 0 ? 2 * longest : longest;
  const wanted = Math.min(Math.max(needed, blockSize === 0 ? initialSize : roomy), allowed);
  // Rather the largest class than an unpooled block with room to spare.
  return needed <= maxSize && blockSize < maxSize ? Math.min(wanted, maxSize) : wanted;
}
