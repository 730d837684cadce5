/**
 * Buffered reading and writing, copying, and a bounded pipe, all in pooled storage.
 *
 * @example
 * ```ts
 * import { BufferedReader } from "@x/pool/streams";
 *
 * using reader = new BufferedReader(new Response("PING\r\nrest").body!);
 * console.log(await reader.readLine()); // PING
 * ```
 *
 * @module
 */

export { BufferedReader, type BufferedReaderOptions } from "./buffered_reader.ts";
export { BufferedWriter, type BufferedWriterOptions } from "./buffered_writer.ts";
export { copy, type CopyOptions } from "./copy.ts";
export type { FrameOptions } from "./framer.ts";
export type { LengthPrefix } from "../format/length_prefix.ts";
export { RingBuffer } from "./ring_buffer.ts";
export type { BufferingOptions } from "./stream_options.ts";
