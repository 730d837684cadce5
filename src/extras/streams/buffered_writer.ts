import { appendText } from "../../buffer/append.ts";
import { Buffer, contentOf, uncheckedQueue } from "../../buffer/buffer.ts";
import { tryAppendArray, tryAppendAscii } from "../../buffer/fast_paths.ts";
import { signalOf, type WaitOptions } from "../../common/abort.ts";
import {
  checkBytes,
  checkDelay,
  checkOptions,
  checkType,
  invalid,
  isLocalBytes,
} from "../../common/check.ts";
import { freedError } from "../../common/lease.ts";
import { notify } from "../../common/notify.ts";
import { PoolError } from "../../common/pool_error.ts";
import { describeClass } from "../../common/set_up_class.ts";
import { sleepSync, type Timer } from "../../common/timer.ts";
import { isSyncOnly, syncWriterOf } from "../../io/adapt_sink.ts";
import { backoff } from "../../io/progress.ts";
import { type LendOptions, SinkWriter } from "../../io/sink_writer.ts";
import { hasMethod, type Sink, type SyncWriter } from "../../io/source_and_sink.ts";
import { NOT_YET, OrderedCalls, promiseOf } from "../waiting/ordered_calls.ts";
import { type BufferingOptions, bufferingSettings } from "./stream_options.ts";
import { UnsentBytes } from "./unsent_bytes.ts";

/** The options of a {@linkcode BufferedWriter}. */
export interface BufferedWriterOptions extends BufferingOptions, LendOptions {
  /**
   * Sends collected bytes after at most this many milliseconds. The timer keeps the process alive,
   * so a program that ends by itself sends them first. A writer with nothing unsent has no timer.
   * Default 100.
   */
  flushInterval?: number;
  /** Called when the sink fails while no call is waiting for it. Default: `console.error`. */
  onError?: (error: unknown) => void;
  /**
   * Writes through the sink's `writeSync`, which makes `flushSync()` work. Default: true for a sink
   * that has only `writeSync`, and false for any other.
   */
  sync?: boolean;
}

const OPTIONS = ["lend", "flushInterval", "onError", "sync"];

/**
 * Collects small writes and sends them to a sink in large ones. It holds pooled storage only while
 * it has unsent data. Overlapping calls keep their order.
 *
 * The first failure of the sink ends the writer, and every later call fails with the same error.
 * Aborting a call that is waiting for the sink does the same, and also aborts the sink if it is a
 * stream.
 *
 * @example
 * ```ts
 * import { BufferedWriter } from "@x/pool/streams";
 *
 * const sink = new WritableStream({ write: (chunk) => console.log(chunk.length) }); // 8
 * const writer = new BufferedWriter(sink);
 * await writer.write("one\n");
 * await writer.write("two\n");
 * await writer.close();
 * ```
 */
export class BufferedWriter {
  readonly #sinkWriter: SinkWriter;
  readonly #writeSync: ((bytes: Uint8Array) => number) | undefined;
  readonly #size: number;
  readonly #flushInterval: number;
  readonly #onError: (error: unknown) => void;
  readonly #unsent: UnsentBytes;
  readonly #calls = new OrderedCalls((reason) => {
    this.#sinkWriter.abort(reason);
    this.#fail(reason);
  });
  /**
   * `writeSync` may take its fast path while the collecting queue ends below this position. 0
   * disables the fast path.
   */
  #fastPathEnd = 0;
  #isSending = false;
  #flushTimer: Timer | undefined;
  /** In sync mode, the timer that retries a full sink. */
  #retryTimer: Timer | undefined;
  #retries = 0;
  #state: "open" | "closing" | "closed" | "freed" = "open";
  #failure: { cause: unknown } | undefined;

  static readonly #setUp = /* @__PURE__ */ describeClass(this, "BufferedWriter", {
    async asyncDispose(writer) {
      if (writer.#state !== "freed") await writer.close();
    },
    inspect: (writer) => ({ unsent: writer.#unsent.length, state: writer.#state }),
  });

  /**
   * Creates a writer. It does not lock the sink or write to it before the first flush.
   *
   * @throws {TypeError | RangeError} If the sink or an option is not valid.
   */
  constructor(sink: Sink, options: BufferedWriterOptions = {}) {
    const action = "create writer";
    const settings = bufferingSettings(action, options, OPTIONS);
    const { flushInterval = 100, onError = console.error, sync = isSyncOnly(sink) } = options;
    this.#flushInterval = checkDelay(action, "flushInterval", flushInterval, 0);
    this.#onError = checkType(action, "onError", onError, "function");
    if (checkType(action, "sync", sync, "boolean") && !hasMethod(sink, "writeSync")) {
      throw invalid(action, "sink", "one with writeSync, as sync is set", sink);
    }
    this.#writeSync = sync ? syncWriterOf(sink as SyncWriter, options.lend) : undefined;
    // A sync writer only calls `writeSync`, so `close()` does not end the sink either.
    this.#sinkWriter = new SinkWriter(sync ? { writeSync: this.#writeSync! } : sink, options);
    this.#size = settings.initialSize;
    // Room for the write that passes `size`.
    settings.initialSize += Math.floor(this.#size / 4);
    this.#unsent = new UnsentBytes(settings);
    // During a send, the failed write reports the error instead.
    this.#sinkWriter.watch((cause, isFailure) => {
      if (isFailure && !this.#isSending) this.#fail(cause, this.#onError);
    }, false);
  }

  /**
   * Adds `data` to the writer, and resolves to its number of bytes. The data is copied at once, so
   * you may reuse it, and a `Buffer` is left unchanged. The promise only waits for the sink once
   * `size` bytes have collected.
   *
   * @throws {PoolError} `"limit"` past `maxCapacity`, `"closed"` after `close()`, and `"released"`
   * after `free()`.
   */
  write(data: Uint8Array | string | Buffer, options?: WaitOptions): Promise<number> {
    const count = options === undefined ? this.#tryCollect(data) : -1;
    if (count >= 0) return Promise.resolve(count);
    return promiseOf(() => {
      this.#checkOpen();
      const signal = signalOf("write", options);
      const count = this.#collect(data);
      return this.#unsent.collecting.length < this.#size ? count : this.#flush(count, signal);
    });
  }

  /**
   * Adds a copy of `data` to the writer without creating a promise.
   *
   * @returns `false` once `size` bytes are unsent. The data was still accepted, but you should
   * `await flush()` or drop further data.
   * @throws {PoolError} `"limit"` past `maxCapacity`, `"closed"` after `close()`, and `"released"`
   * after `free()`. If the sink has failed, it throws that error.
   */
  writeSync(data: Uint8Array | string | Buffer): boolean {
    const queue = this.#unsent.collecting;
    // This fast path is kept short, so that engines inline it.
    if (
      isLocalBytes(data) && queue.end + data.length < this.#fastPathEnd &&
      tryAppendArray(queue, data)
    ) return true;
    return this.#writeSyncSlow(data);
  }

  /** Resolves once the sink has confirmed everything written before this call. */
  flush(options?: WaitOptions): Promise<void> {
    return promiseOf(() => {
      this.#checkUsable();
      return this.#flush(undefined, signalOf("flush", options));
    });
  }

  /**
   * Writes all unsent bytes before it returns, so it also works in an exit hook. It blocks while
   * the sink is full, and gives up after `timeout` milliseconds without progress (default 10 000).
   *
   * @throws {TypeError} If the writer is not `sync`.
   * @throws {PoolError} `"timeout"` if the sink stays full. The bytes are kept then.
   */
  flushSync(options: { timeout?: number } = {}): void {
    checkOptions("flush", options, ["timeout"]);
    const { timeout = 10_000 } = options;
    checkDelay("flush", "timeout", timeout, 0);
    if (this.#writeSync === undefined) {
      throw new TypeError("Cannot flush: flushSync needs sync: true");
    }
    if (this.#isSending) {
      throw new PoolError("overloaded", "Cannot flush: the sink is being written to");
    }
    this.#checkUsable();
    const unsent = this.#unsent;
    for (let sent = -1, since = 0;; sleepSync(1)) {
      this.#sendAll();
      this.#checkUsable();
      if (unsent.sent >= unsent.due) return;
      if (unsent.sent > sent) [sent, since] = [unsent.sent, performance.now()];
      if (performance.now() - since >= timeout) {
        throw new PoolError(
          "timeout",
          `Cannot flush: the sink was full for timeout (${timeout} ms)`,
        );
      }
    }
  }

  /**
   * Flushes, and then closes the sink if it is a `WritableStream`, a `RingBuffer`, or a Node stream
   * other than standard output or error. It may be called again. To leave the sink open, call
   * `flush()` and then `free()` instead.
   */
  close(options?: WaitOptions): Promise<void> {
    return promiseOf(() => {
      this.#checkUsable();
      const signal = signalOf("close writer", options);
      if (this.#state === "open") this.#state = "closing";
      return this.#waitFor(() => this.#state === "closed", undefined, signal);
    });
  }

  /**
   * Discards the unsent bytes, releases the sink without closing it, and rejects pending calls with
   * `"released"`. A second call does nothing.
   */
  free(): void {
    this.#state = "freed";
    this.#cleanUp();
    if (this.#calls.waiting > 0) this.#calls.rejectAll(freedError("writer"));
  }

  #writeSyncSlow(data: Uint8Array | string | Buffer): boolean {
    const unsent = this.#unsent;
    if (this.#tryCollect(data) < 0) {
      this.#checkOpen();
      this.#collect(data);
      if (unsent.collecting.length >= this.#size) this.#sendAll();
      this.#checkUsable();
    }
    const room = this.#size - unsent.length;
    this.#fastPathEnd = this.#state === "open" ? unsent.collecting.end + room : 0;
    return room > 0;
  }

  /**
   * The fast path, for data that fits and does not trigger a send. Returns the byte count, or -1.
   */
  #tryCollect(data: Uint8Array | string | Buffer): number {
    // A failed writer needs no check here, because its queue has no storage and so no room.
    const queue = this.#unsent.collecting;
    const piece = data instanceof Buffer ? tryLend(data) : data;
    const count = piece?.length ?? NaN;
    if (
      this.#state !== "open" || !(queue.length + count < this.#size) ||
      !(tryAppendArray(queue, piece) || tryAppendAscii(queue, piece))
    ) return -1;
    return count;
  }

  #collect(data: Uint8Array | string | Buffer): number {
    const queue = this.#unsent.collecting;
    queue.checkAttached();
    this.#fastPathEnd = 0;
    const before = queue.length;
    if (typeof data === "string") {
      appendText(queue, data);
    } else {
      const bytes = data instanceof Buffer ? contentOf(data) : data;
      checkBytes("write", "data that is no string or Buffer", bytes);
      queue.append([bytes], bytes.length);
    }
    const count = queue.length - before;
    if (count > 0 && this.#flushInterval !== Infinity) {
      this.#flushTimer ??= setTimeout(() => {
        this.#flushTimer = undefined;
        this.#sendInBackground();
      }, this.#flushInterval);
    }
    return count;
  }

  #checkUsable(): void {
    if (this.#state === "freed") throw freedError("writer");
    if (this.#failure !== undefined) throw this.#failure.cause;
  }

  #checkOpen(): void {
    this.#checkUsable();
    if (this.#state !== "open") throw new PoolError("closed", "Cannot write: writer is closed");
  }

  #flush<T>(result: T, signal: AbortSignal | undefined): T | Promise<T> {
    const goal = this.#unsent.accepted;
    return this.#waitFor(() => this.#unsent.sent >= goal, result, signal);
  }

  #waitFor<T>(isDone: () => boolean, result: T, signal: AbortSignal | undefined): T | Promise<T> {
    // Queue the call before sending, because the sink's code may fail or call the writer.
    const outcome = this.#calls.run(() => isDone() ? result : NOT_YET, signal);
    this.#sendAll();
    return outcome;
  }

  /** Starts to send everything that has been written so far. */
  #sendAll(onUnhandled?: (error: unknown) => void): void {
    this.#fastPathEnd = 0;
    this.#unsent.due = this.#unsent.accepted;
    if (this.#isSending || this.#failure !== undefined || this.#state === "closed") return;
    if (this.#writeSync === undefined) void this.#sendAsync();
    else this.#sendSync(this.#writeSync, onUnhandled);
  }

  #sendInBackground(): void {
    this.#sendAll(this.#onError);
  }

  async #sendAsync(): Promise<void> {
    const unsent = this.#unsent;
    this.#isSending = true;
    try {
      while (unsent.sent < unsent.due) {
        await unsent.send(this.#sinkWriter);
        this.#checkUsable();
        this.#calls.retryWaiting();
      }
      if (this.#state === "closing") await this.#sinkWriter.end();
      this.#finishSending();
    } catch (cause) {
      this.#fail(cause, this.#onError);
    } finally {
      this.#isSending = false;
    }
  }

  #sendSync(write: (bytes: Uint8Array) => number, onUnhandled?: (error: unknown) => void): void {
    const { sent } = this.#unsent;
    this.#isSending = true;
    try {
      if (this.#unsent.sendSync(write)) return this.#finishSending();
      this.#calls.retryWaiting();
      if (this.#unsent.sent > sent) this.#retries = 0;
      this.#retryTimer ??= setTimeout(() => {
        this.#retryTimer = undefined;
        this.#sendInBackground();
      }, backoff(this.#retries++));
    } catch (cause) {
      this.#fail(cause, onUnhandled);
    } finally {
      this.#isSending = false;
    }
  }

  #finishSending(): void {
    this.#checkUsable();
    if (this.#unsent.length === 0) this.#stopTimers();
    if (this.#state === "closing") {
      this.#state = "closed";
      this.#cleanUp();
    }
    this.#calls.retryWaiting();
  }

  /**
   * Ends the writer with `cause`. If no call is waiting to be rejected, `onUnhandled` gets the
   * error.
   */
  #fail(cause: unknown, onUnhandled?: (error: unknown) => void): void {
    const isFirstFailure = this.#failure === undefined && this.#state !== "freed";
    const hasCaller = this.#calls.waiting > 0;
    this.#failure ??= { cause };
    this.#cleanUp();
    this.#calls.rejectAll(this.#failure.cause);
    if (isFirstFailure && !hasCaller && onUnhandled !== undefined) notify(onUnhandled, cause);
  }

  #stopTimers(): void {
    clearTimeout(this.#flushTimer);
    clearTimeout(this.#retryTimer);
    this.#flushTimer = this.#retryTimer = undefined;
  }

  #cleanUp(): void {
    this.#stopTimers();
    this.#sinkWriter.close();
    this.#unsent.release();
  }
}

/** Support for `await using`. A plain `using` is not supported, because it could not flush. */
export interface BufferedWriter {
  /** Calls `close()`, for `await using`, unless the writer was freed. */
  [Symbol.asyncDispose](): Promise<void>;
}

/**
 * Returns a view of a buffer's content, or undefined if the content is in several blocks, or the
 * buffer is freed, busy or incomplete.
 */
function tryLend(buffer: Buffer): Uint8Array | undefined {
  const queue = uncheckedQueue(buffer);
  const size = queue.end - queue.start;
  return size === queue.length && queue.data.length > 0 && queue.openMessageAt < 0
    ? queue.range(queue.start, size)
    : undefined;
}
