import { checkBytes, checkInteger } from "../../common/check.ts";
import { describeClass } from "../../common/set_up_class.ts";
import { readUint } from "../framing/length_prefix.ts";
import { MAX_VARINT_LENGTH, varintEnd, varintValue } from "../framing/varint.ts";
import { decodeRange } from "./decode.ts";
import { type BinaryOptions, isLittleEndian } from "./options.ts";

/**
 * Floats are converted here, because creating a `DataView` for each input would cost more than its
 * reads.
 */
const floatScratch = /* @__PURE__ */ new DataView(new ArrayBuffer(8));

/**
 * Reads numbers, varints and strings from a `Uint8Array`, in the formats that `BinaryWriter`
 * writes. Each read advances `position`.
 *
 * A read past the end, or of a varint that is too long or too large, throws `RangeError` and leaves
 * `position` as it was.
 *
 * @example
 * ```ts
 * import { BinaryReader } from "@x/pool/binary";
 *
 * const input = new BinaryReader(Uint8Array.of(172, 2, 2, 195, 169));
 * console.log(input.varint(), input.string(), input.remaining); // 300 é 0
 * ```
 */
export class BinaryReader {
  readonly #bytes: Uint8Array;
  readonly #littleEndian: boolean;
  #position: number = 0;

  static readonly #setUp = /* @__PURE__ */ describeClass(this, "BinaryReader", {
    inspect: ({ position, remaining }) => ({ position, remaining }),
  });

  /** Creates a reader of `bytes`, which it does not copy. */
  constructor(bytes: Uint8Array, options?: BinaryOptions) {
    this.#littleEndian = isLittleEndian("create binary reader", options);
    checkBytes("create binary reader", "bytes", bytes);
    this.#bytes = bytes;
  }

  /** Where the next read starts. It can be set to any place from 0 to the input's length. */
  get position(): number {
    return this.#position;
  }

  set position(position: number) {
    this.#position = checkInteger("set position", "position", position, 0, this.#bytes.length);
  }

  /** The number of bytes that are left to read. */
  get remaining(): number {
    return Math.max(0, this.#bytes.length - this.#position);
  }

  /** Reads one byte, 0 to 255. */
  uint8(): number {
    return this.#bytes[this.#advance(1)];
  }

  /** Reads an unsigned integer of two bytes. */
  uint16(): number {
    return readUint(this.#bytes, this.#advance(2), 2, this.#littleEndian);
  }

  /** Reads an unsigned integer of three bytes. */
  uint24(): number {
    return readUint(this.#bytes, this.#advance(3), 3, this.#littleEndian);
  }

  /** Reads an unsigned integer of four bytes. */
  uint32(): number {
    return readUint(this.#bytes, this.#advance(4), 4, this.#littleEndian);
  }

  /** Reads one byte, -128 to 127. */
  int8(): number {
    return this.uint8() << 24 >> 24;
  }

  /** Reads a signed integer of two bytes. */
  int16(): number {
    return this.uint16() << 16 >> 16;
  }

  /** Reads a signed integer of four bytes. */
  int32(): number {
    return this.uint32() | 0;
  }

  /** Reads a float of four bytes. */
  float32(): number {
    floatScratch.setUint32(0, this.uint32());
    return floatScratch.getFloat32(0);
  }

  /** Reads a float of eight bytes. */
  float64(): number {
    return this.#nextEightBytes().getFloat64(0, this.#littleEndian);
  }

  /** Reads an unsigned integer of eight bytes. */
  bigUint64(): bigint {
    return this.#nextEightBytes().getBigUint64(0, this.#littleEndian);
  }

  /** Reads a signed integer of eight bytes. */
  bigInt64(): bigint {
    return this.#nextEightBytes().getBigInt64(0, this.#littleEndian);
  }

  /** Reads an unsigned varint that is a safe integer. */
  varint(): number {
    const bytes = this.#bytes;
    const at = this.#position;
    if (at < bytes.length && bytes[at] < 0x80) {
      this.#position = at + 1;
      return bytes[at];
    }
    return this.#longVarint();
  }

  /**
   * Reads a zigzag-encoded signed varint, such as protobuf's `sint64`. The value must be a safe
   * integer.
   */
  zigzag(): number {
    const at = this.#position;
    const end = this.#varintEnd();
    // The sign is taken off first, because twice the value may not be exact.
    const first = this.#bytes[at] & 0x7f;
    const half = varintValue(this.#bytes, at + 1, end) * 0x40 + (first >> 1);
    const value = (first & 1) === 0 ? half : -half - 1;
    if (!Number.isSafeInteger(value)) throw this.#rangeError("a varint is no safe integer");
    this.#position = end;
    return value;
  }

  /** Reads protobuf's `int32` or `int64`, if it is a safe integer. */
  signedVarint(): number {
    const at = this.#position;
    // Up to seven bytes are a safe integer that is not negative.
    if (this.#varintEnd() - at < 8) return this.varint();
    const value = Number(BigInt.asIntN(64, this.bigVarint()));
    if (Number.isSafeInteger(value)) return value;
    this.#position = at;
    throw this.#rangeError("a varint is no safe integer");
  }

  /** Reads an unsigned varint of up to 64 bits. */
  bigVarint(): bigint {
    const at = this.#position;
    const end = this.#varintEnd();
    const middle = Math.min(at + 4, end);
    const high = varintValue(this.#bytes, middle, end);
    if (high >= 2 ** 36) throw this.#rangeError("a varint has over 64 bits");
    this.#position = end;
    return (BigInt(high) << 28n) | BigInt(varintValue(this.#bytes, at, middle));
  }

  /** Reads a zigzag-encoded signed varint of up to 64 bits. */
  bigZigzag(): bigint {
    const value = this.bigVarint();
    return (value >> 1n) ^ -(value & 1n);
  }

  /** Reads a varint length and that much UTF-8. Bytes that are not valid become U+FFFD. */
  string(): string {
    const at = this.#advancePrefixed();
    return decodeRange(this.#bytes, at, this.#position);
  }

  /** Reads `size` bytes of UTF-8 that have no length in front. */
  text(size: number): string {
    const at = this.#advance(checkInteger("read text", "size", size));
    return decodeRange(this.#bytes, at, this.#position);
  }

  /** Reads UTF-8 up to a NUL byte, and skips the NUL. */
  cString(): string {
    const at = this.#position;
    const end = this.#bytes.indexOf(0, at);
    if (end < 0) throw this.#rangeError("the input ends before a NUL");
    this.#position = end + 1;
    return decodeRange(this.#bytes, at, end);
  }

  /** Reads a varint length and that many bytes. The result is a view of the input, not a copy. */
  bytes(): Uint8Array {
    return this.#viewFrom(this.#advancePrefixed());
  }

  /** Reads `size` bytes that have no length in front. The result is a view of the input. */
  raw(size: number): Uint8Array {
    return this.#viewFrom(this.#advance(checkInteger("read bytes", "size", size)));
  }

  /** Skips `size` bytes, and returns the reader. */
  skip(size: number): this {
    this.#advance(checkInteger("skip bytes", "size", size));
    return this;
  }

  /** Advances by `size` bytes, and returns the previous position. */
  #advance(size: number): number {
    const at = this.#position;
    if (at + size > this.#bytes.length) throw this.#tooShort(size);
    this.#position = at + size;
    return at;
  }

  /** Moves past a length and its content, and returns where the content starts. */
  #advancePrefixed(): number {
    const before = this.#position;
    const size = this.varint();
    const at = this.#position;
    if (at + size <= this.#bytes.length) return this.#advance(size);
    this.#position = before;
    throw this.#tooShort(at - before + size);
  }

  #viewFrom(at: number): Uint8Array {
    const { buffer, byteOffset } = this.#bytes;
    return new Uint8Array(buffer, byteOffset + at, this.#position - at);
  }

  #nextEightBytes(): DataView {
    const at = this.#advance(8);
    floatScratch.setUint32(0, readUint(this.#bytes, at, 4, false));
    floatScratch.setUint32(4, readUint(this.#bytes, at + 4, 4, false));
    return floatScratch;
  }

  #longVarint(): number {
    const bytes = this.#bytes;
    const at = this.#position;
    // Decode up to four bytes with integer arithmetic. If a length came out as a float, engines
    // would store `#position` as a float too.
    for (let i = 0, value = 0; i < 4 && at + i < bytes.length; i++) {
      const byte = bytes[at + i];
      value |= (byte & 0x7f) << (7 * i);
      if (byte >= 0x80) continue;
      this.#position = at + i + 1;
      return value;
    }
    const end = this.#varintEnd();
    const value = varintValue(bytes, at, end);
    if (value > Number.MAX_SAFE_INTEGER) throw this.#rangeError("a varint is no safe integer");
    this.#position = end;
    return value;
  }

  #varintEnd(): number {
    const at = this.#position;
    const end = varintEnd(this.#bytes, at, this.#bytes.length);
    if (end - at > MAX_VARINT_LENGTH) throw this.#rangeError("a varint has over ten bytes");
    if (end > this.#bytes.length) throw this.#rangeError("the input ends inside a varint");
    return end;
  }

  #tooShort(size: number): RangeError {
    return this.#rangeError(`${size} bytes are needed, and ${this.remaining} are left`);
  }

  #rangeError(reason: string): RangeError {
    return new RangeError(`Cannot read at position ${this.#position}: ${reason}`);
  }
}
