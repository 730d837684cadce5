import { captureCallSite } from "../bookkeeping/call_site.ts";
import { asBytes } from "../bytes/array_buffer.ts";
import type { WaitOptions } from "../common/abort.ts";
import {
  checkBytes,
  checkInteger,
  checkType,
  invalid,
  invalidNumber,
  isLocalBytes,
} from "../common/check.ts";
import { supportUsing } from "../common/dispose.ts";
import { refuseIndexing } from "../common/index_guard.ts";
import { preview, showAs } from "../common/inspect.ts";
import { freedError } from "../common/lease.ts";
import { PoolError } from "../common/pool_error.ts";
import { setUpClass } from "../common/set_up_class.ts";
import { formatFloat } from "../format/float.ts";
import { type Base64Options, HEXADECIMAL } from "../format/radix.ts";
import { decodeAll } from "../format/text.ts";
import { splitTime, type Time } from "../format/time.ts";
import { TimeLayout } from "../format/time_layout.ts";
import type { LendOptions } from "../io/sink_writer.ts";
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
import { APPEND_WITH, commitRoom, lendRoom, revokeCopy } from "./append_with.ts";
import { BufferIo, type ReadFromOptions } from "./buffer_io.ts";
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

/** Has no room, so a buffer that is freed or busy falls off every fast path into `#checkedQueue`. */
const UNAVAILABLE = /* @__PURE__ */ new ByteQueue(undefined as never);

const DEFAULT_SETTINGS: object = /* @__PURE__ */ new BufferSettings("create buffer", {});

/** For the library's own writers: a buffer's queue. Throws if the buffer is freed or busy. */
export let checkedQueue: (buffer: Buffer) => ByteQueue;
/** The same for fast paths. It never throws: a buffer that is freed or busy just has no room. */
export let uncheckedQueue: (buffer: Buffer) => ByteQueue;

/**
 * A growable run of bytes in pooled storage. It is not Node's `Buffer`, and not a `Uint8Array`.
 *
 * A call that fails leaves the content as it was, except that `readFrom` keeps what it has read, and
 * `writeTo` has removed what it has written. An argument of the wrong type throws `TypeError`.
 * A `PoolError` has the code `"limit"` if the content would pass `maxCapacity`, `"released"` after
 * `free()`, and `"overloaded"` while `readFrom`, `writeTo` or `appendWith` is under way.
 *
 * Indexing a buffer like an array throws. That guard makes the first assignment to a new property
 * slow, so a subclass should declare its properties as class fields, and not only assign them in its
 * constructor.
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

  static readonly #setUp = /* @__PURE__ */ setUpClass(() => {
    supportUsing(this, "dispose");
    refuseIndexing(this, "Buffer of @x/pool", "bytes() or toBytes()");
    checkedQueue = (buffer) => buffer.#checkedQueue();
    uncheckedQueue = (buffer) => buffer.#queue;
    showAs(this, "Buffer", (buffer) => {
      const queue = buffer.#queueEvenIfBusy();
      const { length, capacity, settings } = queue;
      // Enough bytes for a preview of any text.
      const text = settings.storage.wipe ? undefined : preview(decodeAll(queue.front(128)));
      return { length, capacity, preview: text };
    });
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

  /** The bytes that were appended and not yet read. */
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
   * Appends the bytes of each argument: a typed array of any kind, a `DataView`, an `ArrayBuffer`, or
   * a `Buffer`, which is left unchanged. An argument may be a view of this buffer. If they do not
   * all fit, nothing is appended.
   *
   * @throws {TypeError} For a plain array, or data that is detached.
   */
  appendBytes(...arrays: (ArrayBufferView | ArrayBuffer | Buffer)[]): this {
    if (arrays.length !== 1 || !tryAppendArray(this.#queue, arrays[0])) {
      const queue = this.#checkedQueue();
      appendArrays(queue, arrays.every(isLocalBytes) ? arrays : this.#piecesOf(arrays));
    }
    return this;
  }

  /**
   * Appends the text as UTF-8, exactly as `TextEncoder` would. What `forEach` passes after the text
   * is ignored.
   *
   * @throws {TypeError} If it is given another encoding, such as Node's `"hex"`.
   */
  appendString(
    text: string,
    ...rest: [encoding?: "utf8" | "utf-8" | undefined] | [index: number] | [
      key: unknown,
      collection: object,
    ]
  ): this;
  appendString(text: string, encoding?: unknown, collection?: object): this {
    if (encoding !== undefined) checkEncoding("append string", encoding, collection);
    if (!tryAppendAscii(this.#queue, text)) appendText(this.#checkedQueue(), text);
    return this;
  }

  /**
   * A tag that appends a template, all of it or nothing. A string, number, bigint or boolean gives
   * the text that a plain template would, and a `Uint8Array` or a `Buffer` gives its bytes. Each
   * piece is encoded on its own, and **nothing is escaped**.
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
    ...values: (string | number | bigint | boolean | Uint8Array | Buffer)[]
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
   * The same as `appendInt`.
   *
   * @throws {RangeError} Also if the value is negative.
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
   * Appends the bytes in lower-case hexadecimal, as `toHex` does. They may be a view of this
   * buffer, or a `Buffer`.
   */
  appendHex(bytes: Uint8Array | Buffer): this {
    appendInRadix("append hex", this.#checkedQueue(), unwrap(bytes), HEXADECIMAL);
    return this;
  }

  /**
   * Appends the bytes in Base64, as `toBase64` does. They may be a view of this buffer, or a
   * `Buffer`.
   *
   * @throws {TypeError} If an option is unknown or not valid.
   */
  appendBase64(bytes: Uint8Array | Buffer, options?: Base64Options): this {
    const radix = base64For(options);
    appendInRadix("append Base64", this.#checkedQueue(), unwrap(bytes), radix);
    return this;
  }

  /**
   * Appends a time as it reads `offsetMinutes` east of UTC. The default layout equals
   * `toISOString()` for the years 0 to 9999.
   *
   * @param layout One of `TimeLayout`, or Go's reference time in the form that you want, such as
   * `"2006-01-02 15:04"`. A pattern such as `"YYYY-MM-DD"` is not a layout, and is copied as it is.
   * @throws {RangeError} If the time or the offset is not valid.
   */
  appendTime(time: Time, layout: string = TimeLayout.ISO, offsetMinutes: number = 0): this {
    if (layout !== TimeLayout.ISO || offsetMinutes !== 0 || !tryAppendIsoTime(this.#queue, time)) {
      // First, because a getter of `time` could free the buffer.
      const fields = splitTime(time, offsetMinutes);
      appendTimeFields(this.#checkedQueue(), fields, layout);
    }
    return this;
  }

  /**
   * Lets `write` store bytes straight into the buffer, with no temporary array. It gets a
   * `Uint8Array` of `size` bytes at the end of the content, and returns how many of them to append.
   * The array is not zeroed, and is valid only during the call, so `write` must be synchronous. If
   * `write` throws, the content stays as it was.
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
      if (isDebug) revokeCopy(target);
      this.#endWrite(queue);
    }
    if (this.#queue === UNAVAILABLE) throw this.#unavailableError();
    return this;
  }

  /**
   * Makes room, so that appending the next `size` bytes needs no new storage, even after reads. If
   * it has to get storage, it moves the content there too, so that `bytes()` then needs no copy.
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
    if (checkInteger("truncate buffer", "length", length, 0, queue.length) === queue.length) {
      return this;
    }
    queue.truncate(length);
    queue.detachLent();
    return this;
  }

  /** Empties the buffer, and keeps its storage. */
  reset(): this {
    this.#empty().detachLent();
    return this;
  }

  /** Replaces the content with text or bytes. The bytes may be a view of this buffer. */
  set(
    content: Uint8Array | string,
    ...rest: [encoding?: "utf8" | "utf-8" | undefined] | [index: number] | [
      key: unknown,
      collection: object,
    ]
  ): this;
  set(content: Uint8Array | string, encoding?: unknown, collection?: object): this {
    checkEncoding("set buffer", encoding, collection);
    const queue = this.#checkedQueue();
    if (typeof content === "string") {
      checkTextFits(queue, 0, content);
      return this.reset().appendString(content);
    }
    checkBytes("set buffer", "content that is no string", content);
    queue.checkLimit(content.length);
    this.#empty();
    this.appendBytes(content);
    // Not sooner, since the content may be what was lent.
    queue.detachLent();
    return this;
  }

  /** Removes one line feed from the end, if there is one. */
  trimNewline(): this {
    const queue = this.#queueToShorten();
    const { data, start, end } = queue;
    const last = end > start ? data[end - 1] : queue.pieces().at(-1)?.at(-1);
    if (last === 0x0a) queue.truncate(queue.length - 1);
    return this;
  }

  /**
   * Returns the content without a copy. The array is valid only until the buffer next changes or is
   * freed, so use `take()` or `toBytes()` for anything that keeps it, such as a `Response`.
   */
  bytes(): Uint8Array<ArrayBuffer> {
    return this.#checkedQueue().lend();
  }

  /** Returns a copy of the content, which is yours to keep. */
  toBytes(): Uint8Array<ArrayBuffer> {
    return this.#checkedQueue().copy();
  }

  /**
   * Returns the content as an array that is yours to keep, and leaves the buffer empty and without
   * storage.
   */
  take(): Uint8Array<ArrayBuffer> {
    const content = this.#queueToShorten().take();
    if (this.#io !== undefined) this.#io.interruption = undefined;
    return content;
  }

  /**
   * Decodes the content as UTF-8. Bytes that are not valid become U+FFFD.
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

  /** Appends all of `bytes`, and returns their count. */
  writeSync(bytes: Uint8Array): number {
    return appendArrays(this.#checkedQueue(), [bytes]);
  }

  /** Moves bytes from the start into `target` and returns their count, or `null` when empty. */
  readSync(target: Uint8Array): number | null {
    const queue = this.#queueToShorten();
    checkBytes("read from buffer", "target", target);
    if (queue.length === 0) return null;
    const count = queue.readInto(target);
    queue.shrink();
    return count;
  }

  /** Removes and returns the first byte, or `null` when empty. */
  readByte(): number | null {
    const queue = this.#queueToShorten();
    if (queue.length === 0) return null;
    const byte = queue.readByte();
    queue.shrink();
    return byte;
  }

  /**
   * Removes the first `count` bytes, for those who parse `bytes()` from the front.
   *
   * @throws {RangeError} If the content is shorter than that.
   */
  discard(count: number): this {
    const queue = this.#queueToShorten();
    if (checkInteger("discard bytes", "count", count, 0, queue.length) === 0) return this;
    queue.consume(count);
    queue.shrink();
    return this;
  }

  /**
   * Appends all of `source`, and resolves to the byte count. Until it settles, only `length`,
   * `capacity` and `free()` may be used. After a failure, what was read stays in the buffer.
   *
   * To tell that a source has more than `limit`, it reads a byte more, and keeps that for the next
   * call on the same object. So if you load a `{ read }` source anew, pass a new object for it:
   * `{ read: (target) => source.read(target) }`.
   *
   * @throws {PoolError} `"limit"` if the source has more than `limit` or `maxCapacity` allows. It
   * also rejects with what the source fails with.
   */
  async readFrom(source: Source, options?: ReadFromOptions): Promise<number> {
    return await this.#ioFor(this.#checkedQueue()).readFrom(source, options);
  }

  /**
   * Moves the content to `sink`, which stays open, and resolves to the byte count. Until it
   * settles, only `length`, `capacity` and `free()` may be used. It rejects with what the sink
   * fails with. What the sink did not confirm then stays in the buffer, and a second call goes on
   * where this one stopped. Calls of `writeTo` on one sink that overlap go out whole, and in their
   * order. Neither holds for `Bun.file`, which each call replaces.
   *
   * @throws {PoolError} `"closed"` if the buffer was read between the two calls, so that it is not
   * known which bytes the sink has.
   */
  async writeTo(sink: Sink, options?: WaitOptions & LendOptions): Promise<number> {
    return await this.#ioFor(this.#queueToShorten()).writeTo(sink, options);
  }

  /** Gives the storage back, and rejects pending I/O with `"released"`. Safe to repeat. */
  free(): void {
    const queue = this.#queue;
    if (queue === UNAVAILABLE) return this.#freeWhileBusy();
    this.#queue = UNAVAILABLE;
    this.#freedAt = queue.settings.storage.callSite();
    (queue.settings as BufferSettings).onFree?.(Math.max(this.#peak, queue.length));
    queue.release();
  }

  /** The same as `free()`. */
  [Symbol.dispose](): void {
    this.free();
  }

  #checkedQueue(): ByteQueue {
    const queue = this.#queue;
    if (queue === UNAVAILABLE) throw this.#unavailableError();
    queue.checkAttached();
    return queue;
  }

  #piecesOf(parts: (ArrayBufferView | ArrayBuffer | Buffer)[]): Uint8Array[] {
    // Only a view in one piece of this buffer's own content stays valid while it grows.
    const own = parts.includes(this) ? this.#checkedQueue().view() : undefined;
    const pieces: Uint8Array[] = [];
    for (const part of parts) {
      if (!isBuffer(part)) pieces.push(asBytes("append bytes", part));
      else if (part === this) pieces.push(own!);
      else for (const piece of part.#checkedQueue().pieces()) pieces.push(piece);
    }
    return pieces;
  }

  #empty(): ByteQueue {
    const queue = this.#queueToShorten();
    queue.truncate(0);
    if (this.#io !== undefined) this.#io.interruption = undefined;
    return queue;
  }

  #queueToShorten(): ByteQueue {
    const queue = this.#checkedQueue();
    this.#peak = Math.max(this.#peak, queue.length);
    return queue;
  }

  #queueEvenIfBusy(): ByteQueue {
    return this.#io?.pending === undefined ? this.#checkedQueue() : this.#io.queue;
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

function isBuffer(value: unknown): value is Buffer {
  return value instanceof Buffer;
}

function unwrap<T>(value: T | Buffer): T | Uint8Array {
  return isBuffer(value) ? checkedQueue(value).view() : value;
}

export function checkBuffer(action: string, buffer: Buffer): Buffer {
  if (buffer instanceof Buffer) return buffer;
  throw invalid(action, "buffer", "a Buffer of this library, which is not Node's", buffer);
}

/** Node's `Buffer` takes an encoding here, and ignoring one would give other bytes in silence. */
function checkEncoding(action: string, encoding: unknown, collection?: object): void {
  // In this place `forEach` passes an index or a key, and then the collection.
  if (typeof encoding === "string" && collection === undefined && !/^utf-?8$/i.test(encoding)) {
    throw invalid(action, "encoding", "UTF-8, the only one that this Buffer has", encoding);
  }
}
