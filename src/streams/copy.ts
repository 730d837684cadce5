import { storageOf, type StorageOptions } from "../bytes/byte_pool.ts";
import { signalOf, type WaitOptions } from "../common/abort.ts";
import { checkInteger, checkLimit } from "../common/check.ts";
import type { Timer } from "../common/timer.ts";
import type { Sink, Source } from "../io/shapes.ts";
import { type LendOptions, Outlet } from "../io/sink.ts";
import { Inlet, readUpTo } from "../io/source.ts";
import { isOwnBuffer } from "../io/source_kinds.ts";
import { Transfer } from "../io/transfer.ts";
import { ByteQueue } from "../queue/byte_queue.ts";

/** The options of {@linkcode copy}. */
export interface CopyOptions extends StorageOptions, LendOptions, WaitOptions {
  /** The most bytes to read and write at once. Default 256 KiB. */
  size?: number;
  /** The most bytes to copy. A longer source rejects with `"limit"` after that many. */
  limit?: number;
}

const OPTIONS = ["bytes", "size", "limit", "lend", "signal"];
/** A peer may leave once it has the last byte, a moment before the source tells us of its end. */
const LAST_READ_TIME = 100;

/**
 * Copies a source to a sink through pooled storage, and resolves to the byte count. The sink stays
 * open. If a stream is closed or fails while the source is idle, the call rejects. After a failure,
 * the next call on the same source starts with what the sink has not confirmed. But an array or a
 * `Blob` starts again, and an iterable that is no duplex or request has been ended.
 *
 * Copies to one sink that overlap interleave their chunks. A sink that is no stream or ring may tell
 * of its end only at the next write, and so may a socket that nobody reads.
 *
 * @example
 * ```ts
 * import { copy } from "@x/pool/streams";
 *
 * const sink = new WritableStream({ write() {} });
 * console.log(await copy(new Blob(["hello"]), sink)); // 5
 * ```
 *
 * @throws {PoolError} `"limit"` if the source is longer than `limit`. It also rejects with what the
 * source or the sink fails with.
 */
export async function copy(source: Source, sink: Sink, options: CopyOptions = {}): Promise<number> {
  const signal = signalOf("copy", options, OPTIONS);
  const { bytes, size = 256 * 1024, limit = Infinity } = options;
  checkInteger("copy", "size", size, 1);
  checkLimit("copy", "limit", limit);
  if (isOwnBuffer(source) && source === sink as unknown) {
    throw new TypeError("Cannot copy: a Buffer cannot be its own sink");
  }
  const storage = storageOf("copy", bytes);
  const queue = new ByteQueue({
    storage,
    initialSize: size,
    maxCapacity: size,
    resizable: false,
    site: storage.callSite(),
  });
  const inlet = new Inlet(source, size);
  const outlet = new Outlet(sink, options);

  let gone: { reason: unknown; isFailure: boolean } | undefined;
  let deadline: Timer | undefined;

  const transfer = new Transfer(() => {
    clearTimeout(deadline);
    outlet.close();
    try {
      const unsent = queue.length > 0 && inlet.leavesRest ? queue.copy() : undefined;
      inlet.close(unsent && (outlet.lateCount?.then((count) => unsent.subarray(count)) ?? unsent));
    } finally {
      inlet.close();
      queue.release();
    }
  });

  return await transfer.run(async () => {
    outlet.watch((reason, isFailure) => {
      gone = { reason, isFailure };
      deadline = setTimeout(() => transfer.cancel(reason), isFailure ? 0 : LAST_READ_TIME);
    }, true);
    const total = await readUpTo(inlet, limit, `limit (${limit})`, signal, async (max) => {
      const count = await inlet.fill(queue, Math.min(max, size));
      if (count > 0) await outlet.send(queue, signal);
      return count;
    });
    // A socket that is its own source closes because that has ended.
    const wasTooEarly = total === 0 && source !== sink as unknown;
    if (gone !== undefined && (gone.isFailure || wasTooEarly)) throw gone.reason;
    await outlet.create();
    return total;
  }, signal);
}
