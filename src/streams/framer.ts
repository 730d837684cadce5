import type { ByteQueue } from "../bytes/byte_queue.ts";
import type { WaitOptions } from "../common/abort.ts";
import { checkLimit, checkOptions, checkType } from "../common/check.ts";
import { PoolError } from "../common/pool_error.ts";
import { type LengthPrefix, prefixWidth, readUint } from "../format/length_prefix.ts";
import { MAX_VARINT_LENGTH, varintEnd, varintValue } from "../format/varint.ts";

/** The options of `readFrame` and `frames`. */
export interface FrameOptions extends WaitOptions {
  /** Whether a fixed-width prefix has its lowest byte first. Default false. */
  littleEndian?: boolean;
  /** The most bytes in a frame. A longer one rejects with `"limit"`. Default 16 MiB. */
  maxLength?: number;
}

const ACTION = "read frame";

/** Finds length-prefixed frames at the start of a queue. */
export class Framer {
  /** After `measure`: the bytes of the frame's prefix, and of its content once that is known. */
  prefixSize: number = 0;
  size: number = 0;
  readonly wait: WaitOptions | undefined;
  readonly #width: number;
  readonly #littleEndian: boolean;
  readonly #maxLength: number;

  constructor(prefix: LengthPrefix, options: FrameOptions = {}) {
    this.#width = prefixWidth(ACTION, prefix);
    checkOptions(ACTION, options, ["littleEndian", "maxLength", "signal"]);
    const { littleEndian = false, maxLength = 16 * 2 ** 20, signal } = options;
    this.#littleEndian = checkType(ACTION, "littleEndian", littleEndian, "boolean");
    this.#maxLength = checkLimit(ACTION, "maxLength", maxLength);
    this.wait = signal === undefined ? undefined : { signal };
  }

  /** Says whether a whole frame is there. Throws if it is too long, and consumes nothing. */
  measure(queue: ByteQueue): boolean {
    queue.flatten();
    const { data, start, end } = queue;
    const width = this.#width;
    const prefixEnd = width > 0 ? start + width : varintEnd(data, start, end);
    this.prefixSize = prefixEnd - start;
    this.size = 0;
    if (this.prefixSize > MAX_VARINT_LENGTH) throw this.#tooLong("a varint of over ten bytes");
    if (prefixEnd > end) return false;
    const size = this.size = width > 0
      ? readUint(data, start, width, this.#littleEndian)
      : varintValue(data, start, prefixEnd);
    if (size > this.#maxLength) throw this.#tooLong(`${size} bytes`);
    if (prefixEnd + size <= end) return true;
    queue.checkLimit(this.prefixSize + size);
    return false;
  }

  #tooLong(length: string): PoolError {
    const message =
      `Cannot ${ACTION}: its length, ${length}, passes maxLength (${this.#maxLength})`;
    return new PoolError("limit", message);
  }
}
