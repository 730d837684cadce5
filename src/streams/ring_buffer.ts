import { storageOf, type StorageOptions } from "../bytes/byte_pool.ts";
import { signalOf, type WaitOptions } from "../common/abort.ts";
import { checkBytes, checkInteger, checkOptions } from "../common/check.ts";
import { supportUsing } from "../common/dispose.ts";
import { showAs } from "../common/inspect.ts";
import { freedError } from "../common/lease.ts";
import { refuseIndexing } from "../common/no_array.ts";
import { PoolError } from "../common/pool_error.ts";
import { setUpClass } from "../common/set_up_class.ts";
import { ownSinkAdapters, type SinkAdapter } from "../io/sink_adapter.ts";
import { abortableReaders } from "../io/source_adapter.ts";
import { type Attempt, NOT_YET, promiseOf, Turns } from "../waiting/turns.ts";
import { Ring } from "./ring.ts";

/** One life of a pipe, up to a `reset()`. Its streams cannot reach a later one. */
interface Life {
  closed: boolean;
  error?: unknown;
  readable?: ReadableStream<Uint8Array<ArrayBuffer>>;
  writable?: WritableStream<Uint8Array>;
  /** Each is set until its stream has ended, and lets the pipe end one that is idle. */
  reading?: ReadableStreamDefaultController<Uint8Array<ArrayBuffer>>;
  writing?: WritableStreamDefaultController;
  /** Copies that wait for their source, and must hear of its end too. */
  watchers?: Set<(reason: unknown) => void>;
}

/**
 * A bounded pipe: writers wait for room and readers for data, each in the order of their calls. It
 * holds pooled storage only while it is not empty.
 *
 * A write after `close()` throws a `PoolError` with the code `"closed"`, and any call after `free()`
 * one with `"released"`.
 *
 * @example
 * ```ts
 * import { RingBuffer } from "@x/pool/streams";
 *
 * const pipe = new RingBuffer(4);
 * const writing = pipe.write(new TextEncoder().encode("more than four")).then(() => pipe.close());
 * console.log(await new Response(pipe.readable).text()); // more than four
 * await writing;
 * pipe.free();
 * ```
 */
export class RingBuffer {
  readonly #ring: Ring;
  readonly #readers = new Turns(() => this.#advance());
  readonly #writers = new Turns(() => this.#advance());
  /** Undefined once freed. */
  #life: Life | undefined = { closed: false };

  static readonly #setUp = /* @__PURE__ */ setUpClass(() => {
    supportUsing(this, "dispose");
    refuseIndexing(this, "RingBuffer", "read() or readSync()");
    showAs(this, "RingBuffer", ({ length, capacity }) => ({ length, capacity }));
  });

  /** Creates an empty pipe that holds up to `capacity` bytes. */
  constructor(capacity: number, options: StorageOptions = {}) {
    const action = "create ring buffer";
    checkOptions(action, options, ["bytes"]);
    checkInteger(action, "capacity", capacity, 1);
    this.#ring = new Ring(storageOf(action, options.bytes), capacity);
    abortableReaders.add(this);
    ownSinkAdapters.set(this, () => this.#asSinkAdapter());
  }

  /** The bytes that wait for a reader. */
  get length(): number {
    this.#open();
    return this.#ring.length;
  }

  /** The most bytes that it holds. */
  get capacity(): number {
    this.#open();
    return this.#ring.capacity;
  }

  /**
   * The reading end as a stream, whose chunks are yours to keep. Cancelling it drops the unread
   * bytes, and fails the writing end.
   */
  get readable(): ReadableStream<Uint8Array<ArrayBuffer>> {
    const life = this.#open();
    const takeAll = (): typeof NOT_YET | void => {
      if (life.reading === undefined) return;
      if (this.#ring.length === 0) return life.closed ? undefined : NOT_YET;
      const chunk = new Uint8Array(this.#ring.length);
      this.#ring.shift(chunk);
      // At once, because the end must not overtake it.
      life.reading.enqueue(chunk);
    };
    life.readable ??= new ReadableStream({
      start: (controller) => void (life.reading = controller),
      pull: () => this.#inTurn(this.#readers, undefined, takeAll),
      cancel: (reason) => {
        life.reading = undefined;
        // A stream that has closed can still be cancelled while its last chunk waits in it.
        if (this.#life !== life) return;
        this.#ring.clear();
        this.close(reason);
        this.#advance();
      },
    }, { highWaterMark: 0 });
    this.#endStreams(life);
    return life.readable;
  }

  /** The writing end as a stream. Closing or aborting it closes the pipe. */
  get writable(): WritableStream<Uint8Array> {
    const life = this.#open();
    const close = (error?: unknown): void => {
      life.writing = undefined;
      if (this.#life === life) this.close(error);
    };
    // An abort without a reason must not look like a clean end.
    const abort = (reason: unknown): void => close(reason ?? closedError("read", "aborted"));
    life.writable ??= new WritableStream({
      start(controller) {
        life.writing = controller;
        // `abort` itself is only called once the pending write is over, which could be never.
        const { signal } = controller;
        signal?.addEventListener("abort", () => abort(signal.reason));
      },
      write: async (chunk) =>
        void await this.write(chunk).catch((error) => {
          // A bad chunk fails the stream, and its reader must hear of that.
          abort(error);
          throw error;
        }),
      close,
      abort,
    });
    this.#endStreams(life);
    return life.writable;
  }

  /** Copies in as much as fits and returns the count: 0 when full, or while a `write` waits. */
  writeSync(bytes: Uint8Array): number {
    this.#checkWritable(bytes);
    const count = this.#writers.waiting > 0 ? 0 : this.#ring.push(bytes, 0);
    this.#advance();
    return count;
  }

  /** Moves bytes into `target` and returns the count: 0 when empty, and `null` at the end. */
  readSync(target: Uint8Array): number | null {
    this.#open();
    checkBytes("read", "target", target);
    if (this.#ring.length === 0) return this.#endOr(0);
    const count = this.#ring.shift(target);
    this.#advance();
    return count;
  }

  /**
   * Resolves to the byte count once all of `bytes` is in. Leave the array alone until then. What
   * went in before an abort stays in.
   */
  write(bytes: Uint8Array, options?: WaitOptions): Promise<number> {
    return promiseOf(() => {
      this.#checkWritable(bytes);
      let written = 0;
      return this.#inTurn(this.#writers, signalOf("write", options), () => {
        this.#checkWritable(bytes);
        written += this.#ring.push(bytes, written);
        return written < bytes.length ? NOT_YET : written;
      });
    });
  }

  /** Waits for bytes, moves them into `target` and resolves to the count, or `null` at the end. */
  read(target: Uint8Array, options?: WaitOptions): Promise<number | null> {
    return promiseOf(() => {
      this.#open();
      checkBytes("read", "target", target);
      return this.#inTurn(this.#readers, signalOf("read", options), () => {
        if (this.#ring.length > 0) return this.#ring.shift(target);
        return this.#endOr(target.length === 0 ? 0 : NOT_YET);
      });
    });
  }

  /**
   * Ends the writing, and rejects the writes that wait. Readers get the buffered bytes first, and
   * then `null`, or `error` if there is one. Only the first call counts.
   */
  close(error?: unknown): void {
    const life = this.#open();
    if (life.closed) return;
    life.closed = true;
    life.error = error;
    this.#advance();
  }

  /** Empties and reopens the pipe. Pending calls and earlier streams fail with `"closed"`. */
  reset(): void {
    this.#open();
    this.#replaceLife({ closed: false }, () => closedError("go on", "reset"));
  }

  /** Gives the storage back, and rejects pending calls with `"released"`. Safe to repeat. */
  free(): void {
    this.#replaceLife(undefined, () => freedError("ring buffer"));
  }

  /** The same as `free()`. */
  [Symbol.dispose](): void {
    this.free();
  }

  #asSinkAdapter(): SinkAdapter {
    const life = this.#life;
    let watcher: (reason: unknown) => void;
    const close = (error?: unknown): void => void (this.#life === life && this.close(error));
    return {
      write: (bytes) => this.write(bytes),
      watch: (onGone) => {
        if (life === undefined) return;
        watcher = (reason) => onGone(reason, life.error !== undefined);
        (life.watchers ??= new Set()).add(watcher);
        this.#endStreams(life);
      },
      end: () => close(),
      abort: (reason) => close(reason ?? closedError("read", "aborted")),
      release: () => life?.watchers?.delete(watcher),
    };
  }

  #open(): Life {
    if (this.#life === undefined) throw freedError("ring buffer");
    return this.#life;
  }

  #checkWritable(bytes: Uint8Array): void {
    const { closed, error } = this.#open();
    checkBytes("write", "bytes", bytes);
    if (closed) throw error ?? closedError("write", "closed");
  }

  /** What a reader gets from an empty pipe. */
  #endOr<const T>(whileOpen: T): T | null {
    const { closed, error } = this.#open();
    if (error !== undefined && error !== null) throw error;
    return closed ? null : whileOpen;
  }

  #inTurn<T>(turns: Turns, signal: AbortSignal | undefined, attempt: Attempt<T>): T | Promise<T> {
    const outcome = turns.run(attempt, signal);
    this.#advance();
    return outcome;
  }

  /** Lets the two sides take turns until neither can move. */
  #advance(): void {
    do {
      this.#readers.advance();
      this.#writers.advance();
    } while (this.#readers.waiting > 0 && this.#ring.length > 0);
    if (this.#life?.closed) this.#endStreams(this.#life);
  }

  /** Tells the streams of a closed pipe, which may have no call pending that would find out. */
  #endStreams(life: Life): void {
    if (!life.closed) return;
    life.writing?.error(life.error ?? closedError("write", "closed"));
    life.writing = undefined;
    const { watchers = [] } = life;
    life.watchers = undefined;
    for (const watcher of watchers) watcher(life.error ?? closedError("write", "closed"));
    if (this.#ring.length > 0) return;
    if (life.error === undefined || life.error === null) life.reading?.close();
    else life.reading?.error(life.error);
    life.reading = undefined;
  }

  #replaceLife(life: Life | undefined, reason: () => PoolError): void {
    const old = this.#life;
    this.#life = life;
    this.#ring.clear();
    for (const turns of [this.#readers, this.#writers]) {
      if (turns.waiting > 0) turns.rejectAll(reason());
    }
    if (old?.reading ?? old?.writing ?? old?.watchers) {
      this.#endStreams(Object.assign(old!, { closed: true, error: reason() }));
    }
  }
}

function closedError(action: string, what: string): PoolError {
  return new PoolError("closed", `Cannot ${action}: the ring buffer was ${what}`);
}
