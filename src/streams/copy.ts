import { storageOf, type StorageOptions } from "../bytes/byte_pool.ts";
import { signalOf, type WaitOptions } from "../common/abort.ts";
import { checkInteger, checkLimit } from "../common/check.ts";
import type { Timer } from "../common/timer.ts";
import { isOwnBuffer } from "../io/adapt_source.ts";
import { IoOperation } from "../io/io_operation.ts";
import { type LendOptions, SinkWriter } from "../io/sink_writer.ts";
import type { Sink, Source } from "../io/source_and_sink.ts";
import { readUpTo, SourceReader } from "../io/source_reader.ts";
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
    callSite: storage.callSite(),
  });
  const sourceReader = new SourceReader(source, size);
  const sinkWriter = new SinkWriter(sink, options);

  let gone: { reason: unknown; isFailure: boolean } | undefined;
  let deadline: Timer | undefined;

  const operation = new IoOperation(() => {
    clearTimeout(deadline);
    sinkWriter.close();
    try {
      const unsent = queue.length > 0 && sourceReader.isResumable ? queue.copy() : undefined;
      sourceReader.close(
        unsent && (sinkWriter.lateByteCount?.then((count) => unsent.subarray(count)) ?? unsent),
      );
    } finally {
      sourceReader.close();
      queue.release();
    }
  });

  return await operation.run(async () => {
    sinkWriter.watch((reason, isFailure) => {
      gone = { reason, isFailure };
      deadline = setTimeout(() => operation.cancel(reason), isFailure ? 0 : LAST_READ_TIME);
    }, true);
    const total = await readUpTo(sourceReader, limit, `limit (${limit})`, signal, async (max) => {
      const count = await sourceReader.fill(queue, Math.min(max, size));
      if (count > 0) await sinkWriter.send(queue, signal);
      return count;
    });
    // A socket that is its own source closes because that has ended.
    const wasTooEarly = total === 0 && source !== sink as unknown;
    if (gone !== undefined && (gone.isFailure || wasTooEarly)) throw gone.reason;
    await sinkWriter.create();
    return total;
  }, signal);
}
