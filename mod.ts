/**
 * Memory pools for Deno, Bun, Node and browsers, so that a hot loop stops allocating
 * `ArrayBuffer`s.
 *
 * @example Build bytes in a `Buffer`, which throws if it is used after `free()`.
 * ```ts
 * import { defaultBufferPool } from "@x/pool";
 *
 * const line = defaultBufferPool.get();
 * line.appendTemplate`status=${200} took=`.appendFixed(1.5, 2);
 * console.log(line.toString()); // status=200 took=1.50
 * line.free();
 * ```
 *
 * @example Borrow any typed array from a tiered `BytePool`.
 * ```ts
 * import { BytePool } from "@x/pool";
 *
 * const arrays = new BytePool({ sizes: [512, 4096, 65536] });
 * const samples = arrays.getArray(Float32Array, 128);
 * arrays.put(samples);
 * ```
 *
 * @example Reuse objects that are costly to make with a `Pool`.
 * ```ts
 * import { Pool } from "@x/pool";
 *
 * const tables = new Pool({ create: () => new Int32Array(256), reset: (table) => table.fill(0) });
 * console.log(tables.use((table) => ++table[7])); // 1
 * ```
 *
 * The other entry points build on these:
 *
 * - `@x/pool/log` has `LogWriter`, a destination for log lines.
 * - `@x/pool/json` writes records of a known shape into a `Buffer`.
 * - `@x/pool/binary` writes and reads binary protocols.
 * - `@x/pool/streams` has a buffered reader and writer, `copy`, and a ring buffer.
 * - `@x/pool/headers` holds HTTP headers.
 * - `@x/pool/connections` and `@x/pool/workers` pool sockets and threads.
 * - `@x/pool/shared` lends bytes that many threads share.
 *
 * @module
 */

export { Buffer } from "./src/buffer/buffer.ts";
export type { BufferOptions } from "./src/buffer/settings.ts";
export type { ReadFromOptions } from "./src/buffer/buffer_io.ts";
export { BufferPool, type BufferPoolStats, defaultBufferPool } from "./src/buffer/buffer_pool.ts";
export type { Base64Options } from "./src/format/radix.ts";
export { utf8Length } from "./src/format/text.ts";
export type { Time } from "./src/format/time.ts";
export { TimeLayout } from "./src/format/time_layout.ts";
export type { Reader, Sink, Source, SyncWriter, Writer } from "./src/io/source_and_sink.ts";
export type { LendOptions } from "./src/io/sink_writer.ts";

export {
  BytePool,
  type BytePoolStats,
  defaultBytePool,
  type SizeClassStats,
  type StorageOptions,
} from "./src/bytes/byte_pool.ts";
export type { SizeClassOptions } from "./src/bytes/size_classes.ts";
export type { BytePoolLimits, BytePoolOptions } from "./src/bytes/storage.ts";
export type { TypedArrayConstructor } from "./src/bytes/typed_array.ts";
export { Arena, type ArenaOptions } from "./src/bytes/arena.ts";

export { Pool, type PoolOptions } from "./src/object_pool/pool.ts";
export type { PoolLimits, PoolStats } from "./src/bookkeeping/idle_store.ts";
export type { DebugOptions, LoanInfo } from "./src/bookkeeping/loan_tracker.ts";
export { PoolRegistry, type PoolRegistryOptions, type RetainingPool } from "./src/registry.ts";

export type { WaitOptions } from "./src/common/abort.ts";
export type { Lease } from "./src/common/lease.ts";
export { PoolError, type PoolErrorCode } from "./src/common/pool_error.ts";
