import { checkTextFits } from "../../buffer/append.ts";
import { type Buffer, checkBuffer, checkedQueue, uncheckedQueue } from "../../buffer/buffer.ts";
import { asBytes } from "../../bytes/array_buffer.ts";
import { checkOptions, checkType, invalid, invalidNumber } from "../../common/check.ts";
import { PoolError } from "../../common/pool_error.ts";
import { describeClass } from "../../common/set_up_class.ts";
import type { ByteQueue } from "../../queue/byte_queue.ts";
import {
  checkAdjustment,
  type LengthPrefix,
  prefixWidth,
  writeUint,
} from "../framing/length_prefix.ts";
import { MAX_VARINT_LENGTH, varintLength, writeVarint } from "../framing/varint.ts";
import { type BinaryOptions, isLittleEndian } from "./options.ts";
import {
  appendPrefixedBytes,
  appendPrefixedText,
  fillInFixed,
  fillInVarint,
  tryAppendPrefixedText,
} from "./prefixed.ts";

const { MAX_SAFE_INTEGER } = Number;
/** From here on, the nearest float of four bytes is infinite. */
const FLOAT32_OVERFLOW = 2 ** 128 - 2 ** 103;

/**
 * Appends numbers, varints, strings and length-prefixed messages to a `Buffer`. Each call returns
 * the writer.
 *
 * A value of the wrong type throws `TypeError`, and one that is out of range throws `RangeError`
 * rather than wrap around. The buffer's own rules apply: a `PoolError` with `"limit"` past its
 * `maxCapacity`, and `"released"` once it is freed. A call that fails leaves the content as it was.
 *
 * @example
 * ```ts
 * import { Buffer } from "@x/pool";
 * import { BinaryWriter } from "@x/pool/binary";
 *
 * const buffer = new Buffer();
 * new BinaryWriter(buffer).begin("uint16").varint(300).string("é").end();
 * console.log(buffer.bytes().join(" ")); // 0 5 172 2 2 195 169
 * buffer.free();
 * ```
 */
export class BinaryWriter {
  readonly #buffer: Buffer;
  readonly #littleEndian: boolean;
  /**
   * Three numbers for each open message: where its content starts, its prefix's width (negative for
   * a varint), and its adjustment.
   */
  readonly #openMessages: number[] = [];
  #openMessagesEnd: number = 0;
  /**
   * Whether the last message needed a varint prefix of more than one byte. Guessing the same for
   * the next message avoids moving its content.
   */
  #wasLong: boolean = false;
  /** The queue's `version` when the positions in `#openMessages` were taken. */
  #version: number = 0;

  static readonly #setUp = /* @__PURE__ */ describeClass(this, "BinaryWriter", {
    inspect: (writer) => ({ length: writer.#buffer.length, open: writer.#openMessagesEnd / 3 }),
  });

  /** Creates a writer that appends to `buffer`. Other appends may come between its calls. */
  constructor(buffer: Buffer, options?: BinaryOptions) {
    this.#littleEndian = isLittleEndian("create binary writer", options);
    this.#buffer = checkBuffer("create binary writer", buffer);
  }

  /** Appends one byte, 0 to 255. */
  uint8(value: number): this {
    if (typeof value !== "number" || (value & 0xff) !== value) {
      throw outOfRange("uint8", value, 0, 0xff);
    }
    const queue = this.#roomFor(1);
    const at = queue.end;
    queue.end = at + 1;
    queue.dataView.setUint8(at, value);
    return this;
  }

  /** Appends an unsigned integer of two bytes. */
  uint16(value: number): this {
    if (typeof value !== "number" || (value & 0xffff) !== value) {
      throw outOfRange("uint16", value, 0, 0xffff);
    }
    const queue = this.#roomFor(2);
    const at = queue.end;
    queue.end = at + 2;
    queue.dataView.setUint16(at, value, this.#littleEndian);
    return this;
  }

  /** Appends an unsigned integer of three bytes. */
  uint24(value: number): this {
    if (typeof value !== "number" || (value & 0xffffff) !== value) {
      throw outOfRange("uint24", value, 0, 0xffffff);
    }
    const queue = this.#roomFor(3);
    writeUint(queue.data, queue.end, 3, this.#littleEndian, value);
    queue.end += 3;
    return this;
  }

  /** Appends an unsigned integer of four bytes. */
  uint32(value: number): this {
    if (typeof value !== "number" || value >>> 0 !== value) {
      throw outOfRange("uint32", value, 0, 0xffffffff);
    }
    const queue = this.#roomFor(4);
    const at = queue.end;
    queue.end = at + 4;
    queue.dataView.setUint32(at, value, this.#littleEndian);
    return this;
  }

  /** Appends one byte, -128 to 127. */
  int8(value: number): this {
    if (typeof value !== "number" || value << 24 >> 24 !== value) {
      throw outOfRange("int8", value, -0x80, 0x7f);
    }
    return this.uint8(value & 0xff);
  }

  /** Appends a signed integer of two bytes. */
  int16(value: number): this {
    if (typeof value !== "number" || value << 16 >> 16 !== value) {
      throw outOfRange("int16", value, -0x8000, 0x7fff);
    }
    return this.uint16(value & 0xffff);
  }

  /** Appends a signed integer of four bytes. */
  int32(value: number): this {
    if (typeof value !== "number" || (value | 0) !== value) {
      throw outOfRange("int32", value, -0x80000000, 0x7fffffff);
    }
    return this.uint32(value >>> 0);
  }

  /**
   * Appends the nearest float of four bytes. A finite value that is too large for one is refused.
   */
  float32(value: number): this {
    if (
      typeof value !== "number" || (Math.abs(value) >= FLOAT32_OVERFLOW && Number.isFinite(value))
    ) {
      throw invalidNumber("write float32", "value", "a number within its range", value);
    }
    const queue = this.#roomFor(4);
    const at = queue.end;
    queue.end = at + 4;
    queue.dataView.setFloat32(at, value, this.#littleEndian);
    return this;
  }

  /** Appends a float of eight bytes. */
  float64(value: number): this {
    if (typeof value !== "number") throw invalid("write float64", "value", "a number", value);
    const queue = this.#roomFor(8);
    const at = queue.end;
    queue.end = at + 8;
    queue.dataView.setFloat64(at, value, this.#littleEndian);
    return this;
  }

  /** Appends an unsigned integer of eight bytes. */
  bigUint64(value: bigint): this {
    return this.#bits64(checkBig("bigUint64", value, false));
  }

  /** Appends a signed integer of eight bytes. */
  bigInt64(value: bigint): this {
    return this.#bits64(checkBig("bigInt64", value, true));
  }

  /** Appends a safe integer that is not negative, in one to eight bytes, as protobuf does. */
  varint(value: number): this {
    if (!(Number.isSafeInteger(value) && value >= 0)) {
      throw outOfRange("varint", value, 0, MAX_SAFE_INTEGER);
    }
    let queue = uncheckedQueue(this.#buffer);
    if (queue.end + MAX_VARINT_LENGTH > queue.data.length) queue = this.#grow(varintLength(value));
    queue.end = writeVarint(queue.data, queue.end, value);
    return this;
  }

  /** Appends a safe integer of either sign, as protobuf's `sint64` and Go's `PutVarint` do. */
  zigzag(value: number): this {
    if (!Number.isSafeInteger(value)) {
      throw outOfRange("zigzag", value, -MAX_SAFE_INTEGER, MAX_SAFE_INTEGER);
    }
    // Twice a larger value would no longer be exact.
    if (Math.abs(value) >= 2 ** 52) return this.bigZigzag(BigInt(value));
    return this.varint(value < 0 ? -2 * value - 1 : 2 * value);
  }

  /**
   * Appends a safe integer as protobuf's `int32` and `int64` do: in ten bytes if it is negative.
   */
  signedVarint(value: number): this {
    if (!Number.isSafeInteger(value)) {
      throw outOfRange("signedVarint", value, -MAX_SAFE_INTEGER, MAX_SAFE_INTEGER);
    }
    return value >= 0 ? this.varint(value) : this.bigVarint(BigInt.asUintN(64, BigInt(value)));
  }

  /**
   * Appends an unsigned bigint of up to 64 bits as a varint of one to ten bytes, as protobuf's
   * `uint64` does.
   */
  bigVarint(value: bigint): this {
    if (checkBig("bigVarint", value, false) <= MAX_SAFE_INTEGER) return this.varint(Number(value));
    const high = Number(value >> 28n);
    const queue = this.#roomFor(4 + varintLength(high));
    const low = Number(value & 0xfffffffn);
    for (let shift = 0; shift < 28; shift += 7) queue.data[queue.end++] = (low >> shift) | 0x80;
    queue.end = writeVarint(queue.data, queue.end, high);
    return this;
  }

  /**
   * Appends a signed bigint of up to 64 bits as a zigzag-encoded varint, as protobuf's `sint64`
   * does.
   */
  bigZigzag(value: bigint): this {
    return this.bigVarint((checkBig("bigZigzag", value, true) << 1n) ^ (value >> 63n));
  }

  /** Appends the text's length in bytes as a varint, and then the text as UTF-8. */
  string(text: string): this {
    if (typeof text !== "string" || !tryAppendPrefixedText(uncheckedQueue(this.#buffer), text)) {
      appendPrefixedText(
        checkedQueue(this.#buffer),
        checkType("write string", "text", text, "string"),
      );
    }
    return this;
  }

  /** Appends the text as UTF-8, without a length. */
  text(text: string): this {
    this.#buffer.appendString(text);
    return this;
  }

  /**
   * Appends the text as UTF-8, followed by a NUL byte.
   *
   * @throws {RangeError} If the text contains NUL.
   */
  cString(text: string): this {
    if (checkType("write cString", "text", text, "string").includes("\0")) {
      throw new RangeError("Cannot write cString: text must not contain NUL");
    }
    const queue = checkedQueue(this.#buffer);
    checkTextFits(queue, queue.length + 1, text);
    return this.text(text).uint8(0);
  }

  /**
   * Appends the byte length of a typed array, `DataView` or `ArrayBuffer` as a varint, followed by
   * its bytes.
   */
  bytes(bytes: ArrayBufferView | ArrayBuffer): this {
    const view = asBytes("write bytes", bytes);
    appendPrefixedBytes(checkedQueue(this.#buffer), view);
    return this;
  }

  /** Appends the bytes of a typed array, `DataView` or `ArrayBuffer`, without a length. */
  raw(bytes: ArrayBufferView | ArrayBuffer): this {
    this.#buffer.appendBytes(bytes);
    return this;
  }

  /**
   * Starts a length-prefixed message. `end()` fills in the length, and messages can be nested.
   * Until then, the buffer's `take`, `toBytes` and `writeTo` throw `"overloaded"`.
   *
   * `adjustment` is the number that a reader adds to the length field to get the number of bytes
   * that follow it. For example, pass -4 for a `"uint32"` length that includes its own four bytes.
   */
  begin(prefix: LengthPrefix, options?: { adjustment?: number }): this {
    const adjustment = options === undefined ? 0 : adjustmentOf(options);
    // Only guess two bytes if there is room to spare, so that a wrong guess cannot exceed
    // `maxCapacity`.
    const width = prefixWidth("begin message", prefix) ||
      (this.#wasLong && this.#roomFor(1).headroom > 0x81 ? -2 : -1);
    const queue = this.#roomFor(Math.abs(width));
    if (queue.openMessageAt < 0) queue.openMessageAt = queue.length;
    // Fill the prefix with zeros until `end()`, so that it never shows an earlier borrower's bytes.
    for (let i = Math.abs(width); i > 0; i--) queue.data[queue.end++] = 0;
    const at = queue.isStale(this.#version) ? 0 : this.#openMessagesEnd;
    this.#openMessages[at] = queue.length;
    this.#openMessages[at + 1] = width;
    this.#openMessages[at + 2] = adjustment;
    this.#openMessagesEnd = at + 3;
    this.#version = queue.version;
    return this;
  }

  /**
   * Ends the message that was begun last.
   *
   * @throws {RangeError} If the message is too long for its prefix, or shorter than `adjustment`.
   * @throws {PoolError} `"closed"` if no message is open, or if the buffer was read, truncated or
   * reset since `begin`.
   */
  end(): this {
    let queue = uncheckedQueue(this.#buffer);
    if (queue.data.length === 0) queue = checkedQueue(this.#buffer);
    const at = this.#innermost("end", queue);
    const size = queue.length - this.#openMessages[at];
    const width = this.#openMessages[at + 1];
    const length = size - this.#openMessages[at + 2];
    if (length < 0) {
      throw new RangeError(`Cannot end message: its adjustment is more than its ${size} bytes`);
    }
    if (width > 0) fillInFixed(queue, size, length, width, this.#littleEndian);
    else fillInVarint(queue, size, length, -width);
    if (queue.openMessageAt === this.#openMessages[at] - Math.abs(width)) queue.openMessageAt = -1;
    queue.endViews();
    this.#wasLong = size > 0x7f;
    this.#openMessagesEnd = at;
    return this;
  }

  /**
   * Removes the innermost open message, including its prefix. Call it if a write inside the message
   * has thrown, or the next `end()` would end this message instead of the outer one.
   *
   * @throws {PoolError} `"closed"` if no message is open, or if the buffer was read, truncated or
   * reset since `begin`.
   */
  cancel(): this {
    const queue = checkedQueue(this.#buffer);
    const at = this.#innermost("cancel", queue);
    queue.rollBack(this.#openMessages[at] - Math.abs(this.#openMessages[at + 1]));
    queue.endViews();
    this.#openMessagesEnd = at;
    return this;
  }

  /** The index of the last open message. */
  #innermost(action: string, queue: ByteQueue): number {
    const at = this.#openMessagesEnd - 3;
    if (at >= 0 && !queue.isStale(this.#version) && this.#openMessages[at] <= queue.length) {
      return at;
    }
    const reason = at < 0 ? "none was begun" : "the buffer was shortened after begin";
    throw new PoolError("closed", `Cannot ${action} message: ${reason}`);
  }

  #roomFor(size: number): ByteQueue {
    const queue = uncheckedQueue(this.#buffer);
    return queue.end + size <= queue.data.length ? queue : this.#grow(size);
  }

  #grow(size: number): ByteQueue {
    const queue = checkedQueue(this.#buffer);
    queue.makeRoom(size);
    return queue;
  }

  #bits64(value: bigint): this {
    const queue = this.#roomFor(8);
    const at = queue.end;
    queue.end = at + 8;
    queue.dataView.setBigUint64(at, value, this.#littleEndian);
    return this;
  }
}

function adjustmentOf(options: { adjustment?: number }): number {
  checkOptions("begin message", options, ["adjustment"]);
  return checkAdjustment("begin message", options.adjustment ?? 0);
}

function outOfRange(type: string, value: unknown, min: number, max: number): Error {
  return invalidNumber(`write ${type}`, "value", `an integer from ${min} to ${max}`, value);
}

function checkBig(type: string, value: bigint, isSigned: boolean): bigint {
  if (typeof value !== "bigint") throw invalid(`write ${type}`, "value", "a bigint", value);
  if ((isSigned ? BigInt.asIntN(64, value) : BigInt.asUintN(64, value)) === value) return value;
  const expected = `${isSigned ? "a signed" : "an unsigned"} integer of 64 bits`;
  throw invalid(`write ${type}`, "value", expected, value, RangeError);
}
