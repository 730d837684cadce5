import { signalOf, type WaitOptions } from "../common/abort.ts";
import { checkLimit } from "../common/check.ts";
import { PoolError } from "../common/pool_error.ts";
import { IoOperation } from "../io/io_operation.ts";
import { type LendOptions, SinkWriter } from "../io/sink_writer.ts";
import type { Sink, Source } from "../io/source_and_sink.ts";
import { readUpTo, SourceReader } from "../io/source_reader.ts";
import type { ByteQueue } from "../queue/byte_queue.ts";

/** The options of `Buffer.readFrom`. */
export interface ReadFromOptions extends WaitOptions {
  /**
   * The maximum number of bytes to read. If the source has more, the call rejects with `"limit"`.
   * Default `Infinity`.
   */
  limit?: number;
}

/**
 * The room to add to a full buffer for a source that reads into our storage. The buffer's doubling
 * soon makes reads larger.
 */
const READ_SIZE = 16 * 1024;

/**
 * A write that was still running when its call failed. Its bytes are at the start of the buffer.
 */
interface Interruption {
  /** Only a retry on this sink skips the bytes that it took. Undefined if every reader does. */
  readonly sink: object | undefined;
  readonly version: number;
  readonly settled: Promise<unknown>;
  /** Once settled, the number of bytes that the sink took. */
  count: number;
}

/**
 * Implements a buffer's `readFrom` and `writeTo`. A pending call owns the queue until it settles.
 */
export class BufferIo {
  readonly queue: ByteQueue;
  pending: IoOperation | undefined;
  /** The last write that was cut off, so that a retry does not send bytes twice. */
  interruption: Interruption | undefined;
  /** How often the user has reset the buffer. */
  generation: number = 0;
  readonly #setBusy: (isBusy: boolean) => void;

  constructor(queue: ByteQueue, setBusy: (isBusy: boolean) => void) {
    this.queue = queue;
    this.#setBusy = setBusy;
  }

  readFrom(source: Source, options: ReadFromOptions | undefined): Promise<number> {
    const { queue } = this;
    const signal = signalOf("read from source", options, ["limit", "signal"]);
    const { limit = Infinity } = options ?? {};
    const allowed = Math.min(checkLimit("read from source", "limit", limit), queue.headroom);
    const bound = allowed === limit
      ? `limit (${limit})`
      : `maxCapacity (${queue.settings.maxCapacity})`;
    const sourceReader = new SourceReader(source, READ_SIZE);
    const step = (max: number): Promise<number> => sourceReader.fill(queue, max);
    return this.#run(
      sourceReader,
      () => readUpTo(sourceReader, allowed, bound, signal, step),
      signal,
    );
  }

  async writeTo(sink: Sink, options: WaitOptions & LendOptions | undefined): Promise<number> {
    const signal = signalOf("write to sink", options, ["lend", "signal"]);
    const sinkWriter = new SinkWriter(sink, options);
    this.queue.endViews();
    const work = async (): Promise<number> => {
      const interruption = this.interruptionFor(sink);
      if (interruption !== undefined) await interruption.settled;
      if (sinkWriter.isClosed) return 0;
      const taken = this.skipLateBytes(sink);
      this.interruption = undefined;
      return taken + await sinkWriter.send(this.queue, signal, true);
    };
    try {
      return await this.#run(sinkWriter, work, signal);
    } catch (error) {
      this.noteInterruption(sinkWriter.lateByteCount, sink);
      throw error;
    }
  }

  noteInterruption(lateByteCount: Promise<number> | undefined, sink?: Sink): void {
    if (lateByteCount === undefined) return;
    const settled = lateByteCount.then((count) => interruption.count = count);
    const interruption: Interruption = { sink, version: this.queue.version, settled, count: 0 };
    this.interruption = interruption;
  }

  interruptionFor(sink: object | undefined): Interruption | undefined {
    return (this.interruption?.sink ?? sink) === sink ? this.interruption : undefined;
  }

  /**
   * Removes the bytes that an interrupted write, which has settled, delivered. Returns their count.
   */
  skipLateBytes(sink: object | undefined): number {
    const { count, version } = this.interruptionFor(sink) ?? {};
    if (!count) return 0;
    if (this.queue.isStale(version!)) {
      const reason =
        "the buffer was read after a failed write, so it cannot be known which bytes the sink has";
      throw new PoolError("closed", `Cannot write to sink: ${reason}`);
    }
    this.interruption = undefined;
    this.queue.consume(count);
    return count;
  }

  /** Makes the buffer usable again, and returns the operation that was pending, if any. */
  endPending(): IoOperation | undefined {
    const { pending } = this;
    this.pending = undefined;
    if (pending !== undefined) this.#setBusy(false);
    return pending;
  }

  async #run(
    endpoint: { close(): void },
    work: () => Promise<number>,
    signal?: AbortSignal,
  ): Promise<number> {
    const { queue, queue: { settings } } = this;
    const callSite = settings.storage.callSite();
    const operation = new IoOperation(() => {
      endpoint.close();
      queue.unpin();
    });
    this.#setBusy(true);
    this.pending = operation;
    if (callSite !== undefined) queue.settings = { ...settings, callSite };
    try {
      return await operation.run(work, signal);
    } finally {
      queue.settings = settings;
      this.endPending();
    }
  }
}
