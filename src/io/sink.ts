import { isArrayBuffer } from "../bytes/array_buffer.ts";
import { checkType } from "../common/check.ts";
import type { ByteQueue } from "../queue/byte_queue.ts";
import { type Drain, FULL, WRITE_ACTION } from "./drain.ts";
import { backoff, MAX_EMPTY_CALLS, Pacer, pause, stalled } from "./progress.ts";
import type { Sink } from "./shapes.ts";
import { drainFor } from "./sink_kinds.ts";
import { passTurn, takeTurn } from "./sink_turns.ts";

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
export class Outlet {
  /**
   * After `close`, if a write was under way: how many more bytes from the start of its queue the
   * sink has taken in the end. It never rejects.
   */
  lateCount: Promise<number> | undefined;
  /** Whether the sink has confirmed any bytes. */
  hasWritten: boolean = false;
  isClosed: boolean = false;
  readonly #sink: Sink;
  readonly #drain: Drain;
  readonly #pacer = new Pacer();
  /** The last write, until it has been counted. */
  #inFlight: Promise<unknown> | undefined;
  #lateBytes: number = 0;
  #hasTurn: boolean = false;

  constructor(sink: Sink, { lend = false }: LendOptions = {}) {
    this.#sink = sink;
    this.#drain = drainFor(sink, checkType(WRITE_ACTION, "lend", lend, "boolean"));
  }

  /** Whether a later outlet on this sink would start it afresh. */
  get replaces(): boolean {
    return this.#drain.replaces === true;
  }

  /** Reports that the sink is gone, if it is of a kind that tells. */
  watch(onGone: (reason: unknown, isFailure: boolean) => void, mayLock: boolean): void {
    if (this.#drain.locks && !mayLock) return;
    this.#drain.watch?.((reason, isFailure) => this.isClosed || onGone(reason, isFailure));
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
    let wait = takeTurn(this.#sink);
    this.#hasTurn = true;
    try {
      if (wait !== undefined) await wait;
      for (let empty = 0, full = 0; content.length > 0;) {
        wait = full > 0 ? pause(backoff(full)) : this.#pacer.step();
        if (wait !== undefined) await wait;
        if (this.isClosed) break;
        if (signal?.aborted) throw signal.reason;
        const count = await (this.#inFlight = this.#writeAndCount(content));
        this.#inFlight = undefined;
        if (this.isClosed) break;
        full = count === FULL ? full + 1 : 0;
        empty = count === 0 ? empty + 1 : 0;
        if (empty === MAX_EMPTY_CALLS) throw stalled(WRITE_ACTION, "sink");
      }
      if (isLast && length === 0) await this.create();
      return length - content.length;
    } finally {
      this.#inFlight = undefined;
      if (isLast) this.close();
      this.#passTurn();
    }
  }

  /** Makes an empty file, where a write would have replaced one. */
  async create(): Promise<void> {
    if (!this.isClosed) await this.#drain.create?.();
  }

  /** Closes a stream. Other sinks have nothing to close, or are their owner's to close. */
  async end(): Promise<void> {
    await this.#drain.end?.();
  }

  /** Tells a stream's consumer that the rest will never come. */
  abort(reason: unknown): void {
    if (!this.isClosed) this.#drain.abort?.(reason);
  }

  /** Lets go of the sink. A pending call no longer changes its content. */
  close(): void {
    if (this.isClosed) return;
    this.isClosed = true;
    this.#pacer.stop();
    this.#drain.release?.();
    const lateBytes = (): number => this.#lateBytes;
    this.lateCount = this.#inFlight?.then(lateBytes, lateBytes);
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
    const drain = this.#drain;
    queue.checkAttached();
    const lent = drain.wantsAll ? queue.view() : queue.front();
    // Runtimes refuse memory that is shared or resizable, and the latter could shrink meanwhile.
    const isCopied = drain.keeps || !isArrayBuffer(lent.buffer) || lent.buffer.resizable;
    const bytes = isCopied ? lent.slice(0, drain.wantsAll ? undefined : MAX_CHUNK) : lent;
    const isAll = bytes.length === queue.length;
    const write = async (): Promise<number> => {
      const count = drain.write(bytes);
      // Nothing can overtake these bytes now, and a caller that does not wait may end the sink next.
      if (isAll && (drain.queuesWrites || count === queue.length)) this.#passTurn();
      return await count;
    };
    if (isCopied) return write();
    return queue.settings.storage.whilePinned(bytes, write, drain.outlivesFailure);
  }

  #passTurn(): void {
    if (this.#hasTurn) passTurn(this.#sink);
    this.#hasTurn = false;
  }
}
