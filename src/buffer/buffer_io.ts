import type { ByteQueue } from "../bytes/byte_queue.ts";
import { PoolError } from "../common/pool_error.ts";
import { WRITE_ACTION } from "../io/drains.ts";
import type { Outlet } from "../io/sink.ts";
import { type Inlet, readUpTo } from "../io/source.ts";

/** Reads to the end, and never lets the queue take more than `limit` bytes. */
export function readAll(
  inlet: Inlet,
  queue: ByteQueue,
  limit: number,
  signal: AbortSignal | undefined,
): Promise<number> {
  const allowed = Math.min(limit, queue.headroom);
  const bound = allowed === limit
    ? `limit (${limit})`
    : `maxCapacity (${queue.settings.maxCapacity})`;
  return readUpTo(inlet, allowed, bound, signal, (max) => inlet.fill(queue, max));
}

/** Where a `writeTo` that did not finish has left its sink, and the queue's `cuts` at that time. */
export interface Interruption {
  readonly outlet: Outlet;
  readonly cuts: number;
}

export function interruptionOf(outlet: Outlet, { cuts }: ByteQueue): Interruption | undefined {
  const matters = outlet.lateCount !== undefined || (outlet.drain.replaces && outlet.hasWritten);
  return matters ? { outlet, cuts } : undefined;
}

/** Waits for the write that was under way, and resolves to the bytes that the sink took of it. */
export async function takenSince(
  { outlet, cuts }: Interruption,
  queue: ByteQueue,
): Promise<number> {
  const count = await outlet.lateCount ?? 0;
  if (outlet.drain.replaces || (count > 0 && queue.cuts !== cuts)) {
    throw new PoolError(
      "closed",
      `Cannot ${WRITE_ACTION}: where to go on cannot be known`,
    );
  }
  return count;
}
