import { type Buffer, checkBuffer, checkedQueue } from "../../buffer/buffer.ts";
import { checkOptions, checkType, invalid } from "../../common/check.ts";
import { describeClass } from "../../common/set_up_class.ts";
import { type RecordWriter, writerOf } from "./generate_writer.ts";
import { planOf } from "./plan.ts";
import { writeRecords } from "./record_list.ts";
import { resolveRecord } from "./resolve.ts";
import type { JsonRecord, JsonShape } from "./shape.ts";
import { openStagingBuffer } from "./staging_buffer.ts";

/** The options of a {@linkcode JsonEncoder}. */
export interface JsonEncoderOptions {
  /**
   * Whether to use generated code and WebAssembly where the runtime allows them. The bytes are the
   * same either way. Turn it off if a content security policy would report the attempt. Default
   * true.
   */
  compile?: boolean;
  /**
   * What happens to a value that does not match its kind. Default true.
   *
   * - With `true`, it throws a `TypeError`, which names the value's path but not its content.
   * - With `"mask"`, it is written as a string like `"[not a number]"`. So is a value whose getter
   *   throws, or that `"any"` cannot encode. This suits logs, where the rest of the record matters.
   */
  strict?: true | "mask";
}

const ACTION = "append JSON";

/**
 * Writes records of a known shape into a `Buffer` as JSON.
 *
 * The output is what `JSON.stringify` gives for an object with the shape's keys, in the shape's
 * order, except that a bigint is written as its digits. If the record or a nested value has
 * `toJSON`, the shape applies to its result.
 *
 * A shape is an allow-list: only an `"any"` field can write keys that the shape does not list.
 *
 * A call that fails leaves the buffer unchanged. A record's getter may throw, use the same encoder,
 * or free the buffer, but it should not append to the buffer. A long record is appended in parts,
 * and the call throws `"overloaded"` if other bytes would end up between them.
 *
 * Scratch memory is bounded, apart from what `JSON.stringify` needs for an `"any"` or `"error"`
 * value, and is zeroed after use if the buffer's pool has `wipe`.
 *
 * @example
 * ```ts
 * import { Buffer } from "@x/pool";
 * import { JsonEncoder } from "@x/pool/json";
 *
 * const encoder = new JsonEncoder({ time: "time", path: "string" });
 * const buffer = encoder.append(new Buffer(), { time: 0, path: "/" });
 * console.log(buffer.toString()); // {"time":"1970-01-01T00:00:00.000Z","path":"/"}
 * buffer.free();
 * ```
 */
export class JsonEncoder<const S extends JsonShape = JsonShape> {
  readonly #write: RecordWriter;
  readonly #mayCompile: boolean;

  static readonly #setUp = /* @__PURE__ */ describeClass(this, "JsonEncoder", {
    inspect: () => ({}),
  });

  /**
   * Creates an encoder. This is much slower than encoding a record, so create one encoder for each
   * shape and reuse it.
   *
   * @throws {TypeError} If the shape has an unknown kind or contains itself.
   * @throws {RangeError} If it is over 64 levels deep, or has over 65 536 fields in all.
   */
  constructor(shape: S, options: JsonEncoderOptions = {}) {
    const action = "create JSON encoder";
    checkOptions(action, options, ["compile", "strict"]);
    const { compile = true, strict = true } = options;
    this.#mayCompile = checkType(action, "compile", compile, "boolean");
    if (strict !== true && strict !== "mask") {
      throw invalid(action, "strict", 'true or "mask" (the kind "any" takes every value)', strict);
    }
    this.#write = writerOf(planOf(shape, strict === "mask"), compile);
  }

  /**
   * Appends one record as a JSON object, and returns the buffer.
   *
   * @throws {TypeError} If the record is not an object, or a value does not match its kind.
   * @throws {PoolError} `"limit"` past the buffer's `maxCapacity`, and `"released"` if it is freed.
   */
  append(buffer: Buffer, record: JsonRecord<S, string | bigint>): Buffer {
    const staging = openStagingBuffer(checkBuffer(ACTION, buffer), this.#mayCompile);
    try {
      staging.finish(this.#write(staging, 0, resolveRecord(record)));
    } catch (error) {
      staging.abandon();
      throw error;
    }
    return buffer;
  }

  /**
   * Appends each record as a line of JSON, and returns the buffer. This is faster than calling
   * `append` for each record. If it throws, none of the records is appended.
   *
   * @throws {TypeError} If a record is not an object, or a value does not match its kind.
   * @throws {PoolError} `"limit"` past the buffer's `maxCapacity`, `"released"` if the buffer is
   * freed, and `"overloaded"` if the iterable appends to the buffer between records.
   */
  appendLines(buffer: Buffer, records: Iterable<JsonRecord<S, string | bigint>>): Buffer {
    return this.#appendAll(buffer, records, true);
  }

  /**
   * Appends the records as one JSON array, and returns the buffer. If it throws, nothing is
   * appended.
   *
   * @throws {TypeError} If a record is not an object, or a value does not match its kind.
   * @throws {PoolError} `"limit"` past the buffer's `maxCapacity`, `"released"` if the buffer is
   * freed, and `"overloaded"` if the iterable appends to the buffer between records.
   */
  appendArray(buffer: Buffer, records: Iterable<JsonRecord<S, string | bigint>>): Buffer {
    return this.#appendAll(buffer, records, false);
  }

  #appendAll(buffer: Buffer, records: Iterable<unknown>, asLines: boolean): Buffer {
    if (typeof records?.[Symbol.iterator] !== "function") {
      throw invalid(ACTION, "records", "an iterable", records);
    }
    // Throw for a freed buffer before any record is taken from the iterable.
    checkedQueue(checkBuffer(ACTION, buffer));
    const staging = openStagingBuffer(buffer, this.#mayCompile);
    try {
      staging.finish(writeRecords(staging, this.#write, buffer, records, asLines));
    } catch (error) {
      staging.abandon();
      throw error;
    }
    return buffer;
  }
}
