/**
 * Buffered reading and writing, copying, and a bounded pipe, all in pooled storage.
 *
 * @example
 * ```ts
 * import { BufferedReader } from "@x/pool/streams";
 *
 * const reader = new BufferedReader(new Blob(["PING\r\nrest"]));
 * console.log(await reader.readLine()); // PING
 * reader.free();
 * ```
 *
 * @module
 */

export { BufferedReader, type BufferedReaderOptions } from "./buffered_reader.ts";
export { BufferedWriter, type BufferedWriterOptions } from "./buffered_writer.ts";
export { copy, type CopyOptions } from "./copy.ts";
export type { FrameOptions, FramesOptions } from "./frame_parser.ts";
export type { LengthPrefix } from "../framing/length_prefix.ts";
export { RingBuffer } from "./ring_buffer.ts";
export type { BufferingOptions } from "./stream_options.ts";
