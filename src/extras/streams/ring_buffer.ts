import { storageOf, type StorageOptions } from "../../bytes/byte_pool.ts";
import { signalOf, type WaitOptions } from "../../common/abort.ts";
import { checkBytes, checkInteger, checkOptions } from "../../common/check.ts";
import { refuseIndexing } from "../../common/index_guard.ts";
import { freedError } from "../../common/lease.ts";
import { PoolError } from "../../common/pool_error.ts";
import { describeClass, setUpClass } from "../../common/set_up_class.ts";
import { backlogs, checkNoBacklog, hasBacklog } from "../../io/backlog.ts";
import { ownSinkAdapters, type SinkAdapter } from "../../io/sink_adapter.ts";
import {
  abortableAdapter,
  ownSourceAdapters,
  type SourceAdapter,
} from "../../io/source_adapter.ts";
import { type Attempt, NOT_YET, OrderedCalls, promiseOf } from "../waiting/ordered_calls.ts";
import { Ring } from "./ring.ts";

/**
 * The state of a pipe. `reset()` replaces it, so that streams from before the reset cannot affect
 * the pipe.
 */
interface PipeState {
  closed: boolean;
  error?: unknown;
  readable?: ReadableStream<Uint8Array<ArrayBuffer>>;
  writable?: WritableStream<Uint8Array>;
  /** The controllers let the pipe end an idle stream. Each is cleared when its stream has ended. */
  readableController?: ReadableStreamDefaultController<Uint8Array<ArrayBuffer>>;
  writableController?: WritableStreamDefaultController;
  /**
   * The listeners of `copy` calls into this pipe, which must learn that it closed even while their
   * source is idle.
   */
  watchers?: Set<(reason: unknown) => void>;
}

/**
 * A pipe with a fixed capacity. Writes wait for room and reads wait for data, each in the order of
 * the calls. It holds pooled storage only while it is not empty.
 *
 * A write after `close()` fails with a `PoolError` whose code is `"closed"`. Any call after
 * `free()` fails with the code `"released"`.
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
    describeClass(this, "RingBuffer", {
      dispose: (ring) => ring.free(),
      inspect: ({ length, capacity }) => ({ length, capacity }),
    });
    refuseIndexing(this, "RingBuffer", "read() or readSync()");
  });

  /** Creates an empty pipe that holds up to `capacity` bytes. */
  constructor(capacity: number, options: StorageOptions = {}) {
    const action = "create ring buffer";
    checkOptions(action, options, ["bytes"]);
    checkInteger(action, "capacity", capacity, 1);
    this.#ring = new Ring(storageOf(action, options.bytes), capacity);
    ownSourceAdapters.set(this, () => this.#asSourceAdapter());
    ownSinkAdapters.set(this, () => this.#asSinkAdapter());
  }

  /** The number of bytes that are waiting to be read. */
  get length(): number {
    this.#checkedState();
    return this.#ring.length;
  }

  /** The maximum number of bytes that the pipe holds. */
  get capacity(): number {
    this.#checkedState();
    return this.#ring.capacity;
  }

  /**
   * The reading end as a `ReadableStream`, whose chunks are yours to keep. Cancelling the stream
   * drops the unread bytes, and makes writes fail.
   */
  get readable(): ReadableStream<Uint8Array<ArrayBuffer>> {
    const state = this.#checkedState();
    const takeAll = (): typeof NOT_YET | void => {
      if (state.readableController === undefined) return;
      checkNoBacklog(this);
      if (this.#ring.length === 0) return state.closed ? undefined : NOT_YET;
      const chunk = new Uint8Array(this.#ring.length);
      this.#ring.shift(chunk);
      // Enqueue at once, so that closing the stream cannot overtake this chunk.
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
        // Listen to the signal, because the stream only calls `abort` after the pending write,
        // which may never finish.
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

  /**
   * Writes as much of `bytes` as fits, and returns the number of bytes written. That is 0 if the
   * pipe is full, or if an earlier `write` is still waiting.
   */
  writeSync(bytes: Uint8Array): number {
    this.#checkWritable(bytes);
    const count = this.#writers.waiting > 0 ? 0 : this.#ring.push(bytes, 0);
    this.#advance();
    return count;
  }

  /**
   * Reads into `target` without waiting. Returns the number of bytes read, which is 0 if the pipe
   * is empty, or `null` if it is also closed.
   */
  readSync(target: Uint8Array): number | null {
    this.#checkedState();
    checkBytes("read", "target", target);
    checkNoBacklog(this);
    if (this.#ring.length === 0) return this.#endOr(0);
    const count = this.#ring.shift(target);
    this.#advance();
    return count;
  }

  /**
   * Writes all of `bytes`, waiting for room as needed, and resolves to their number. Do not change
   * the array until then. If the call is aborted, the bytes that were already written stay in the
   * pipe.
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

  /**
   * Waits for data, and reads it into `target`. Resolves to the number of bytes read, or to `null`
   * once the pipe is closed and empty.
   */
  read(target: Uint8Array, options?: WaitOptions): Promise<number | null> {
    return promiseOf(() => {
      this.#checkedState();
      checkBytes("read", "target", target);
      checkNoBacklog(this);
      return this.#runInOrder(this.#readers, signalOf("read", options), () => {
        if (this.#ring.length > 0) return this.#ring.shift(target);
        return this.#endOr(target.length === 0 ? 0 : NOT_YET);
      });
    });
  }

  /**
   * Closes the writing end, and rejects the writes that are waiting. Readers still get the buffered
   * bytes. After those they get `null`, or `error` is thrown if you pass one. Later calls of
   * `close` do nothing.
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

  /**
   * Returns the storage to the pool, and rejects pending calls with `"released"`. A second call
   * does nothing.
   */
  free(): void {
    this.#replaceState(undefined, () => freedError("ring buffer"));
  }

  #asSourceAdapter(): SourceAdapter {
    const attempt: Attempt<true | null> = () => this.#ring.length > 0 || this.#endOr(NOT_YET);
    const hasMore = async (signal: AbortSignal): Promise<boolean> =>
      await this.#runInOrder(this.#readers, signal, attempt) !== null;
    return { ...abortableAdapter(this, hasMore), generation: () => this.#state };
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

  /**
   * The result of reading an empty pipe: `whileOpen`, or else `null` or the error that it was
   * closed with.
   */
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

  /** Retries the waiting reads and writes until neither can make progress. */
  #advance(): void {
    do {
      this.#readers.retryWaiting();
      this.#writers.retryWaiting();
    } while (this.#readers.waiting > 0 && this.#ring.length > 0);
    if (this.#state?.closed) this.#endStreams(this.#state);
  }

  /**
   * If the pipe is closed, ends its streams and tells its watchers, which may have no pending call
   * that would notice.
   */
  #endStreams(state: PipeState): void {
    if (!state.closed) return;
    state.writableController?.error(state.error ?? closedError("write", "closed"));
    state.writableController = undefined;
    const { watchers = [] } = state;
    state.watchers = undefined;
    for (const watcher of watchers) watcher(state.error ?? closedError("write", "closed"));
    if (this.#ring.length > 0 || hasBacklog(this)) return;
    if (state.error === undefined || state.error === null) state.readableController?.close();
    else state.readableController?.error(state.error);
    state.readableController = undefined;
  }

  #replaceState(state: PipeState | undefined, reason: () => PoolError): void {
    const old = this.#state;
    backlogs.delete(this);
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

/** Support for `using`. */
export interface RingBuffer {
  /** Calls `free()`, for `using`. */
  [Symbol.dispose](): void;
}

function closedError(action: string, what: string): PoolError {
  return new PoolError("closed", `Cannot ${action}: the ring buffer was ${what}`);
}
