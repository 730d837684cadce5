import { storageOf, type StorageOptions } from "../bytes/byte_pool.ts";
import { signalOf, type WaitOptions } from "../common/abort.ts";
import { checkBytes, checkInteger, checkOptions } from "../common/check.ts";
import { showAs } from "../common/inspect.ts";
import { freedError } from "../common/lease.ts";
import { PoolError } from "../common/pool_error.ts";
import { type Attempt, NOT_YET, promiseOf, Turns } from "../waiting/turns.ts";
import { Ring } from "./ring.ts";

/** One life of a pipe, up to a `reset()`. Its streams cannot reach a later one. */
interface Life {
  closed: boolean;
  error?: unknown;
  readable?: ReadableStream<Uint8Array<ArrayBuffer>>;
  writable?: WritableStream<Uint8Array>;
}

/**
 * A bounded pipe: writers wait for room and readers for data, each in the order of their calls. It
 * holds pooled storage only while it is not empty.
 *
 * @example
 * ```ts
 * import { RingBuffer } from "@x/pool/streams";
 *
 * using pipe = new RingBuffer(4);
 * const writing = pipe.write(new TextEncoder().encode("more than four")).then(() => pipe.close());
 * console.log(await new Response(pipe.readable).text()); // more than four
 * await writing;
 * ```
 */
export class RingBuffer {
  readonly #ring: Ring;
  readonly #readers = new Turns(() => this.#advance());
  readonly #writers = new Turns(() => this.#advance());
  /** Undefined once freed. */
  #life: Life | undefined = { closed: false };

  static {
    showAs(this, "RingBuffer", ({ length, capacity }) => ({ length, capacity }));
  }

  /** Creates an empty pipe that holds up to `capacity` bytes. */
  constructor(capacity: number, options: StorageOptions = {}) {
    const action = "create ring buffer";
    checkOptions(action, options, ["bytes"]);
    checkInteger(action, "capacity", capacity, 1);
    this.#ring = new Ring(storageOf(action, options.bytes), capacity);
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

  /** The reading end as a stream, whose chunks are the reader's own. Cancelling closes the pipe. */
  get readable(): ReadableStream<Uint8Array<ArrayBuffer>> {
    const life = this.#open();
    let cancelled = false;
    return life.readable ??= new ReadableStream({
      pull: async (controller) => {
        this.#checkCurrent(life);
        const chunk = await this.#inTurn(this.#readers, undefined, () => {
          if (this.#ring.length === 0) return this.#endOr(NOT_YET);
          const chunk = new Uint8Array(this.#ring.length);
          this.#ring.shift(chunk);
          return chunk;
        });
        if (cancelled) return;
        if (chunk === null) controller.close();
        else controller.enqueue(chunk);
      },
      cancel: (reason) => {
        cancelled = true;
        if (this.#life !== life) return;
        this.#ring.clear();
        this.close(reason);
      },
    }, { highWaterMark: 0 });
  }

  /** The writing end as a stream. Closing or aborting it closes the pipe. */
  get writable(): WritableStream<Uint8Array> {
    const life = this.#open();
    const close = (error?: unknown): void => {
      if (this.#life === life) this.close(error);
    };
    // An abort without a reason must not look like a clean end.
    const abort = (reason: unknown): void => close(reason ?? closedError("read", "aborted"));
    return life.writable ??= new WritableStream({
      // `abort` itself is only called once the pending write is over, which could be never.
      start: ({ signal }) => signal?.addEventListener("abort", () => abort(signal.reason)),
      write: async (chunk) => {
        this.#checkCurrent(life);
        await this.write(chunk);
      },
      close,
      abort,
    });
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

  #open(): Life {
    if (this.#life === undefined) throw freedError("ring buffer");
    return this.#life;
  }

  #checkCurrent(life: Life): void {
    if (this.#open() !== life) throw closedError("go on", "reset");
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
  }

  #replaceLife(life: Life | undefined, reason: () => PoolError): void {
    this.#life = life;
    this.#ring.clear();
    for (const turns of [this.#readers, this.#writers]) {
      if (turns.waiting > 0) turns.rejectAll(reason());
    }
  }
}

function closedError(action: string, what: string): PoolError {
  return new PoolError("closed", `Cannot ${action}: the ring buffer was ${what}`);
}
