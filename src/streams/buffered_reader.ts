import { tryTransfer } from "../bytes/array_buffer.ts";
import { isAbortOf, signalOf, type WaitOptions } from "../common/abort.ts";
import { checkBytes, checkInteger, checkLimit } from "../common/check.ts";
import { supportUsing } from "../common/dispose.ts";
import { showAs } from "../common/inspect.ts";
import { freedError } from "../common/lease.ts";
import { PoolError } from "../common/pool_error.ts";
import { setUpClass } from "../common/set_up_class.ts";
import type { LengthPrefix } from "../format/length_prefix.ts";
import { abortableReaders } from "../io/source_adapter.ts";
import type { Source } from "../io/source_and_sink.ts";
import { SourceReader } from "../io/source_reader.ts";
import { ByteQueue } from "../queue/byte_queue.ts";
import { type Attempt, NOT_YET, OrderedCalls, promiseOf } from "../waiting/ordered_calls.ts";
import { type FrameOptions, FrameParser } from "./frame_parser.ts";
import { delimiterOf, LF, Scanner } from "./scanner.ts";
import { type BufferingOptions, bufferingSettings } from "./stream_options.ts";

/** The options of a {@linkcode BufferedReader}. */
export interface BufferedReaderOptions extends BufferingOptions {
  /** The most bytes before a line's end or `readUntil`'s delimiter. Default 16 MiB. */
  maxLineLength?: number;
}

const ACTION = "read";
const SMALL_CONTENT = 256;

/**
 * Reads bytes and lines from a source, and holds pooled storage only while it has unread data.
 * Calls that overlap are served in order. One that is aborted or refused consumes nothing.
 *
 * A call rejects with what the source fails with, and with a `PoolError` whose code is `"limit"` past
 * `maxLineLength` or `maxCapacity`, or `"released"` after `free()`.
 *
 * A stream stays locked from the first read until it ends or fails, or the reader is freed.
 *
 * @example
 * ```ts
 * import { BufferedReader } from "@x/pool/streams";
 *
 * const reader = new BufferedReader(new Blob(["one\r\ntwo\n"]));
 * for await (const line of reader.lines()) console.log(line);
 * reader.free();
 * ```
 */
export class BufferedReader {
  readonly #queue: ByteQueue;
  readonly #sourceReader: SourceReader;
  readonly #scanner: Scanner;
  readonly #calls = new OrderedCalls();
  /** The bytes of a frame that `frames` has lent. They stay in the queue until the next call. */
  #lent = 0;
  #debugLoan: Uint8Array<ArrayBuffer> | undefined;
  /** The length below which the first waiting call need not be tried again. */
  #needed = 0;
  #filling = false;
  #ended = false;
  #freed = false;
  #failure: { cause: unknown } | undefined;

  static readonly #setUp = /* @__PURE__ */ setUpClass(() => {
    supportUsing(this, "dispose");
    showAs(
      this,
      "BufferedReader",
      (reader) =>
        reader.#freed
          ? { freed: true }
          : { unread: reader.#queue.length - reader.#lent, ended: reader.#ended },
    );
  });

  /**
   * Creates a reader. It takes nothing from the source before the first read.
   *
   * @throws {TypeError | RangeError} If the source or an option is not valid.
   */
  constructor(source: Source, options: BufferedReaderOptions = {}) {
    const settings = bufferingSettings("create reader", options, ["maxLineLength"]);
    const { maxLineLength = 16 * 2 ** 20 } = options;
    checkLimit("create reader", "maxLineLength", maxLineLength);
    this.#queue = new ByteQueue(settings);
    this.#scanner = new Scanner(this.#queue, maxLineLength);
    this.#sourceReader = new SourceReader(source, settings.initialSize);
    this.#sourceReader.watch();
    abortableReaders.add(this);
  }

  /** Moves some bytes into `target` and resolves to their count, or to `null` at the end. */
  read(target: Uint8Array, options?: WaitOptions): Promise<number | null> {
    return this.#run(options, () => checkBytes(ACTION, "target", target), () => {
      if (target.length === 0) return 0;
      if (this.#queue.length === 0) return this.#ended ? null : NOT_YET;
      this.#scanner.reset();
      return this.#queue.readInto(target);
    });
  }

  /** Resolves to the next byte, or to `null` at the end. */
  readByte(options?: WaitOptions): Promise<number | null> {
    return this.#run(options, undefined, () => {
      const queue = this.#queue;
      if (queue.length === 0) return this.#ended ? null : NOT_YET;
      this.#scanner.reset();
      return queue.readByte();
    });
  }

  /**
   * Resolves to exactly `size` bytes, or to `null` at the end. If the source ends sooner, it
   * rejects with `"closed"` and those bytes stay readable.
   */
  readExactly(size: number, options?: WaitOptions): Promise<Uint8Array<ArrayBuffer> | null> {
    return this.#run(options, () => this.#checkSize(size), () => {
      const { length } = this.#queue;
      if (length >= size) return this.#consume(size);
      if (!this.#ended) return NOT_YET;
      if (length === 0) return null;
      throw new PoolError("closed", `Cannot read ${size} bytes: the source ended after ${length}`);
    });
  }

  /**
   * Resolves to the next `size` bytes without consuming them. The array is valid only until the
   * reader's next call. Near the end it is shorter, and at the end the result is `null`.
   */
  peek(size: number, options?: WaitOptions): Promise<Uint8Array<ArrayBuffer> | null> {
    return this.#run(options, () => this.#checkSize(size), () => {
      const { length } = this.#queue;
      if (length < size && !this.#ended) return NOT_YET;
      if (length === 0 && size > 0) return null;
      const bytes = this.#queue.view(Math.min(size, length));
      // Other calls or a read in flight could move the storage before the caller gets to look.
      return this.#calls.waiting > 1 || this.#filling ? bytes.slice() : this.#lend(bytes);
    });
  }

  /**
   * Resolves to the bytes up to and including `delimiter`, to the rest if the source ends without
   * one, and to `null` at the end. The delimiter is one byte, or several as a string or an array.
   */
  readUntil(
    delimiter: number | string | Uint8Array,
    options?: WaitOptions,
  ): Promise<Uint8Array<ArrayBuffer> | null> {
    let checkedDelimiter: number | Uint8Array;
    return this.#run(options, () => void (checkedDelimiter = delimiterOf(delimiter)), () => {
      const size = this.#scanner.measure(checkedDelimiter, this.#ended);
      return size === NOT_YET ? size : size === 0 ? null : this.#consume(size);
    });
  }

  /**
   * Discards the next line with its ending, and resolves to its byte count, or to `null` at the end.
   * The line may have any length, so this is how to go on after one that passed `maxLineLength`. What
   * it has discarded before an abort is gone.
   */
  skipLine(options?: WaitOptions): Promise<number | null> {
    let count = 0;
    return this.#run(options, undefined, () => {
      const lineEnd = this.#queue.view().indexOf(LF) + 1;
      const size = lineEnd || this.#queue.length;
      this.#scanner.reset();
      this.#queue.consume(size);
      count += size;
      return lineEnd > 0 || this.#ended ? count || null : NOT_YET;
    });
  }

  /** Resolves to the next line, without its LF or CRLF, or to `null` at the end. */
  readLine(options?: WaitOptions): Promise<string | null> {
    return this.#run(options, undefined, () => this.#scanner.readLine(this.#ended));
  }

  /**
   * Resolves to all the whole lines that have arrived, at least one, or to `null` at the end. This
   * is the fastest way to read lines, because it needs no promise for each.
   */
  readLines(options?: WaitOptions): Promise<string[] | null> {
    return this.#run(options, undefined, () => this.#scanner.readLines(this.#ended));
  }

  /** Iterates over the remaining lines. Leaving the loop early leaves the rest readable. */
  lines(options?: WaitOptions): AsyncIterableIterator<string> {
    // Written by hand: an async generator costs several promises per line.
    const lines: AsyncIterableIterator<string> = {
      [Symbol.asyncIterator]: () => lines,
      next: () => {
        if (this.#scanner.hasLine && this.#calls.waiting === 0 && !options?.signal?.aborted) {
          try {
            return Promise.resolve({ done: false, value: this.#scanner.nextLine() });
          } catch (error) {
            return Promise.reject(error);
          }
        }
        return this.readLine(options).then(stepOf);
      },
    };
    return lines;
  }

  /**
   * Resolves to the next message that has its length in front, by default without that, or to `null` at
   * the end. Memory is taken as the bytes arrive, and not for the length that a peer announces.
   *
   * @throws {PoolError} `"limit"` for a length over `maxLength`, and `"closed"` if the source ends
   * inside a frame. Either way, the bytes stay readable.
   */
  readFrame(prefix: LengthPrefix, options?: FrameOptions): Promise<Uint8Array<ArrayBuffer> | null> {
    return promiseOf(() => this.#readFrame(new FrameParser(prefix, options), false));
  }

  /**
   * Iterates over the remaining messages, and fails as `readFrame` does. Each is only lent, until
   * the next step or any other call, so copy what you keep: `Array.fromAsync` and `Readable.from` would
   * keep them all. Leaving the loop early leaves the rest
   * readable.
   */
  frames(
    prefix: LengthPrefix,
    options?: FrameOptions,
  ): AsyncIterableIterator<Uint8Array<ArrayBuffer>> {
    const parser = new FrameParser(prefix, options);
    const frames: AsyncIterableIterator<Uint8Array<ArrayBuffer>> = {
      [Symbol.asyncIterator]: () => frames,
      next: () => {
        const value = this.#tryLendFrame(parser);
        if (value !== undefined) return Promise.resolve({ done: false, value });
        return this.#readFrame(parser, true).then(stepOf);
      },
      return: () => {
        this.#endLoan();
        return Promise.resolve({ done: true, value: undefined });
      },
    };
    return frames;
  }

  /**
   * Lets go of the source, and rejects pending calls with `"released"`. Safe to repeat.
   *
   * To pass the unread bytes on, call `copy(reader, sink)` first. Otherwise those of a
   * `ReadableStream`, a Node duplex or a server's request are kept for this library's next call on
   * it, unless the pool wipes, and those of any other source are dropped. Other code, such as
   * `pipeline`, can miss them, as it does after the stream's end or a call that was aborted.
   */
  free(): void {
    if (this.#freed) return;
    this.#freed = true;
    this.#endLoan();
    const queue = this.#queue;
    const isKept = this.#sourceReader.acceptsUnusedBytes && queue.length > 0 &&
      !queue.settings.storage.wipe;
    this.#sourceReader.close(isKept && !queue.isDetached ? queue.copy() : undefined);
    this.#scanner.reset();
    queue.release();
    if (this.#calls.waiting > 0) this.#calls.rejectAll(freedError("reader"));
  }

  /** The same as `free()`. */
  [Symbol.dispose](): void {
    this.free();
  }

  #readFrame(parser: FrameParser, lends: boolean): Promise<Uint8Array<ArrayBuffer> | null> {
    return this.#run(parser.wait, undefined, () => {
      const queue = this.#queue;
      if (parser.measure(queue)) {
        // As in `peek`, the storage could move before the caller gets to look.
        if (lends && this.#calls.waiting <= 1 && !this.#filling) return this.#lendFrame(parser);
        queue.consume(parser.skipped);
        return this.#consume(parser.size - parser.skipped);
      }
      if (this.#ended && queue.length === 0) return null;
      if (this.#ended) {
        throw new PoolError("closed", "Cannot read frame: the source ended inside it");
      }
      this.#needed = parser.size;
      // A peer that announces much and sends little must not hold a whole block either.
      const isMostlyMissing = queue.length < SMALL_CONTENT && parser.size > queue.capacity;
      if (isMostlyMissing && !this.#filling && this.#sourceReader.givesChunks) queue.fit();
      return NOT_YET;
    });
  }

  /** The usual case: the next frame is there already. Anything else is left to the general path. */
  #tryLendFrame(parser: FrameParser): Uint8Array<ArrayBuffer> | undefined {
    if (this.#calls.waiting > 0 || this.#filling || parser.wait?.signal?.aborted) return undefined;
    this.#endLoan();
    try {
      return this.#queue.data.length > 0 && parser.measure(this.#queue)
        ? this.#lendFrame(parser)
        : undefined;
    } catch {
      return undefined;
    }
  }

  #lendFrame({ skipped, size }: FrameParser): Uint8Array<ArrayBuffer> {
    this.#scanner.reset();
    this.#lent = size;
    return this.#lend(this.#queue.range(this.#queue.start + skipped, size - skipped));
  }

  /** In debug mode a loan is a copy, which can be detached on its own when the loan ends. */
  #lend(bytes: Uint8Array<ArrayBuffer>): Uint8Array<ArrayBuffer> {
    return this.#queue.settings.storage.tracker.debug ? this.#debugLoan = bytes.slice() : bytes;
  }

  #endLoan(): void {
    if (this.#lent > 0) this.#queue.consume(this.#lent);
    this.#lent = 0;
    if (this.#debugLoan === undefined) return;
    tryTransfer(this.#debugLoan.fill(0).buffer, 0);
    this.#debugLoan = undefined;
  }

  #checkSize(size: number): void {
    this.#queue.checkLimit(checkInteger(ACTION, "size", size));
  }

  #consume(size: number): Uint8Array<ArrayBuffer> {
    const result = new Uint8Array(size);
    this.#scanner.reset();
    this.#queue.readInto(result);
    return result;
  }

  #run<T>(
    options: WaitOptions | undefined,
    checkArguments: (() => void) | undefined,
    attempt: Attempt<T>,
  ): Promise<T> {
    return promiseOf(() => {
      if (this.#freed) throw freedError("reader");
      checkArguments?.();
      const signal = signalOf(ACTION, options);
      return this.#calls.run(() => {
        this.#queue.checkAttached();
        this.#endLoan();
        this.#needed = 0;
        const result = attempt();
        if (result === NOT_YET) this.#askForMore(signal);
        return result;
      }, signal);
    });
  }

  #askForMore(signal: AbortSignal | undefined): void {
    if (this.#failure !== undefined) throw this.#failure.cause;
    this.#queue.checkLimit(this.#queue.length + 1);
    if (!this.#filling) void this.#fill(signal);
  }

  /** Belongs to no call, so the bytes that an aborted one waited for go to the next. */
  async #fill(signal: AbortSignal | undefined): Promise<void> {
    const queue = this.#queue;
    this.#filling = true;
    this.#sourceReader.signal = signal;
    try {
      // The source's code must not run in the middle of a turn, where it could call back.
      await undefined;
      const size = queue.settings.initialSize;
      if (this.#freed) return;
      do {
        const wanted = queue.length <= size / 2 ? size - queue.length : size;
        this.#ended = await this.#sourceReader.fill(queue, Math.min(wanted, queue.headroom)) === 0;
      } while (
        !this.#ended && queue.length >= SMALL_CONTENT && queue.length < this.#needed &&
        this.#calls.waiting > 0
      );
    } catch (cause) {
      // A stream or an iterator has ended with any error, but a `{ read }` outlasts an abort.
      if (this.#sourceReader.givesChunks || !isAbortOf(signal, cause)) {
        this.#failure = { cause };
        this.#sourceReader.close();
      }
    }
    this.#filling = false;
    if (queue.length === 0) queue.release();
    this.#calls.retryWaiting();
  }
}

function stepOf<T>(value: T | null): IteratorResult<T> {
  return value === null ? { done: true, value: undefined } : { done: false, value };
}
