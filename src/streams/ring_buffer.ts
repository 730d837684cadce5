import { storageOf, type StorageOptions } from "../bytes/byte_pool.ts";
import { signalOf, type WaitOptions } from "../common/abort.ts";
import { checkBytes, checkInteger, checkOptions } from "../common/check.ts";
import { supportUsing } from "../common/dispose.ts";
import { refuseIndexing } from "../common/index_guard.ts";
import { showAs } from "../common/inspect.ts";
import { freedError } from "../common/lease.ts";
import { PoolError } from "../common/pool_error.ts";
import { setUpClass } from "../common/set_up_class.ts";
import { ownSinkAdapters, type SinkAdapter } from "../io/sink_adapter.ts";
import { abortableReaders } from "../io/source_adapter.ts";
import { type Attempt, NOT_YET, OrderedCalls, promiseOf } from "../waiting/ordered_calls.ts";
import { Ring } from "./ring.ts";

/** One life of a pipe, up to a `reset()`. Its streams cannot reach a later one. */
interface PipeState {
  closed: boolean;
  error?: unknown;
  readable?: ReadableStream<Uint8Array<ArrayBuffer>>;
  writable?: WritableStream<Uint8Array>;
  /** Each is set until its stream has ended, and lets the pipe end one that is idle. */
  readableController?: ReadableStreamDefaultController<Uint8Array<ArrayBuffer>>;
  writableController?: WritableStreamDefaultController;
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
  readonly #readers = new OrderedCalls(() => this.#advance());
  readonly #writers = new OrderedCalls(() => this.#advance());
  /** Undefined once freed. */
  #state: PipeState | undefined = { closed: false };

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
    this.#checkedState();
    return this.#ring.length;
  }

  /** The most bytes that it holds. */
  get capacity(): number {
    this.#checkedState();
    return this.#ring.capacity;
  }

  /**
   * The reading end as a stream, whose chunks are yours to keep. Cancelling it drops the unread
   * bytes, and fails the writing end.
   */
  get readable(): ReadableStream<Uint8Array<ArrayBuffer>> {
    const state = this.#checkedState();
    const takeAll = (): typeof NOT_YET | void => {
      if (state.readableController === undefined) return;
      if (this.#ring.length === 0) return state.closed ? undefined : NOT_YET;
      const chunk = new Uint8Array(this.#ring.length);
      this.#ring.shift(chunk);
      // At once, because the end must not overtake it.
      state.readableController.enqueue(chunk);
    };
    state.readable ??= new ReadableStream({
      start: (controller) => void (state.readableController = controller),
      pull: () => this.#runInOrder(this.#readers, undefined, takeAll),
      cancel: (reason) => {
        state.readableController = undefined;
        // A stream that has closed can still be cancelled while its last chunk waits in it.
        if (this.#state !== state) return;
        this.#ring.clear();
        this.close(reason);
        this.#advance();
      },
    }, { highWaterMark: 0 });
    this.#endStreams(state);
    return state.readable;
  }

  /** The writing end as a stream. Closing or aborting it closes the pipe. */
  get writable(): WritableStream<Uint8Array> {
    const state = this.#checkedState();
    const close = (error?: unknown): void => {
      state.writableController = undefined;
      if (this.#state === state) this.close(error);
    };
    // An abort without a reason must not look like a clean end.
    const abort = (reason: unknown): void => close(reason ?? closedError("read", "aborted"));
    state.writable ??= new WritableStream({
      start(controller) {
        state.writableController = controller;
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
    this.#endStreams(state);
    return state.writable;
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
    this.#checkedState();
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
      return this.#runInOrder(this.#writers, signalOf("write", options), () => {
        this.#checkWritable(bytes);
        written += this.#ring.push(bytes, written);
        return written < bytes.length ? NOT_YET : written;
      });
    });
  }

  /** Waits for bytes, moves them into `target` and resolves to the count, or `null` at the end. */
  read(target: Uint8Array, options?: WaitOptions): Promise<number | null> {
    return promiseOf(() => {
      this.#checkedState();
      checkBytes("read", "target", target);
      return this.#runInOrder(this.#readers, signalOf("read", options), () => {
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
    const state = this.#checkedState();
    if (state.closed) return;
    state.closed = true;
    state.error = error;
    this.#advance();
  }

  /** Empties and reopens the pipe. Pending calls and earlier streams fail with `"closed"`. */
  reset(): void {
    this.#checkedState();
    this.#replaceState({ closed: false }, () => closedError("go on", "reset"));
  }

  /** Gives the storage back, and rejects pending calls with `"released"`. Safe to repeat. */
  free(): void {
    this.#replaceState(undefined, () => freedError("ring buffer"));
  }

  /** The same as `free()`. */
  [Symbol.dispose](): void {
    this.free();
  }

  #asSinkAdapter(): SinkAdapter {
    const state = this.#state;
    let watcher: (reason: unknown) => void;
    const close = (error?: unknown): void => void (this.#state === state && this.close(error));
    return {
      write: (bytes) => this.write(bytes),
      watch: (onGone) => {
        if (state === undefined) return;
        watcher = (reason) => onGone(reason, state.error !== undefined);
        (state.watchers ??= new Set()).add(watcher);
        this.#endStreams(state);
      },
      end: () => close(),
      abort: (reason) => close(reason ?? closedError("read", "aborted")),
      release: () => state?.watchers?.delete(watcher),
    };
  }

  #checkedState(): PipeState {
    if (this.#state === undefined) throw freedError("ring buffer");
    return this.#state;
  }

  #checkWritable(bytes: Uint8Array): void {
    const { closed, error } = this.#checkedState();
    checkBytes("write", "bytes", bytes);
    if (closed) throw error ?? closedError("write", "closed");
  }

  /** What a reader gets from an empty pipe. */
  #endOr<const T>(whileOpen: T): T | null {
    const { closed, error } = this.#checkedState();
    if (error !== undefined && error !== null) throw error;
    return closed ? null : whileOpen;
  }

  #runInOrder<T>(
    calls: OrderedCalls,
    signal: AbortSignal | undefined,
    attempt: Attempt<T>,
  ): T | Promise<T> {
    const outcome = calls.run(attempt, signal);
    this.#advance();
    return outcome;
  }

  /** Lets the two sides take turns until neither can move. */
  #advance(): void {
    do {
      this.#readers.retryWaiting();
      this.#writers.retryWaiting();
    } while (this.#readers.waiting > 0 && this.#ring.length > 0);
    if (this.#state?.closed) this.#endStreams(this.#state);
  }

  /** Tells the streams of a closed pipe, which may have no call pending that would find out. */
  #endStreams(state: PipeState): void {
    if (!state.closed) return;
    state.writableController?.error(state.error ?? closedError("write", "closed"));
    state.writableController = undefined;
    const { watchers = [] } = state;
    state.watchers = undefined;
    for (const watcher of watchers) watcher(state.error ?? closedError("write", "closed"));
    if (this.#ring.length > 0) return;
    if (state.error === undefined || state.error === null) state.readableController?.close();
    else state.readableController?.error(state.error);
    state.readableController = undefined;
  }

  #replaceState(state: PipeState | undefined, reason: () => PoolError): void {
    const old = this.#state;
    this.#state = state;
    this.#ring.clear();
    for (const calls of [this.#readers, this.#writers]) {
      if (calls.waiting > 0) calls.rejectAll(reason());
    }
    if (old?.readableController ?? old?.writableController ?? old?.watchers) {
      this.#endStreams(Object.assign(old!, { closed: true, error: reason() }));
    }
  }
}

function closedError(action: string, what: string): PoolError {
  return new PoolError("closed", `Cannot ${action}: the ring buffer was ${what}`);
}
