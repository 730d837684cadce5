import { onAbort } from "../common/abort.ts";
import { PoolError } from "../common/pool_error.ts";
import type { Timer } from "../common/timer.ts";
import type { Inlet } from "../io/source.ts";
import type { ByteQueue } from "../bytes/byte_queue.ts";

/** One pending `readFrom` or `writeTo`, which an abort or `free()` can cut short. */
export class BufferIo {
  readonly queue: ByteQueue;
  readonly #endpoint: { close(): void };
  #reject: ((reason: unknown) => void) | undefined;

  constructor(queue: ByteQueue, endpoint: { close(): void }) {
    this.queue = queue;
    this.#endpoint = endpoint;
  }

  async run(work: () => Promise<number>, signal: AbortSignal | undefined): Promise<number> {
    let unsubscribe: (() => void) | undefined;
    let grace: Timer | undefined;
    try {
      return await new Promise<number>((resolve, reject) => {
        this.#reject = reject;
        // A call that is about to settle gets one turn of the event loop, so its bytes are counted.
        unsubscribe = signal && onAbort(signal, () => grace = setTimeout(reject, 0));
        work().then(resolve, reject);
      });
    } catch (error) {
      throw signal?.aborted ? signal.reason : error;
    } finally {
      unsubscribe?.();
      clearTimeout(grace);
      this.#endpoint.close();
      this.queue.unpin();
    }
  }

  cancel(reason: unknown): void {
    this.#endpoint.close();
    this.#reject?.(reason);
  }
}

/** Reads to the end, and never lets the queue take more than `limit` bytes. */
export async function readAll(
  inlet: Inlet,
  queue: ByteQueue,
  limit: number,
  signal: AbortSignal | undefined,
): Promise<number> {
  const allowed = Math.min(limit, queue.headroom);
  for (let total = 0;;) {
    if (signal?.aborted) throw signal.reason;
    if (total === allowed) break;
    const count = await inlet.fill(queue, allowed - total);
    if (count === 0) return total;
    total += count;
  }
  if (!await inlet.hasMore()) return allowed;
  const bound = allowed === limit
    ? `limit (${limit})`
    : `maxCapacity (${queue.settings.maxCapacity})`;
  throw new PoolError("limit", `Cannot read from source: it has more bytes than ${bound} allows`);
}
