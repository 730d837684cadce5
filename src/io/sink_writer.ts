import { isArrayBuffer } from "../bytes/array_buffer.ts";
import { whilePinned } from "../bytes/pinning.ts";
import { checkType } from "../common/check.ts";
import type { ByteQueue } from "../queue/byte_queue.ts";
import { adaptSink } from "./adapt_sink.ts";
import { ChunkCopier } from "./chunk_copier.ts";
import { backoff, EventLoopYielder, MAX_EMPTY_CALLS, pause, stalledError } from "./progress.ts";
import { FULL, type SinkAdapter, WRITE_ACTION } from "./sink_adapter.ts";
import { lockSink, unlockSink } from "./sink_lock.ts";
import type { Sink } from "./source_and_sink.ts";

/** The option that every call which writes to a sink accepts. */
export interface LendOptions {
  /**
   * Lets a Node `Writable`, or your own `{ write }` or `{ writeSync }`, read straight from pooled
   * storage instead of getting a copy. Only set it for a sink that is done with a chunk when it
   * reports the write, as sockets, files and HTTP responses are, and a `PassThrough` is not. The
   * rest of a chunk's `buffer` may show other loans. Other kinds of sink ignore it. Default false.
   */
  lend?: boolean;
}

/**
 * Writes a queue's content to any kind of sink, through its adapter. Calls on one writer must not
 * overlap.
 *
 * Several writers may share a sink. A lock keeps their sends whole and in order, even after the
 * caller of an earlier write has aborted.
 */
export class SinkWriter {
  /**
   * Set by `close` if a write was in progress. It resolves to the number of bytes that the sink
   * accepted after the close, counted from the start of the queue, and never rejects.
   */
  lateByteCount: Promise<number> | undefined;
  isClosed: boolean = false;
  readonly #sink: Sink;
  readonly #adapter: SinkAdapter;
  readonly #yielder = new EventLoopYielder();
  readonly #copier = new ChunkCopier();
  /** The current write, until its byte count has been handled. */
  #inFlight: Promise<unknown> | undefined;
  #lateBytes: number = 0;
  #holdsSinkLock: boolean = false;

  constructor(sink: Sink, { lend = false }: LendOptions = {}) {
    this.#sink = sink;
    this.#adapter = adaptSink(sink, checkType(WRITE_ACTION, "lend", lend, "boolean"));
  }

  /**
   * Calls `onGone` when the sink fails or closes, if its kind can report that. Without `mayLock`, a
   * `WritableStream` is not watched.
   */
  watch(onGone: (reason: unknown, isFailure: boolean) => void, mayLock: boolean): void {
    if (this.#adapter.locksStreamToWatch && !mayLock) return;
    this.#adapter.watch?.((reason, isFailure) => this.isClosed || onGone(reason, isFailure));
  }

  /**
   * Writes all of `content`, and resolves to the byte count. Bytes are removed from the queue only
   * once the sink has confirmed them. With `isLast`, the writer is closed before the next send on
   * this sink starts.
   */
  async send(
    content: ByteQueue,
    signal?: AbortSignal,
    isLast: boolean = false,
  ): Promise<number> {
    const { length } = content;
    let wait = lockSink(this.#sink);
    this.#holdsSinkLock = true;
    try {
      if (wait !== undefined) await wait;
      for (let empty = 0, full = 0; content.length > 0;) {
        wait = full > 0 ? pause(backoff(full)) : this.#yielder.yieldIfDue();
        if (wait !== undefined) await wait;
        if (this.isClosed) break;
        if (signal?.aborted) throw signal.reason;
        const count = await (this.#inFlight = this.#writeAndCount(content));
        this.#inFlight = undefined;
        if (this.isClosed) break;
        full = count === FULL ? full + 1 : 0;
        empty = count === 0 ? empty + 1 : 0;
        if (empty === MAX_EMPTY_CALLS) throw stalledError(WRITE_ACTION, "sink");
      }
      return length - content.length;
    } finally {
      this.#inFlight = undefined;
      if (isLast) this.close();
      this.#unlockSink();
    }
  }

  /** Closes the sink if it is a stream. Other sinks are left for their owner to close. */
  async end(): Promise<void> {
    await this.#adapter.end?.();
  }

  /** Aborts the sink if it is a stream. */
  abort(reason: unknown): void {
    if (!this.isClosed) this.#adapter.abort?.(reason);
  }

  /**
   * Releases the sink without closing it. After this, a pending `send` no longer changes its queue.
   */
  close(): void {
    if (this.isClosed) return;
    this.isClosed = true;
    this.#yielder.stop();
    this.#adapter.release?.();
    const lateBytes = (): number => this.#lateBytes;
    this.lateByteCount = this.#inFlight?.then(lateBytes, lateBytes);
  }

  /** Makes one write, and consumes the confirmed bytes. After `close`, it only counts them. */
  async #writeAndCount(queue: ByteQueue): Promise<number> {
    const count = await this.#writeFront(queue);
    if (count <= 0) return count;
    if (this.isClosed) this.#lateBytes += count;
    else queue.consume(count);
    return count;
  }

  #writeFront(queue: ByteQueue): Promise<number> {
    const adapter = this.#adapter;
    queue.checkAttached();
    const lent = queue.front();
    // Runtimes refuse memory that is shared or resizable, and the latter could shrink meanwhile.
    const isCopied = adapter.keepsChunks || !isArrayBuffer(lent.buffer) || lent.buffer.resizable;
    const bytes = isCopied ? this.#copier.copy(lent) : lent;
    const size = bytes.length;
    const isAll = size === queue.length;
    const write = async (): Promise<number> => {
      const count = adapter.write(bytes);
      // Later writes cannot overtake these bytes any more, so unlock now. A caller that does not
      // await may end the sink next, and the sends that wait must get in before that.
      if (isAll && (adapter.queuesWrites || count === queue.length)) this.#unlockSink();
      const confirmed = await count;
      this.#copier.noteWrite(confirmed, size);
      return confirmed;
    };
    if (isCopied) return write();
    return whilePinned(queue.settings.storage, bytes, write, adapter.mayReadAfterFailure);
  }

  #unlockSink(): void {
    if (this.#holdsSinkLock) unlockSink(this.#sink);
    this.#holdsSinkLock = false;
  }
}
