import type { WaitOptions } from "../../common/abort.ts";
import { checkInteger, checkLimit, checkOptions, checkType } from "../../common/check.ts";
import { PoolError } from "../../common/pool_error.ts";
import type { ByteQueue } from "../../queue/byte_queue.ts";
import {
  checkAdjustment,
  type LengthPrefix,
  prefixWidth,
  readUint,
} from "../framing/length_prefix.ts";
import { MAX_VARINT_LENGTH, varintEnd, varintValue } from "../framing/varint.ts";

/** The options of `readFrame` and `frames`. */
export interface FrameOptions extends WaitOptions {
  /** Whether a fixed-width prefix has its lowest byte first. Default false. */
  littleEndian?: boolean;
  /** The number of bytes that come before the length, such as a message type. Default 0. */
  offset?: number;
  /**
   * A number to add to the length field to get the number of bytes that follow it. For example, use
   * -4 for a `"uint32"` length that includes its own four bytes. A negative result rejects with
   * `"limit"`. Default 0.
   */
  adjustment?: number;
  /**
   * Whether each result includes the length field and the `offset` bytes before it. Default false.
   */
  withHeader?: boolean;
  /**
   * The maximum number of bytes after the length field. A longer frame rejects with `"limit"`.
   * Default 16 MiB.
   */
  maxLength?: number;
}

/** The options of `frames`. */
export interface FramesOptions extends FrameOptions {
  /**
   * Gives each frame as a view of the reader's storage, which saves an allocation. The view is
   * valid only until the loop's next step or any other call on the reader, and the rest of its
   * `buffer` may show other loans. Default false.
   */
  lend?: boolean;
}

const ACTION = "read frame";
const OPTIONS = ["littleEndian", "offset", "adjustment", "withHeader", "maxLength", "signal"];
export const FRAMES_OPTIONS: string[] = /* @__PURE__ */ OPTIONS.concat("lend");

/** Finds length-prefixed frames at the start of a queue. */
export class FrameParser {
  /** After `measure`: the bytes of the whole frame, or 0 while its length is not known. */
  size: number = 0;
  /** After `measure`: how many bytes at the frame's start are left out of the result. */
  skipped: number = 0;
  readonly wait: WaitOptions | undefined;
  readonly #width: number;
  readonly #littleEndian: boolean;
  readonly #offset: number;
  readonly #adjustment: number;
  readonly #withHeader: boolean;
  readonly #maxLength: number;

  constructor(prefix: LengthPrefix, options: FrameOptions = {}, names: string[] = OPTIONS) {
    this.#width = prefixWidth(ACTION, prefix);
    checkOptions(ACTION, options, names);
    const { littleEndian = false, offset = 0, adjustment = 0, withHeader = false } = options;
    const { maxLength = 16 * 2 ** 20, signal } = options;
    this.#littleEndian = checkType(ACTION, "littleEndian", littleEndian, "boolean");
    this.#offset = checkInteger(ACTION, "offset", offset);
    this.#adjustment = checkAdjustment(ACTION, adjustment);
    this.#withHeader = checkType(ACTION, "withHeader", withHeader, "boolean");
    this.#maxLength = checkLimit(ACTION, "maxLength", maxLength);
    this.wait = signal === undefined ? undefined : { signal };
  }

  /**
   * Returns whether the queue starts with a whole frame, without consuming it. Throws if the
   * frame's length is not allowed.
   */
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
    const length = count - this.#adjustment;
    const reason = `adjustment (${this.#adjustment}) makes its length, ${length}, negative`;
    return new PoolError("limit", `Cannot ${ACTION}: ${reason}`);
  }

  #tooLong(length: string): PoolError {
    const message =
      `Cannot ${ACTION}: its length, ${length}, passes maxLength (${this.#maxLength})`;
    return new PoolError("limit", message);
  }
}
