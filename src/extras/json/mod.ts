/**
 * JSON written straight into a pooled `Buffer`: records of a known shape with
 * {@linkcode JsonEncoder}, and any other value with {@linkcode appendJson}.
 *
 * @module
 */

export { appendJson } from "./append_json.ts";
export { JsonEncoder, type JsonEncoderOptions } from "./json_encoder.ts";
export type { JsonKind, JsonRecord, JsonShape, JsonShapeOf, JsonValueOf } from "./shape.ts";
