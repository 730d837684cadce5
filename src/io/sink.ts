import type { ByteQueue } from "../bytes/byte_queue.ts";
import { checkType } from "../common/check.ts";
import { type Drain, drainFor, FULL, WRITE_ACTION } from "./drains.ts";
import { backoff, MAX_EMPTY_CALLS, Pacer, pause, stalled } from "./progress.ts";
import type { Sink } from "./shapes.ts";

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

/** By sink, a write whose caller has left. The next must not overtake it. */
const lateWrites = /* @__PURE__ */ new WeakMap<Sink, Promise<unknown>>();

/** Any sink, in one shape. Its calls must not overlap. */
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
  #inFlight: Promise<number> | undefined;

  constructor(sink: Sink, { lend = false }: LendOptions = {}) {
    this.#sink = sink;
    this.#drain = drainFor(sink, checkType(WRITE_ACTION, "lend", lend, "boolean"));
  }

  /** Whether a later outlet on this sink would start it afresh. */
  get replaces(): boolean {
    return this.#drain.replaces === true;
  }

  /** Writes the queue out. Bytes leave it only once the sink has confirmed them. */
  async send(queue: ByteQueue, signal?: AbortSignal): Promise<number> {
    let total = 0;
    let wait = lateWrites.get(this.#sink);
    for (
      let empty = 0, full = 0;
      queue.length > 0;
      wait = full > 0 ? pause(backoff(full)) : undefined
    ) {
      if ((wait ??= this.#pacer.step()) !== undefined) await wait;
      if (this.isClosed) break;
      if (signal?.aborted) throw signal.reason;
      let count: number;
      try {
        count = await this.#writeFront(queue);
      } finally {
        this.#inFlight = undefined;
      }
      if (this.isClosed) break;
      full = count === FULL ? full + 1 : 0;
      empty = count === 0 ? empty + 1 : 0;
      if (empty === MAX_EMPTY_CALLS) throw stalled(WRITE_ACTION, "sink");
      if (count <= 0) continue;
      queue.consume(count);
      total += count;
      this.hasWritten = true;
    }
    return total;
  }

  /** Closes a stream. Other sinks have nothing to close, or are their owner's to close. */
  async end(): Promise<void> {
    await this.#drain.end?.();
  }

  /** Tells a stream's consumer that the rest will never come. */
  abort(reason: unknown): void {
    if (!this.isClosed) this.#drain.abort?.(reason);
  }

  /** Lets go of the sink. A pending `send` no longer changes its queue. */
  close(): void {
    if (this.isClosed) return;
    this.isClosed = true;
    this.#pacer.stop();
    this.#drain.release?.();
    if (this.#inFlight === undefined) return;
    const sink = this.#sink;
    const late = this.#inFlight.then((count) => Math.max(count, 0), () => 0);
    lateWrites.set(sink, this.lateCount = late);
    late.then(() => lateWrites.get(sink) === late && lateWrites.delete(sink));
  }

  #writeFront(queue: ByteQueue): Promise<number> {
    queue.checkAttached();
    const drain = this.#drain;
    const lent = drain.wantsAll ? queue.view() : queue.front();
    // Runtimes refuse resizable memory, and it could shrink under a pending write.
    const isCopied = drain.keeps || lent.buffer.resizable;
    const bytes = isCopied ? lent.slice(0, drain.wantsAll ? undefined : MAX_CHUNK) : lent;
    const write = (): Promise<number> =>
      this.#inFlight = new Promise((resolve) => resolve(drain.write(bytes)));
    return isCopied
      ? write()
      : queue.settings.storage.whilePinned(bytes, write, drain.outlivesFailure);
  }
}
