import { appendText } from "../buffer/append.ts";
import { ByteQueue } from "../bytes/byte_queue.ts";
import { tryAppendArray, tryAppendAscii } from "../buffer/fast_paths.ts";
import { signalOf, type WaitOptions } from "../common/abort.ts";
import { checkBytes } from "../common/check.ts";
import { showAs } from "../common/inspect.ts";
import { freedError } from "../common/lease.ts";
import { PoolError } from "../common/pool_error.ts";
import { Outlet, type Sink } from "../io/sink.ts";
import { NOT_YET, promiseOf, Turns } from "../waiting/turns.ts";
import { type BufferingOptions, bufferingSettings } from "./stream_options.ts";

/**
 * Collects small writes into large ones, and holds pooled storage only while it has unsent data.
 * Calls that overlap keep their order. The first failure of the sink, or abort of a call that is
 * waiting for it, ends the writer: every later call rejects with that cause.
 *
 * @example
 * ```ts
 * import { BufferedWriter } from "@x/pool/streams";
 *
 * const sink = new WritableStream({ write: (chunk) => console.log(chunk.length) }); // 8
 * await using writer = new BufferedWriter(sink);
 * await writer.write("one\n");
 * await writer.write("two\n");
 * ```
 */
export class BufferedWriter {
  readonly #outlet: Outlet;
  readonly #size: number;
  // Two queues take turns, so that new bytes never move the ones that the sink is looking at.
  #collecting: ByteQueue;
  #sending: ByteQueue;
  readonly #turns = new Turns((reason) => this.#fail(reason));
  // Positions in the stream of all bytes.
  #accepted = 0;
  #due = 0;
  #sent = 0;
  #draining = false;
  #state: "open" | "closing" | "closed" | "freed" = "open";
  #failure: { cause: unknown } | undefined;

  static {
    showAs(
      this,
      "BufferedWriter",
      (writer) => ({
        unsent: writer.#collecting.length + writer.#sending.length,
        state: writer.#state,
      }),
    );
  }

  /** Creates a writer. It does not touch the sink before the first flush. */
  constructor(sink: Sink, options: BufferingOptions = {}) {
    const settings = bufferingSettings("create writer", options);
    this.#size = settings.initialSize;
    // Room for the write that passes `size`.
    settings.initialSize += Math.floor(this.#size / 4);
    this.#collecting = new ByteQueue(settings);
    this.#sending = new ByteQueue(settings);
    this.#outlet = new Outlet(sink);
  }

  /**
   * Copies `data` at once, so the caller may reuse it, and resolves to its byte count. It waits
   * for the sink only when `size` bytes have collected.
   */
  write(data: Uint8Array | string, options?: WaitOptions): Promise<number> {
    const queue = this.#collecting;
    // A writer that has failed has no storage, and so no room.
    if (
      options === undefined && this.#state === "open" && queue.length + data?.length < this.#size &&
      (tryAppendArray(queue, data) || tryAppendAscii(queue, data))
    ) {
      this.#accepted += data.length;
      return Promise.resolve(data.length);
    }
    return this.#writeSlow(data, options);
  }

  /** Resolves once the sink has confirmed everything written before this call. */
  flush(options?: WaitOptions): Promise<void> {
    return promiseOf(() => {
      this.#checkSound();
      return this.#send(undefined, signalOf("flush", options));
    });
  }

  /**
   * Flushes, and closes the sink if it is a `WritableStream`. Safe to repeat. To leave the stream
   * open, call `flush()` and then `free()`.
   */
  close(options?: WaitOptions): Promise<void> {
    return promiseOf(() => {
      this.#checkSound();
      const signal = signalOf("close writer", options);
      if (this.#state === "open") this.#state = "closing";
      return this.#waitFor(() => this.#state === "closed", undefined, signal);
    });
  }

  /** Discards what is unsent, lets go of the sink and rejects pending calls. Safe to repeat. */
  free(): void {
    this.#state = "freed";
    this.#letGo();
    if (this.#turns.waiting > 0) this.#turns.rejectAll(freedError("writer"));
  }

  /** The same as `free()`: it does not flush. Use `await using` for that. */
  [Symbol.dispose](): void {
    this.free();
  }

  /** The same as `close()`, unless the writer was freed. */
  async [Symbol.asyncDispose](): Promise<void> {
    if (this.#state !== "freed") await this.close();
  }

  #writeSlow(data: Uint8Array | string, options: WaitOptions | undefined): Promise<number> {
    return promiseOf(() => {
      this.#checkSound();
      if (this.#state !== "open") throw new PoolError("closed", "Cannot write: writer is closed");
      const signal = signalOf("write", options);
      const queue = this.#collecting;
      queue.checkAttached();
      const before = queue.length;
      if (typeof data === "string") {
        appendText(queue, data);
      } else {
        checkBytes("write", "data that is no string", data);
        queue.append([data], data.length);
      }
      const count = queue.length - before;
      this.#accepted += count;
      return before + count < this.#size ? count : this.#send(count, signal);
    });
  }

  #checkSound(): void {
    if (this.#state === "freed") throw freedError("writer");
    if (this.#failure !== undefined) throw this.#failure.cause;
  }

  #send<T>(result: T, signal: AbortSignal | undefined): T | Promise<T> {
    const goal = this.#accepted;
    return this.#waitFor(() => this.#sent >= goal, result, signal);
  }

  #waitFor<T>(isDone: () => boolean, result: T, signal: AbortSignal | undefined): T | Promise<T> {
    this.#due = this.#accepted;
    // In the queue first, because draining runs the sink's code, which may fail or call back.
    const outcome = this.#turns.run(() => isDone() ? result : NOT_YET, signal);
    if (!this.#draining) void this.#drain();
    return outcome;
  }

  async #drain(): Promise<void> {
    this.#draining = true;
    try {
      while (this.#sent < this.#due) {
        [this.#sending, this.#collecting] = [this.#collecting, this.#sending];
        this.#sent += await this.#outlet.drain(this.#sending);
        this.#checkSound();
        this.#turns.advance();
      }
      if (this.#state !== "closing") return;
      await this.#outlet.end();
      this.#checkSound();
      this.#state = "closed";
      this.#letGo();
      this.#turns.advance();
    } catch (cause) {
      this.#fail(cause);
    } finally {
      this.#draining = false;
    }
  }

  #fail(cause: unknown): void {
    this.#failure ??= { cause };
    this.#letGo();
    this.#turns.rejectAll(this.#failure.cause);
  }

  #letGo(): void {
    this.#outlet.close();
    this.#collecting.release();
    this.#sending.release();
  }
}
