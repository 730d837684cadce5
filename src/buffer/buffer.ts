import { captureCallSite } from "../bookkeeping/call_site.ts";
import { asBytes, bufferOf } from "../bytes/array_buffer.ts";
import { revokeCopy } from "../bytes/debug_mode.ts";
import type { WaitOptions } from "../common/abort.ts";
import {
  checkBytes,
  checkInteger,
  checkType,
  invalid,
  invalidNumber,
  isLocalBytes,
  preview,
} from "../common/check.ts";
import { contentProxyMaker } from "../common/content_proxy.ts";
import { refuseIndexing } from "../common/index_guard.ts";
import { freedError } from "../common/lease.ts";
import { PoolError } from "../common/pool_error.ts";
import { copyReleasedViews } from "../common/safe_result.ts";
import { describeClass, setUpClass } from "../common/set_up_class.ts";
import type { UseLender } from "../common/use_loan.ts";
import { formatFloat } from "../format/float.ts";
import { compileLayout } from "../format/layout_compiler.ts";
import { type Base64Options, HEXADECIMAL } from "../format/radix.ts";
import { decodeAll, isExactDecoding } from "../format/text.ts";
import { splitTime, type Time } from "../format/time.ts";
import { TimeLayout } from "../format/time_layout.ts";
import { backlogs } from "../io/backlog.ts";
import type { LendOptions } from "../io/sink_writer.ts";
import { ownBuffers, type SourceAdapter } from "../io/source_adapter.ts";
import type { Sink, Source } from "../io/source_and_sink.ts";
import { ByteQueue } from "../queue/byte_queue.ts";
import {
  appendAnyBool,
  appendAnyByte,
  appendAnyInteger,
  appendArrays,
  appendFloat32,
  appendJsonText,
  appendText,
  appendTimeFields,
  checkTextFits,
} from "./append.ts";
import { appendInRadix, base64For } from "./append_radix.ts";
import { appendAnyTemplate, tryAppendTemplate } from "./append_template.ts";
import { APPEND_WITH, commitRoom, lendRoom } from "./append_with.ts";
import { BufferIo, type ReadFromOptions } from "./buffer_io.ts";
import { bufferSourceAdapter } from "./buffer_source.ts";
import {
  tryAppendArray,
  tryAppendAscii,
  tryAppendBool,
  tryAppendByte,
  tryAppendFixed,
  tryAppendInteger,
  tryAppendIsoTime,
  tryAppendQuotedAscii,
  tryAppendShortFloat,
} from "./fast_paths.ts";
import { type BufferOptions, BufferSettings } from "./settings.ts";

/** Any typed array, a `DataView`, an `ArrayBuffer`, or a `Buffer`, which is left unchanged. */
export type Bytes = ArrayBufferView | ArrayBuffer | Buffer;

/**
 * The queue of a buffer that is freed or busy. It has no room, so every fast path fails and the
 * general path throws.
 */
const UNAVAILABLE = /* @__PURE__ */ new ByteQueue(undefined as never);

const DEFAULT_SETTINGS: object = /* @__PURE__ */ new BufferSettings("create buffer", {});

const contentProxyOf = /* @__PURE__ */ contentProxyMaker((buffer: Buffer) =>
  checkedQueue(buffer).copy()
);

/**
 * Returns a buffer's queue, for the library's own writers. Throws if the buffer is freed or busy.
 */
export let checkedQueue: (buffer: Buffer) => ByteQueue;
/**
 * Returns a buffer's queue for a fast path. It never throws: the queue of a freed or busy buffer
 * just has no room.
 */
export let uncheckedQueue: (buffer: Buffer) => ByteQueue;
/** Lends the content to the library's own code, which needs no clean storage. */
export let contentOf: (buffer: Buffer) => Uint8Array;
/** How `BufferPool.use` ends its loan. */
export let bufferLender: UseLender<Buffer>;

/**
 * A growable sequence of bytes in pooled storage, with methods that append text, numbers and times.
 * Call `free()` when you are done. It is not Node's `Buffer`, and not a `Uint8Array`.
 *
 * Every method throws `TypeError` for an argument of the wrong type. It throws a `PoolError` with
 * the code `"limit"` if the content would exceed `maxCapacity`, `"released"` after `free()`, and
 * `"overloaded"` while a `readFrom`, `writeTo` or `appendWith` is running. A call that fails leaves
 * the content unchanged, except that `readFrom` keeps what it has read, and `writeTo` has removed
 * what it has written.
 *
 * A buffer is not an array. Reading or assigning `buffer[0]` throws, which stops loops and calls
 * such as `new Uint8Array(buffer)`. Any other index is an ordinary property that has nothing to do
 * with the content, so index `bytes()` instead. The guard makes the first assignment to a new
 * property slow, so a subclass should declare its properties as class fields.
 *
 * @example
 * ```ts
 * import { Buffer } from "@x/pool";
 *
 * const buffer = new Buffer();
 * buffer.appendString("took=").appendFloat(1.5).appendString("ms");
 * console.log(buffer.toString()); // took=1.5ms
 * buffer.free();
 * ```
 */
export class Buffer {
  #queue: ByteQueue;
  /** Undefined until the first `readFrom` or `writeTo`. */
  #io: BufferIo | undefined;
  /** In debug mode, the stack of `free()`. */
  #freedAt: string | undefined;
  /** The greatest length before the content last got shorter. */
  #peak: number = 0;
  /** Set while `appendWith` runs its function. A `free()` meanwhile waits until that returns. */
  #writeState: "writing" | "freed" | undefined;
  /** Lets test libraries compare two buffers by content, and makes `structuredClone` throw. */
  protected readonly compared: object = contentProxyOf(this);

  static readonly #setUp = /* @__PURE__ */ setUpClass(() => {
    describeClass(this, "Buffer", {
      dispose: (buffer) => buffer.free(),
      inspect: (buffer) => {
        const queue = buffer.#queueEvenIfBusy();
        const { length, capacity, settings } = queue;
        // Enough bytes for a preview of any text.
        const text = settings.storage.wipe ? undefined : preview(decodeAll(queue.front(128)));
        return { length, capacity, preview: text };
      },
    });
    refuseIndexing(this, "Buffer of @x/pool", "bytes() or toBytes()");
    checkedQueue = (buffer) => buffer.#checkedQueue();
    uncheckedQueue = (buffer) => buffer.#queue;
    contentOf = (buffer) => buffer.#completeQueue().view();
    ownBuffers.adapt = (source, sink) => isBuffer(source) && source.#asSourceAdapter(sink);
    // `Blob` and `Response` convert what they do not know to a string, which would corrupt bytes.
    Object.defineProperty(this.prototype, Symbol.toPrimitive, {
      value(this: Buffer): string {
        const bytes = contentOf(this);
        const text = decodeAll(bytes);
        if (isExactDecoding(text, bytes)) return text;
        throw new TypeError(
          "Cannot convert buffer to a string: it is not UTF-8, so pass take() or toBytes()",
        );
      },
      configurable: true,
      writable: true,
    });
    bufferLender = {
      end: (buffer) => buffer.free(),
      abandon(buffer): void {
        buffer.#queueIfShown()?.pin();
        buffer.free();
      },
      copyViews(buffer, result): unknown {
        const buffers = buffer.#queueIfShown()?.buffers();
        return buffers
          ? copyReleasedViews(result, (value) => buffers.has(bufferOf(value)))
          : result;
      },
    };
  });

  /**
   * Creates an empty buffer.
   *
   * @throws {TypeError | RangeError} If an option is unknown or not valid.
   */
  constructor(options: BufferOptions = DEFAULT_SETTINGS) {
    const settings = options instanceof BufferSettings ? options : BufferSettings.fromUser(options);
    this.#queue = new ByteQueue(settings);
    if (settings.initialSize > 0 || settings.onFree !== undefined) {
      this.#queue.borrowFirst(settings.firstStack);
    }
  }

  /** The number of bytes in the buffer. */
  get length(): number {
    return this.#queueEvenIfBusy().length;
  }

  /** The bytes of storage that the buffer holds now. */
  get capacity(): number {
    return this.#queueEvenIfBusy().capacity;
  }

  /**
   * Appends one byte.
   *
   * @throws {RangeError} If it is not an integer from 0 to 255.
   */
  appendByte(byte: number): this {
    if (!tryAppendByte(this.#queue, byte)) appendAnyByte(this.#checkedQueue(), byte);
    return this;
  }

  /**
   * Appends the bytes of each argument: a typed array of any kind, a `DataView`, an `ArrayBuffer`,
   * or a `Buffer`, which is left unchanged. An argument may be a view of this buffer. If they do
   * not all fit, nothing is appended.
   *
   * @throws {TypeError} For a plain array, or data that is detached.
   */
  appendBytes(...arrays: Bytes[]): this {
    if (arrays.length !== 1 || !tryAppendArray(this.#queue, arrays[0])) {
      const queue = this.#checkedQueue();
      appendArrays(queue, arrays.every(isLocalBytes) ? arrays : this.#piecesOf(arrays));
    }
    return this;
  }

  /**
   * Appends the text as UTF-8, exactly as `TextEncoder` would encode it, and returns the buffer.
   *
   * @throws {TypeError} If it is given an encoding other than UTF-8, such as Node's `"hex"`.
   */
  appendString(text: string, encoding?: "utf8" | "utf-8"): this {
    if (encoding !== undefined) checkEncoding("append string", encoding);
    if (!tryAppendAscii(this.#queue, text)) appendText(this.#checkedQueue(), text);
    return this;
  }

  /**
   * Appends a tagged template, and returns the buffer. A string, number, bigint or boolean is
   * written as in a plain template, and whatever `appendBytes` takes is written as its bytes. Each
   * part is encoded separately, and **nothing is escaped**. If the result does not fit, nothing is
   * appended.
   *
   * @example
   * ```ts
   * import { Buffer } from "@x/pool";
   *
   * const out = new Buffer().appendTemplate`took=${1.5}ms ok=${true}`;
   * console.log(out.toString()); // took=1.5ms ok=true
   * out.free();
   * ```
   *
   * @throws {TypeError} For any other value, such as `undefined` or `null`.
   */
  appendTemplate(
    strings: TemplateStringsArray,
    ...values: (string | number | bigint | boolean | Bytes)[]
  ): this {
    if (!tryAppendTemplate(this.#queue, strings, values)) {
      appendAnyTemplate(this.#checkedQueue(), strings, values.map(unwrap));
    }
    return this;
  }

  /** Appends the bytes of `JSON.stringify(text)`, quotes included. */
  appendJsonString(text: string): this {
    if (!tryAppendQuotedAscii(this.#queue, text)) appendJsonText(this.#checkedQueue(), text);
    return this;
  }

  /** Appends `true` or `false`. */
  appendBool(value: boolean): this {
    if (!tryAppendBool(this.#queue, value)) appendAnyBool(this.#checkedQueue(), value);
    return this;
  }

  /**
   * Appends an integer in decimal.
   *
   * @throws {RangeError} If it is a number that is not a safe integer.
   */
  appendInt(value: number | bigint): this {
    if (!tryAppendInteger(this.#queue, value)) appendAnyInteger(this.#checkedQueue(), value, true);
    return this;
  }

  /**
   * Appends a non-negative integer in decimal.
   *
   * @throws {RangeError} If the value is negative, or is a number that is not a safe integer.
   */
  appendUint(value: number | bigint): this {
    if (typeof value === "number" && value >= 0) return this.appendInt(value);
    appendAnyInteger(this.#checkedQueue(), value, false);
    return this;
  }

  /**
   * Appends the shortest decimal that converts back to the same float of `bitSize` bits, without
   * an exponent. The special values are `-0`, `NaN`, `+Inf` and `-Inf`.
   */
  appendFloat(value: number, bitSize: 32 | 64 = 64): this {
    if (typeof value !== "number") throw invalid("append float", "value", "a number", value);
    if (bitSize === 32) value = Math.fround(value);
    else if (bitSize !== 64) throw invalidNumber("append float", "bitSize", "32 or 64", bitSize);
    if (tryAppendShortFloat(this.#queue, value, bitSize)) return this;
    if (bitSize === 64 || value === 0 || !Number.isFinite(value)) {
      return this.appendString(formatFloat(value));
    }
    appendFloat32(this.#checkedQueue(), value);
    return this;
  }

  /**
   * Appends exactly what `value.toFixed(digits)` gives.
   *
   * @throws {RangeError} If `digits` is not an integer from 0 to 100.
   */
  appendFixed(value: number, digits: number): this {
    if (tryAppendFixed(this.#queue, value, digits)) return this;
    checkType("append fixed", "value", value, "number");
    return this.appendString(value.toFixed(checkInteger("append fixed", "digits", digits, 0, 100)));
  }

  /**
   * Appends `bytes` as lower-case hexadecimal, as `Uint8Array`'s `toHex` writes it. `bytes` may be
   * a view of this buffer.
   */
  appendHex(bytes: Bytes): this {
    appendInRadix(this.#checkedQueue(), bytesOf("append hex", bytes), HEXADECIMAL);
    return this;
  }

  /**
   * Appends `bytes` as Base64, as `Uint8Array`'s `toBase64` writes it. `bytes` may be a view of
   * this buffer.
   *
   * @throws {TypeError} If an option is unknown or not valid.
   */
  appendBase64(bytes: Bytes, options?: Base64Options): this {
    const radix = base64For(options);
    appendInRadix(this.#checkedQueue(), bytesOf("append Base64", bytes), radix);
    return this;
  }

  /**
   * Appends a time in the given layout, for the time zone that is `offsetMinutes` east of UTC. The
   * default is UTC, or a `Temporal.ZonedDateTime`'s own offset. For the years 0 to 9999, the
   * default layout gives the same text as `toISOString()`.
   *
   * @param layout One of `TimeLayout`, or Go's reference time in the form that you want, such as
   * `"2006-01-02 15:04"`. One that says `GMT` or `UTC`, or ends in `Z`, is always in UTC.
   * @throws {RangeError} If the time or the offset is not valid, or the layout is a pattern of
   * another library, such as `"YYYY-MM-DD"`.
   */
  appendTime(time: Time, layout: string = TimeLayout.ISO, offsetMinutes?: number): this {
    const isIso = layout === TimeLayout.ISO && (offsetMinutes === undefined || offsetMinutes === 0);
    if (isIso && tryAppendIsoTime(this.#queue, time)) return this;
    const compiled = compileLayout(checkType("append time", "layout", layout, "string"));
    // Read the time before getting the queue, because a getter of `time` could free the buffer.
    const fields = splitTime(time, compiled, offsetMinutes);
    appendTimeFields(this.#checkedQueue(), fields, compiled);
    return this;
  }

  /**
   * Lets `write` store bytes straight into the buffer, with no temporary array. It gets a
   * `Uint8Array` of `size` bytes at the end of the content, and returns how many of them to append.
   * The array may hold what an earlier `write` left unused, and is valid only during the call, so
   * `write` must be synchronous. If `write` throws, the content stays as it was.
   *
   * @example
   * ```ts
   * import { Buffer } from "@x/pool";
   *
   * const out = new Buffer();
   * out.appendWith(16, (target) => new TextEncoder().encodeInto("héllo", target).written);
   * console.log(out.length, out.toString()); // 6 héllo
   * out.free();
   * ```
   *
   * @throws {TypeError | RangeError} If `write` returns anything but an integer from 0 to `size`.
   * @throws {PoolError} `"limit"`, without calling `write`, if `size` more bytes would pass
   * `maxCapacity`. `"released"` if `write` frees the buffer. Any other use of the buffer inside
   * `write` throws `"overloaded"`.
   */
  appendWith(size: number, write: (target: Uint8Array<ArrayBuffer>) => number): this {
    const queue = this.#checkedQueue();
    checkInteger(APPEND_WITH, "size", size);
    if (typeof write !== "function") throw invalid(APPEND_WITH, "write", "a function", write);
    const isDebug = queue.settings.storage.tracker.debug;
    const target = lendRoom(queue, size, isDebug);
    this.#queue = UNAVAILABLE;
    this.#writeState = "writing";
    try {
      commitRoom(queue, size, write(target), isDebug ? target : undefined);
    } finally {
      if (isDebug) revokeCopy(target, "its appendWith has returned");
      this.#endWrite(queue);
    }
    if (this.#queue === UNAVAILABLE) throw this.#unavailableError();
    return this;
  }

  /**
   * Reserves room for `size` more bytes, so that appending them needs no new storage. Reads do not
   * give that room up. If the buffer has to grow, the content and the new room end up in one piece,
   * so a later `bytes()` needs no copy.
   *
   * @throws {PoolError} `"limit"` if `size` more bytes would pass `maxCapacity`.
   */
  grow(size: number): this {
    this.#checkedQueue().reserve(checkInteger("grow buffer", "size", size));
    return this;
  }

  /**
   * Keeps only the first `length` bytes.
   *
   * @throws {RangeError} If the content is shorter than that.
   */
  truncate(length: number): this {
    const queue = this.#queueToShorten();
    if (checkInteger("truncate buffer", "length", length, 0, queue.length) === 0) {
      return this.reset();
    }
    if (length === queue.length) return this;
    queue.truncate(length);
    queue.endViews();
    return this;
  }

  /** Empties the buffer, and keeps its storage. */
  reset(): this {
    this.#empty().endViews();
    return this;
  }

  /**
   * Replaces the content with text, as UTF-8, or with bytes. The bytes may be a view of this
   * buffer.
   */
  set(content: Bytes | string, encoding?: "utf8" | "utf-8"): this {
    checkEncoding("set buffer", encoding);
    const queue = this.#checkedQueue();
    if (typeof content === "string") {
      checkTextFits(queue, 0, content);
      return this.reset().appendString(content);
    }
    const bytes = bytesOf("set buffer", content);
    queue.checkLimit(bytes.length);
    this.#empty();
    this.appendBytes(bytes);
    // End the views only now, because `content` may be a view from `bytes()`.
    queue.endViews();
    return this;
  }

  /** Removes one line feed from the end, if there is one. */
  trimNewline(): this {
    const queue = this.#checkedQueue();
    const { data, start, end } = queue;
    const last = end > start ? data[end - 1] : queue.pieces().at(-1)?.at(-1);
    return last === 0x0a ? this.truncate(queue.length - 1) : this;
  }

  /**
   * Returns a view of the content, without copying it. The view is valid only until the buffer next
   * changes or is freed. For an API that keeps the array, such as `Response`, use `take()` or
   * `toBytes()` instead.
   */
  bytes(): Uint8Array<ArrayBuffer> {
    return this.#checkedQueue().lend();
  }

  /**
   * Returns a copy of the content, which is yours to keep.
   *
   * @throws {PoolError} `"overloaded"` while a `BinaryWriter` has an open message in the buffer, as
   * do `take` and `writeTo`.
   */
  toBytes(): Uint8Array<ArrayBuffer> {
    return this.#completeQueue().copy();
  }

  /**
   * Returns the content as an array that is yours to keep, and leaves the buffer empty and without
   * storage.
   */
  take(): Uint8Array<ArrayBuffer> {
    this.#completeQueue();
    const content = this.#queueToShorten().take();
    if (this.#io !== undefined) this.#io.interruption = undefined;
    return content;
  }

  /**
   * Decodes the content as UTF-8. Bytes that are not valid become U+FFFD. An implicit conversion,
   * as in a template or `new Response(buffer)`, throws a `TypeError` for those instead.
   *
   * @throws {TypeError} If it is given another encoding, such as Node's `"hex"`, or a range.
   * @throws {PoolError} `"limit"` if the content is too long for a string.
   */
  toString(encoding?: "utf8" | "utf-8", ...range: never[]): string {
    checkEncoding("decode buffer", encoding);
    if (range.length > 0) {
      throw new TypeError(
        "Cannot decode buffer: toString takes no range, so decode a part of bytes()",
      );
    }
    return decodeAll(this.#checkedQueue().view());
  }

  /** Always throws a `TypeError`, because JSON has no form for bytes. */
  toJSON(): never {
    throw new TypeError(
      "Cannot convert buffer to JSON: pass toString(), or an encoding of toBytes()",
    );
  }

  /**
   * Appends all of `bytes`, and returns their number. With this method, a buffer can be used as a
   * sink.
   */
  writeSync(bytes: Bytes): number {
    const queue = this.#checkedQueue();
    return appendArrays(queue, [isLocalBytes(bytes) ? bytes : bytesOf("write to buffer", bytes)]);
  }

  /**
   * Moves as many bytes as fit from the start of the buffer into `target`. Returns their number, or
   * `null` if the buffer is empty.
   */
  readSync(target: Uint8Array): number | null {
    const queue = this.#queueToShorten();
    checkBytes("read from buffer", "target", target);
    if (queue.length === 0) return null;
    const count = queue.readInto(target);
    if (count > 0) queue.endViews();
    queue.shrink();
    return count;
  }

  /** Removes and returns the first byte, or returns `null` if the buffer is empty. */
  readByte(): number | null {
    const queue = this.#queueToShorten();
    if (queue.length === 0) return null;
    const byte = queue.readByte();
    queue.endViews();
    queue.shrink();
    return byte;
  }

  /**
   * Removes the first `count` bytes, for instance after you have parsed them from `bytes()`.
   *
   * @throws {RangeError} If the content is shorter than that.
   */
  discard(count: number): this {
    const queue = this.#queueToShorten();
    if (checkInteger("discard bytes", "count", count, 0, queue.length) === 0) return this;
    queue.consume(count);
    queue.endViews();
    queue.shrink();
    return this;
  }

  /**
   * Reads `source` to its end, appends the bytes, and resolves to their number. Until the promise
   * settles, only `length`, `capacity` and `free()` may be used. If the source fails, the promise
   * rejects with its error, and the bytes read so far stay in the buffer.
   *
   * To find out whether a source exceeds `limit`, this reads one more byte. {@linkcode Source} says
   * what the next read of that source then does.
   *
   * @throws {PoolError} `"limit"` if the source has more bytes than `limit` or `maxCapacity`
   * allows.
   */
  async readFrom(source: Source, options?: ReadFromOptions): Promise<number> {
    return await this.#ioFor(this.#checkedQueue()).readFrom(source, options);
  }

  /**
   * Writes the content to `sink`, removes it from the buffer, and resolves to the number of bytes.
   * The sink stays open. Until the promise settles, only `length`, `capacity` and `free()` may be
   * used.
   *
   * If the sink fails, the promise rejects with its error. The bytes that the sink did not confirm
   * stay in the buffer, and a second call continues from that point. Overlapping calls on one sink
   * are written whole and in order.
   *
   * @throws {PoolError} `"closed"` if the buffer was read between a failed call and its retry, so
   * that it is not known which bytes the sink has.
   */
  async writeTo(sink: Sink, options?: WaitOptions & LendOptions): Promise<number> {
    this.#completeQueue();
    return await this.#ioFor(this.#queueToShorten()).writeTo(sink, options);
  }

  /**
   * Returns the storage to the pool, and rejects a pending `readFrom` or `writeTo` with
   * `"released"`. The buffer cannot be used afterwards. A second call does nothing.
   */
  free(): void {
    const queue = this.#queue;
    if (queue === UNAVAILABLE) return this.#freeWhileBusy();
    this.#queue = UNAVAILABLE;
    this.#freedAt = queue.settings.storage.callSite();
    (queue.settings as BufferSettings).onFree?.(Math.max(this.#peak, queue.length));
    queue.release();
  }

  #checkedQueue(): ByteQueue {
    const queue = this.#queue;
    if (queue === UNAVAILABLE) throw this.#unavailableError();
    queue.checkAttached();
    return queue;
  }

  #completeQueue(): ByteQueue {
    const queue = this.#checkedQueue();
    queue.checkComplete();
    return queue;
  }

  #piecesOf(parts: Bytes[]): Uint8Array[] {
    // If the buffer is appended to itself, flatten it first: only a view of one block stays valid
    // while the buffer grows.
    const own = parts.includes(this) ? contentOf(this) : undefined;
    const pieces: Uint8Array[] = [];
    for (const part of parts) {
      if (!isBuffer(part)) pieces.push(asBytes("append bytes", part));
      else if (part === this) pieces.push(own!);
      else for (const piece of part.#completeQueue().pieces()) pieces.push(piece);
    }
    return pieces;
  }

  #empty(): ByteQueue {
    const queue = this.#queueToShorten();
    queue.truncate(0);
    if (this.#io !== undefined) this.#forgetTransfers(this.#io);
    return queue;
  }

  /**
   * Bytes that a reader or a sink still holds belong to the old content, and must not come back.
   */
  #forgetTransfers(io: BufferIo): void {
    io.interruption = undefined;
    io.generation++;
    backlogs.delete(this);
  }

  #asSourceAdapter(sink: object | undefined): SourceAdapter {
    const io = this.#ioFor(this.#completeQueue());
    return bufferSourceAdapter(this, io, () => this.#completeQueue(), sink);
  }

  #queueToShorten(): ByteQueue {
    const queue = this.#checkedQueue();
    this.#peak = Math.max(this.#peak, queue.length);
    return queue;
  }

  #queueEvenIfBusy(): ByteQueue {
    return this.#io?.pending === undefined ? this.#checkedQueue() : this.#io.queue;
  }

  /** Returns the queue, even a busy one, if the user has had a view of it. */
  #queueIfShown(): ByteQueue | undefined {
    const queue = this.#io?.queue ?? this.#queue;
    return queue.wasShown ? queue : undefined;
  }

  #unavailableError(): PoolError {
    if (this.#writeState === "writing") {
      return new PoolError("overloaded", "Cannot use buffer: its appendWith is still running");
    }
    if (this.#io?.pending !== undefined) {
      return new PoolError(
        "overloaded",
        "Cannot use buffer: a readFrom or writeTo is still pending",
      );
    }
    const stacks = this.#freedAt && `\nFreed:\n${this.#freedAt}\nThis call:\n${captureCallSite()}`;
    return freedError("buffer", stacks);
  }

  #ioFor(queue: ByteQueue): BufferIo {
    return this.#io ??= new BufferIo(queue, (isBusy) => {
      // A getter among the options may have freed the buffer.
      if (isBusy) this.#checkedQueue();
      this.#queue = isBusy ? UNAVAILABLE : queue;
    });
  }

  #endWrite(queue: ByteQueue): void {
    const wasFreed = this.#writeState === "freed";
    this.#writeState = undefined;
    this.#queue = queue;
    if (wasFreed) this.free();
  }

  #freeWhileBusy(): void {
    if (this.#writeState !== undefined) this.#writeState = "freed";
    const operation = this.#io?.endPending();
    if (operation === undefined) return;
    this.free();
    operation.cancel(this.#unavailableError());
  }
}

/** Support for `using`. */
export interface Buffer {
  /** Calls `free()`, for `using`. */
  [Symbol.dispose](): void;
}

function isBuffer(value: unknown): value is Buffer {
  return value instanceof Buffer;
}

function unwrap<T>(value: T | Buffer): T | Uint8Array {
  return isBuffer(value) ? contentOf(value) : value;
}

function bytesOf(action: string, bytes: Bytes): Uint8Array {
  return asBytes(action, unwrap(bytes));
}

export function checkBuffer(action: string, buffer: Buffer): Buffer {
  if (buffer instanceof Buffer) return buffer;
  throw invalid(action, "buffer", "a Buffer of this library, which is not Node's", buffer);
}

/**
 * Node's `Buffer` takes an encoding in this position. Ignoring one would silently produce the wrong
 * bytes.
 */
function checkEncoding(action: string, encoding: unknown): void {
  if (encoding !== undefined && !(typeof encoding === "string" && /^utf-?8$/i.test(encoding))) {
    throw invalid(action, "encoding", "UTF-8, the only one that this Buffer has", encoding);
  }
}
