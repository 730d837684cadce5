/**
 * Binary codecs: {@linkcode BinaryWriter} appends fixed-width numbers, varints, strings and
 * length-prefixed messages to a pooled `Buffer`, and {@linkcode BinaryReader} reads them back.
 *
 * @module
 */

export type { LengthPrefix } from "../framing/length_prefix.ts";
export { BinaryReader } from "./binary_reader.ts";
export { BinaryWriter } from "./binary_writer.ts";
export type { BinaryOptions } from "./options.ts";
