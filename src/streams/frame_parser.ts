import type { WaitOptions } from "../common/abort.ts";
import { checkInteger, checkLimit, checkOptions, checkType } from "../common/check.ts";
import { PoolError } from "../common/pool_error.ts";
import {
  checkAdjustment,
  type LengthPrefix,
  prefixWidth,
  readUint,
} from "../format/length_prefix.ts";
import { MAX_VARINT_LENGTH, varintEnd, varintValue } from "../format/varint.ts";
import type { ByteQueue } from "../queue/byte_queue.ts";

/** The options of `readFrame` and `frames`. */
export interface FrameOptions extends WaitOptions {
  /** Whether a fixed-width prefix has its lowest byte first. Default false. */
  littleEndian?: boolean;
  /** The bytes before the length, such as a message's type. Default 0. */
  offset?: number;
  /**
   * Is added to the length to give the count of bytes after it, such as -4 for a `"uint32"` that
   * counts itself. A negative count rejects with `"limit"`. Default 0.
   */
  adjustment?: number;
  /** Whether a result starts at the frame's first byte, and not after its length. Default false. */
  withHeader?: boolean;
  /** The most bytes after a frame's length. A longer frame rejects with `"limit"`. Default 16 MiB. */
  maxLength?: number;
}

const ACTION = "read frame";
const OPTIONS = ["littleEndian", "offset", "adjustment", "withHeader", "maxLength", "signal"];

/** Finds length-prefixed frames at the start of a queue. */
export class FrameParser {
  /** After `measure`: the bytes of the whole frame, or 0 while its length is not known. */
  size: number = 0;
  /** The bytes at its start that are not part of the result. */
  skipped: number = 0;
  readonly wait: WaitOptions | undefined;
  readonly #width: number;
  readonly #littleEndian: boolean;
  readonly #offset: number;
  readonly #adjustment: number;
  readonly #withHeader: boolean;
  readonly #maxLength: number;

  constructor(prefix: LengthPrefix, options: FrameOptions = {}) {
    this.#width = prefixWidth(ACTION, prefix);
    checkOptions(ACTION, options, OPTIONS);
    const { littleEndian = false, offset = 0, adjustment = 0, withHeader = false } = options;
    const { maxLength = 16 * 2 ** 20, signal } = options;
    this.#littleEndian = checkType(ACTION, "littleEndian", littleEndian, "boolean");
    this.#offset = checkInteger(ACTION, "offset", offset);
    this.#adjustment = checkAdjustment(ACTION, adjustment);
    this.#withHeader = checkType(ACTION, "withHeader", withHeader, "boolean");
    this.#maxLength = checkLimit(ACTION, "maxLength", maxLength);
    this.wait = signal === undefined ? undefined : { signal };
  }

  /** Says whether a whole frame is there. Throws if its length is refused, and consumes nothing. */
  measure(queue: ByteQueue): boolean {
    queue.flatten();
    const { data, start, end } = queue;
    const width = this.#width;
    const at = start + this.#offset;
    const headerEnd = width > 0 ? at + width : varintEnd(data, at, end);
    this.size = 0;
    if (headerEnd - at > MAX_VARINT_LENGTH) throw this.#tooLong("a varint of over ten bytes");
    if (headerEnd > end) return false;
    const count = this.#adjustment +
      (width > 0
        ? readUint(data, at, width, this.#littleEndian)
        : varintValue(data, at, headerEnd));
    if (count < 0) throw this.#negative(count);
    if (count > this.#maxLength) throw this.#tooLong(`${count} bytes`);
    this.size = headerEnd - start + count;
    this.skipped = this.#withHeader ? 0 : headerEnd - start;
    if (headerEnd + count <= end) return true;
    queue.checkLimit(this.size);
    return false;
  }

  #negative(count: number): PoolError {
    const reason = `adjustment (${this.#adjustment}) makes its length, ${
      count - this.#adjustment
    }, negative`;
    return new PoolError("limit", `Cannot ${ACTION}: ${reason}`);
  }

  #tooLong(length: string): PoolError {
    const message =
      `Cannot ${ACTION}: its length, ${length}, passes maxLength (${this.#maxLength})`;
    return new PoolError("limit", message);
  }
}
