import { isArrayBuffer } from "../bytes/array_buffer.ts";
import { checkType } from "../common/check.ts";
import type { ByteQueue } from "../queue/byte_queue.ts";
import { adaptSink } from "./adapt_sink.ts";
import { backoff, EventLoopYielder, MAX_EMPTY_CALLS, pause, stalledError } from "./progress.ts";
import { FULL, type SinkAdapter, WRITE_ACTION } from "./sink_adapter.ts";
import { lockSink, unlockSink } from "./sink_lock.ts";
import type { Sink } from "./source_and_sink.ts";

/** The option of everything that writes to a sink. */
export interface LendOptions {
  /**
   * Says that a Node `Writable` is done with a chunk once it calls back, as sockets, files and HTTP
   * responses are. It then gets pooled storage rather than a copy. Never set it for one that keeps
   * its chunks, such as a `PassThrough`. Other sinks ignore it. Default false.
   */
  lend?: boolean;
}

/** Bounds the copy that a stream gets, and the bytes in doubt if it fails. */
const MAX_CHUNK = 256 * 1024;

/**
 * Any sink, in one shape. Its own calls must not overlap. The sends of different outlets on one sink
 * take turns, so that each goes out whole, and none overtakes a write whose caller has left.
 */
export class SinkWriter {
  /**
   * After `close`, if a write was under way: how many more bytes from the start of its queue the
   * sink has taken in the end. It never rejects.
   */
  lateByteCount: Promise<number> | undefined;
  /** Whether the sink has confirmed any bytes. */
  hasWritten: boolean = false;
  isClosed: boolean = false;
  readonly #sink: Sink;
  readonly #adapter: SinkAdapter;
  readonly #yielder = new EventLoopYielder();
  /** The last write, until it has been counted. */
  #inFlight: Promise<unknown> | undefined;
  #lateBytes: number = 0;
  #holdsSinkLock: boolean = false;

  constructor(sink: Sink, { lend = false }: LendOptions = {}) {
    this.#sink = sink;
    this.#adapter = adaptSink(sink, checkType(WRITE_ACTION, "lend", lend, "boolean"));
  }

  /** Whether a later outlet on this sink would start it afresh. */
  get replacesContent(): boolean {
    return this.#adapter.replacesContent === true;
  }

  /** Reports that the sink is gone, if it is of a kind that tells. */
  watch(onGone: (reason: unknown, isFailure: boolean) => void, mayLock: boolean): void {
    if (this.#adapter.locksStreamToWatch && !mayLock) return;
    this.#adapter.watch?.((reason, isFailure) => this.isClosed || onGone(reason, isFailure));
  }

  /**
   * Writes the content out. Bytes leave it only once the sink has confirmed them. With `isLast`, it
   * lets go of the sink before the next call has its turn.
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
      if (isLast && length === 0) await this.create();
      return length - content.length;
    } finally {
      this.#inFlight = undefined;
      if (isLast) this.close();
      this.#unlockSink();
    }
  }

  /** Makes an empty file, where a write would have replaced one. */
  async create(): Promise<void> {
    if (!this.isClosed) await this.#adapter.create?.();
  }

  /** Closes a stream. Other sinks have nothing to close, or are their owner's to close. */
  async end(): Promise<void> {
    await this.#adapter.end?.();
  }

  /** Tells a stream's consumer that the rest will never come. */
  abort(reason: unknown): void {
    if (!this.isClosed) this.#adapter.abort?.(reason);
  }

  /** Lets go of the sink. A pending call no longer changes its content. */
  close(): void {
    if (this.isClosed) return;
    this.isClosed = true;
    this.#yielder.stop();
    this.#adapter.release?.();
    const lateBytes = (): number => this.#lateBytes;
    this.lateByteCount = this.#inFlight?.then(lateBytes, lateBytes);
  }

  /** Consumes what a write confirms, or counts it as late. */
  async #writeAndCount(queue: ByteQueue): Promise<number> {
    const count = await this.#writeFront(queue);
    if (count <= 0) return count;
    if (this.isClosed) this.#lateBytes += count;
    else queue.consume(count);
    this.hasWritten = true;
    return count;
  }

  #writeFront(queue: ByteQueue): Promise<number> {
    const adapter = this.#adapter;
    queue.checkAttached();
    const lent = adapter.needsOnePiece ? queue.view() : queue.front();
    // Runtimes refuse memory that is shared or resizable, and the latter could shrink meanwhile.
    const isCopied = adapter.keepsChunks || !isArrayBuffer(lent.buffer) || lent.buffer.resizable;
    const bytes = isCopied ? lent.slice(0, adapter.needsOnePiece ? undefined : MAX_CHUNK) : lent;
    const isAll = bytes.length === queue.length;
    const write = async (): Promise<number> => {
      const count = adapter.write(bytes);
      // Nothing can overtake these bytes now, and a caller that does not wait may end the sink next.
      if (isAll && (adapter.queuesWrites || count === queue.length)) this.#unlockSink();
      return await count;
    };
    if (isCopied) return write();
    return queue.settings.storage.whilePinned(bytes, write, adapter.mayReadAfterFailure);
  }

  #unlockSink(): void {
    if (this.#holdsSinkLock) unlockSink(this.#sink);
    this.#holdsSinkLock = false;
  }
}
