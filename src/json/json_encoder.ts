import { type Buffer, checkBuffer, openQueue } from "../buffer/buffer.ts";
import { checkOptions, checkType, invalid } from "../common/check.ts";
import { interpret, type RecordWriter, tryGenerate } from "./generate.ts";
import { type JsonRecord, type JsonShape, planOf } from "./shape.ts";
import { openStage, type Stage } from "./stage.ts";
import { COMMA, OPEN_BRACKET, writeEnd } from "./values.ts";

/** The options of a {@linkcode JsonEncoder}. */
export interface JsonEncoderOptions {
  /**
   * Whether to use generated code and WebAssembly where the runtime allows them. The bytes are the
   * same either way. Turn it off if a content security policy would report the attempt. Default
   * true.
   */
  compile?: boolean;
}

const ACTION = "append JSON";
const LF = 0x0a;

/**
 * Writes records of a known shape into a `Buffer` as JSON, without building strings.
 *
 * The output is what `JSON.stringify` gives for an object with the shape's keys, in the shape's
 * order. Other keys are never written. A value that is not of its kind is still written rightly,
 * only more slowly. Unlike `JSON.stringify`, it writes a bigint as its digits.
 *
 * A call that fails leaves the buffer as it was.
 *
 * @example
 * ```ts
 * import { Buffer } from "@x/pool";
 * import { JsonEncoder } from "@x/pool/json";
 *
 * const encoder = new JsonEncoder({ time: "time", path: "string", tags: ["string"] });
 * const buffer = encoder.append(new Buffer(), { time: 0, path: "/" });
 * console.log(buffer.toString()); // {"time":"1970-01-01T00:00:00.000Z","path":"/"}
 * buffer.free();
 * ```
 */
export class JsonEncoder<const S extends JsonShape = JsonShape> {
  readonly #write: RecordWriter;
  readonly #mayCompile: boolean;

  /**
   * Creates an encoder. That is slow next to using one, so make it once for each shape.
   *
   * @throws {TypeError} If the shape has an unknown kind or contains itself.
   * @throws {RangeError} If it is over 64 levels deep, or has over 65 536 fields in all.
   */
  constructor(shape: S, options: JsonEncoderOptions = {}) {
    const action = "create JSON encoder";
    checkOptions(action, options, ["compile"]);
    const { compile = true } = options;
    this.#mayCompile = checkType(action, "compile", compile, "boolean");
    const plan = planOf(shape);
    this.#write = (compile ? tryGenerate(plan) : undefined) ?? interpret(plan);
  }

  /**
   * Appends one record as a JSON object, and returns the buffer.
   *
   * @throws {TypeError} If the record is no object, or `JSON.stringify` refuses one of its values.
   * @throws {PoolError} `"limit"` past the buffer's `maxCapacity`, and `"released"` if it is freed.
   */
  append(buffer: Buffer, record: JsonRecord<S>): Buffer {
    const stage = openStage(checkBuffer(ACTION, buffer), this.#mayCompile, false);
    try {
      stage.finish(this.#write(stage, 0, checkRecord(record)));
    } catch (error) {
      stage.abandon();
      throw error;
    }
    return buffer;
  }

  /**
   * Appends each record and a line feed, and returns the buffer. This is faster than a call for
   * each record. It throws as {@linkcode JsonEncoder.append} does, and then appends none of them.
   */
  appendLines(buffer: Buffer, records: Iterable<JsonRecord<S>>): Buffer {
    return this.#appendAll(buffer, records, writeLines);
  }

  /**
   * Appends the records as one JSON array, and returns the buffer. It throws as
   * {@linkcode JsonEncoder.append} does.
   */
  appendArray(buffer: Buffer, records: Iterable<JsonRecord<S>>): Buffer {
    return this.#appendAll(buffer, records, writeList);
  }

  #appendAll(buffer: Buffer, records: Iterable<unknown>, writeAll: typeof writeLines): Buffer {
    if (typeof records?.[Symbol.iterator] !== "function") {
      throw invalid(ACTION, "records", "an iterable", records);
    }
    // Before any record is taken from the iterable.
    openQueue(checkBuffer(ACTION, buffer));
    const stage = openStage(buffer, this.#mayCompile, true);
    try {
      stage.finish(writeAll(stage, this.#write, records));
    } catch (error) {
      stage.abandon();
      throw error;
    }
    return buffer;
  }
}

function checkRecord(record: unknown): object {
  if (typeof record === "object" && record !== null && !Array.isArray(record)) return record;
  throw invalid(ACTION, "a record", "an object that is no array", record);
}

function writeLines(stage: Stage, write: RecordWriter, records: Iterable<unknown>): number {
  let at = 0;
  for (const record of records) {
    at = write(stage, at, checkRecord(record));
    stage.data[at] = LF;
    at = stage.betweenRecords(at + 1, false);
  }
  return at;
}

function writeList(stage: Stage, write: RecordWriter, records: Iterable<unknown>): number {
  let at = 0;
  let separator = OPEN_BRACKET;
  for (const record of records) {
    stage.data[at] = separator;
    separator = COMMA;
    at = stage.betweenRecords(write(stage, at + 1, checkRecord(record)), true);
  }
  return writeEnd(stage, at, OPEN_BRACKET, separator);
}
