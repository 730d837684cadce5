import { type Buffer, checkBuffer } from "../../buffer/buffer.ts";
import { invalid } from "../../common/check.ts";

/**
 * Appends exactly the bytes of `JSON.stringify(value)`, and returns the buffer. For many records
 * of one shape, a `JsonEncoder` is faster.
 *
 * @example
 * ```ts
 * import { Buffer } from "@x/pool";
 * import { appendJson } from "@x/pool/json";
 *
 * const buffer = appendJson(new Buffer(), [1, "é", { a: null }]);
 * console.log(buffer.toString()); // [1,"é",{"a":null}]
 * buffer.free();
 * ```
 *
 * @throws {TypeError} Where `JSON.stringify` throws or gives no string, as for `undefined`.
 * @throws {PoolError} `"limit"` past the buffer's `maxCapacity`, and `"released"` if it is freed.
 */
export function appendJson(buffer: Buffer, value: unknown): Buffer {
  checkBuffer("append JSON", buffer);
  if (typeof value === "string") return buffer.appendJsonString(value);
  const json = JSON.stringify(value);
  if (json === undefined) throw invalid("append JSON", "value", "one that JSON can hold", value);
  return buffer.appendString(json);
}
