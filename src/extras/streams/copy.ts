import { storageOf, type StorageOptions } from "../../bytes/byte_pool.ts";
import { signalOf, type WaitOptions } from "../../common/abort.ts";
import { checkInteger, checkLimit } from "../../common/check.ts";
import type { Timer } from "../../common/timer.ts";
import { IoOperation } from "../../io/io_operation.ts";
import { type LendOptions, SinkWriter } from "../../io/sink_writer.ts";
import { isOwnBuffer, type Sink, type Source } from "../../io/source_and_sink.ts";
import { readUpTo, SourceReader } from "../../io/source_reader.ts";
import { ByteQueue } from "../../queue/byte_queue.ts";

/** The options of {@linkcode copy}. */
export interface CopyOptions extends StorageOptions, LendOptions, WaitOptions {
  /** The maximum number of bytes to read and write at once. Default 256 KiB. */
  size?: number;
  /**
   * The maximum number of bytes to copy. If the source has more, the call rejects with `"limit"`
   * after copying that many. Default `Infinity`.
   */
  limit?: number;
}

const OPTIONS = ["bytes", "size", "limit", "lend", "signal"];
/**
 * The milliseconds to wait for the source's end after the sink has closed. A peer may close as soon
 * as it has the last byte, just before the source reports its end.
 */
const LAST_READ_TIME = 100;

/**
 * Copies all of `source` to `sink` through pooled storage, and resolves to the number of bytes. The
 * sink stays open.
 *
 * The promise rejects with the error of a source or sink that fails. If the sink is a stream or a
 * `RingBuffer`, that happens even while the source is idle. Other sinks, and a socket that nobody
 * reads, may only report a disconnect at the next write.
 *
 * After a failure, the next read of a Web stream, a socket or a `FileHandle` starts with the bytes
 * that the sink did not confirm. The type `Source` describes the other kinds of source.
 *
 * Overlapping copies to one sink interleave their chunks.
 *
 * @example
 * ```ts
 * import { copy } from "@x/pool/streams";
 *
 * const sink = new WritableStream({ write() {} });
 * console.log(await copy(new Blob(["hello"]), sink)); // 5
 * ```
 *
 * @throws {PoolError} `"limit"` if the source is longer than `limit`, and `"closed"` if a stream is
 * closed before its end.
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
  const sourceReader = new SourceReader(source, size, sink);
  const sinkWriter = new SinkWriter(sink, options);

  let gone: { reason: unknown; isFailure: boolean } | undefined;
  let deadline: Timer | undefined;

  const operation = new IoOperation(() => {
    clearTimeout(deadline);
    sinkWriter.close();
    try {
      sourceReader.close(queue, sinkWriter.lateByteCount);
    } finally {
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
    // In `copy(socket, socket)`, the sink closes because the source has ended, which is no error.
    const wasTooEarly = total === 0 && source !== sink as unknown;
    if (gone !== undefined && (gone.isFailure || wasTooEarly)) throw gone.reason;
    return total;
  }, signal);
}
