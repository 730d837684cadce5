import type { ByteQueue } from "../bytes/byte_queue.ts";
import { PoolError } from "../common/pool_error.ts";
import type { Sink } from "../io/shapes.ts";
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

/** Where a `writeTo` that did not finish has left its sink. */
export class Interruption {
  readonly sink: Sink;
  readonly #outlet: Outlet;
  readonly #removedBytes: number;

  static of(sink: Sink, outlet: Outlet, queue: ByteQueue): Interruption | undefined {
    const matters = outlet.lateCount !== undefined || (outlet.replaces && outlet.hasWritten);
    return matters ? new Interruption(sink, outlet, queue.removedBytes) : undefined;
  }

  constructor(sink: Sink, outlet: Outlet, removedBytes: number) {
    this.#removedBytes = removedBytes;
    this.sink = sink;
    this.#outlet = outlet;
  }

  /** Waits for the write that was under way, and resolves to the bytes that the sink took of it. */
  async takenSince(queue: ByteQueue): Promise<number> {
    const count = await this.#outlet.lateCount ?? 0;
    if (this.#outlet.replaces) {
      throw cannotResume(
        "an earlier write failed, and a second would replace the file with the rest",
      );
    }
    if (count > 0 && queue.removedBytes !== this.#removedBytes) {
      throw cannotResume(
        "the buffer was read after a failed write, so it cannot be known which bytes the sink has",
      );
    }
    return count;
  }
}

function cannotResume(reason: string): PoolError {
  return new PoolError("closed", `Cannot write to sink: ${reason}`);
}
