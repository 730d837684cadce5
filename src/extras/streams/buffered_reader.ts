import { detachedError } from "../../bytes/block.ts";
import { revokeCopy } from "../../bytes/debug_mode.ts";
import { isAbortOf, signalOf, type WaitOptions } from "../../common/abort.ts";
import { checkBytes, checkInteger, checkLimit, checkType } from "../../common/check.ts";
import { freedError } from "../../common/lease.ts";
import { PoolError } from "../../common/pool_error.ts";
import { describeClass } from "../../common/set_up_class.ts";
import { checkNoBacklog, hasBacklog } from "../../io/backlog.ts";
import { abortableAdapter, ownSourceAdapters } from "../../io/source_adapter.ts";
import type { Source } from "../../io/source_and_sink.ts";
import { SourceReader } from "../../io/source_reader.ts";
import { ByteQueue } from "../../queue/byte_queue.ts";
import type { LengthPrefix } from "../framing/length_prefix.ts";
import { type Attempt, NOT_YET, OrderedCalls, promiseOf } from "../waiting/ordered_calls.ts";
import {
  type FrameOptions,
  FrameParser,
  FRAMES_OPTIONS,
  type FramesOptions,
} from "./frame_parser.ts";
import { delimiterOf, LF, Scanner } from "./scanner.ts";
import { type BufferingOptions, bufferingSettings } from "./stream_options.ts";

/** The options of a {@linkcode BufferedReader}. */
export interface BufferedReaderOptions extends BufferingOptions {
  /**
   * The maximum number of bytes before a line ending or the delimiter of `readUntil`. A longer line
   * rejects with `"limit"`. Default 16 MiB.
   */
  maxLineLength?: number;
}

const ACTION = "read";
/** While a long frame has fewer bytes than this, the reader holds only a small block for it. */
const SMALL_CONTENT = 256;

/**
 * Reads bytes, lines and length-prefixed frames from a source. It holds pooled storage only while
 * it has unread data. Overlapping calls are served in order, and a call that is aborted or fails
 * consumes nothing.
 *
 * If the source fails, reads reject with its error. They reject with a `PoolError` whose code is
 * `"limit"` if the data exceeds `maxLineLength` or `maxCapacity`, and `"released"` after `free()`.
 *
 * A `ReadableStream` stays locked from the first read until it ends or fails, or the reader is
 * freed.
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
  /**
   * The size of the frame that `frames` last lent. Its bytes stay in the queue until the next
   * call.
   */
  #lent = 0;
  #debugLoan: Uint8Array<ArrayBuffer> | undefined;
  /** Outside debug mode the transfer would have detached the storage, so later reads must fail. */
  #wasDebugLoanTransferred = false;
  /** The first waiting call cannot finish until the queue has this many bytes. */
  #needed = 0;
  #filling = false;
  #ended = false;
  #freed = false;
  #failure: { cause: unknown } | undefined;

  static readonly #setUp = /* @__PURE__ */ describeClass(this, "BufferedReader", {
    dispose: (reader) => reader.free(),
    inspect: (reader) =>
      reader.#freed
        ? { freed: true }
        : { unread: reader.#queue.length - reader.#lent, ended: reader.#ended },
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
    this.#scanner = new Scanner(
      this.#queue,
      maxLineLength,
      () => this.#sourceReader.isAtStart(this.#queue),
    );
    this.#sourceReader = new SourceReader(source, settings.initialSize);
    this.#sourceReader.watch();
    const hasMore = async (signal: AbortSignal): Promise<boolean> =>
      await this.peek(1, { signal }) !== null;
    ownSourceAdapters.set(this, () => abortableAdapter(this, hasMore));
  }

  /**
   * Reads up to `target.length` bytes into `target`. Resolves to their number, or to `null` at the
   * end of the source.
   */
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
   * Resolves to a new array of exactly `size` bytes, or to `null` at the end of the source.
   *
   * @throws {PoolError} `"closed"` if the source ends after fewer bytes. Those bytes can still be
   * read.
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
   * Resolves to a new array with the next `size` bytes, and does not consume them. It is shorter if
   * the source ends first, and the result is `null` if no bytes are left.
   */
  peek(size: number, options?: WaitOptions): Promise<Uint8Array<ArrayBuffer> | null> {
    return this.#run(options, () => this.#checkSize(size), () => {
      const { length } = this.#queue;
      if (length < size && !this.#ended) return NOT_YET;
      if (length === 0 && size > 0) return null;
      return this.#queue.view(Math.min(size, length)).slice();
    });
  }

  /**
   * Resolves to a new array with the bytes up to and including `delimiter`. If the source ends
   * without a delimiter, the result is the remaining bytes, and after that `null`. The delimiter is
   * a byte value, a string or a `Uint8Array`.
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
   * Discards the next line and its ending. Resolves to the number of bytes discarded, or to `null`
   * at the end of the source. The line may have any length, so use this to continue after a line
   * that exceeded `maxLineLength`. If the call is aborted, the bytes discarded so far are gone.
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

  /**
   * Resolves to the next line, without its LF or CRLF, or to `null` at the end. A byte-order mark
   * at the very start of the source is not part of the first line.
   */
  readLine(options?: WaitOptions): Promise<string | null> {
    return this.#run(options, undefined, () => this.#scanner.readLine(this.#ended));
  }

  /**
   * Resolves to all the complete lines that have arrived, and waits if there is none yet. Resolves
   * to `null` at the end of the source. This is the fastest way to read lines, because it needs one
   * promise for many lines.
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
   * Reads one message that is preceded by its length. Resolves to a new array with the message,
   * without the length unless `withHeader` is set, or to `null` at the end of the source. Memory is
   * only allocated as bytes arrive, whatever length the peer announces.
   *
   * @throws {PoolError} `"limit"` for a length over `maxLength`, and `"closed"` if the source ends
   * inside a frame. In both cases the bytes can still be read.
   */
  readFrame(prefix: LengthPrefix, options?: FrameOptions): Promise<Uint8Array<ArrayBuffer> | null> {
    return promiseOf(() => this.#readFrame(new FrameParser(prefix, options), false));
  }

  /**
   * Iterates over the remaining length-prefixed messages. Each is a new array, unless `lend` is
   * set. Leaving the loop early leaves the rest readable.
   *
   * @throws {PoolError} `"limit"` for a length over `maxLength`, and `"closed"` if the source ends
   * inside a frame.
   */
  frames(
    prefix: LengthPrefix,
    options?: FramesOptions,
  ): AsyncIterableIterator<Uint8Array<ArrayBuffer>> {
    const parser = new FrameParser(prefix, options, FRAMES_OPTIONS);
    const lends = checkType(ACTION, "lend", options?.lend ?? false, "boolean");
    const frames: AsyncIterableIterator<Uint8Array<ArrayBuffer>> = {
      [Symbol.asyncIterator]: () => frames,
      next: () => {
        const value = this.#tryReadFrame(parser, lends);
        if (value !== undefined) return Promise.resolve({ done: false, value });
        return this.#readFrame(parser, lends).then(stepOf);
      },
      return: () => {
        this.#endLoan();
        return Promise.resolve({ done: true, value: undefined });
      },
    };
    return frames;
  }

  /**
   * Releases the source without closing it, returns the storage, and rejects pending calls with
   * `"released"`. A second call does nothing.
   *
   * The reader may have read ahead. To pass those bytes on, call `copy(reader, sink)` before
   * `free()`. Otherwise, the library's next read of the source gets them or fails, as the type
   * `Source` describes. Other code, such as `pipeline`, may not see them.
   */
  free(): void {
    if (this.#freed) return;
    this.#freed = true;
    this.#endLoan();
    this.#sourceReader.close(this.#queue);
    this.#scanner.reset();
    this.#queue.release();
    if (this.#calls.waiting > 0) this.#calls.rejectAll(freedError("reader"));
  }

  #readFrame(parser: FrameParser, lends: boolean): Promise<Uint8Array<ArrayBuffer> | null> {
    return this.#run(parser.wait, undefined, () => {
      const queue = this.#queue;
      if (parser.measure(queue)) {
        // Other calls or a read in flight could move the storage before the caller gets to look.
        const canLend = lends && this.#calls.waiting <= 1 && !this.#filling;
        return canLend ? this.#lendFrame(parser) : this.#takeFrame(parser);
      }
      if (this.#ended && queue.length === 0) return null;
      if (this.#ended) {
        throw new PoolError("closed", "Cannot read frame: the source ended inside it");
      }
      this.#needed = parser.size;
      // A peer that announces a long frame but sends little must not tie up a large block.
      const isMostlyMissing = queue.length < SMALL_CONTENT && parser.size > queue.capacity;
      if (isMostlyMissing && !this.#filling && this.#sourceReader.givesChunks) queue.fit();
      return NOT_YET;
    });
  }

  /** The fast path, for a frame that has arrived whole. Returns undefined in any other case. */
  #tryReadFrame(parser: FrameParser, lends: boolean): Uint8Array<ArrayBuffer> | undefined {
    if (this.#calls.waiting > 0 || this.#filling || parser.wait?.signal?.aborted) return undefined;
    this.#endLoan();
    if (this.#wasDebugLoanTransferred || hasBacklog(this)) return undefined;
    try {
      return this.#queue.data.length > 0 && parser.measure(this.#queue)
        ? (lends ? this.#lendFrame(parser) : this.#takeFrame(parser))
        : undefined;
    } catch {
      return undefined;
    }
  }

  #takeFrame({ skipped, size }: FrameParser): Uint8Array<ArrayBuffer> {
    const queue = this.#queue;
    const frame = queue.data.slice(queue.start + skipped, queue.start + size);
    this.#scanner.reset();
    queue.consume(size);
    return frame;
  }

  #lendFrame({ skipped, size }: FrameParser): Uint8Array<ArrayBuffer> {
    this.#scanner.reset();
    this.#lent = size;
    const bytes = this.#queue.range(this.#queue.start + skipped, size - skipped);
    // In debug mode, the caller gets a copy, which can be detached when it stops being valid.
    return this.#queue.settings.storage.tracker.debug ? this.#debugLoan = bytes.slice() : bytes;
  }

  #endLoan(): void {
    if (this.#lent > 0) this.#queue.consume(this.#lent);
    this.#lent = 0;
    if (this.#debugLoan === undefined) return;
    if (!revokeCopy(this.#debugLoan, "the reader has moved on")) {
      this.#wasDebugLoanTransferred = true;
    }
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
      checkNoBacklog(this);
      const signal = signalOf(ACTION, options);
      return this.#calls.run(() => {
        this.#queue.checkAttached();
        this.#endLoan();
        if (this.#wasDebugLoanTransferred) throw detachedError();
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

  /**
   * Reads more from the source. The read is not tied to one call, so if that call is aborted, the
   * next call gets the bytes.
   */
  async #fill(signal: AbortSignal | undefined): Promise<void> {
    const queue = this.#queue;
    this.#filling = true;
    this.#sourceReader.signal = signal;
    try {
      // Wait a tick, so that the source's code cannot call the reader in the middle of an attempt.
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
      // Any error ends a stream or an iterator, but a `{ read }` source can be read again after an
      // abort.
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

/** Support for `using`. */
export interface BufferedReader {
  /** Calls `free()`, for `using`. */
  [Symbol.dispose](): void;
}

function stepOf<T>(value: T | null): IteratorResult<T> {
  return value === null ? { done: true, value: undefined } : { done: false, value };
}
