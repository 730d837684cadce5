/**
 * Memory pools for Deno, Bun, Node and browsers. A `Buffer` gives its storage back for reuse when
 * you free it. Using it after that throws, so it never shows someone else's bytes.
 *
 * @example
 * ```ts
 * import { defaultBufferPool } from "@x/pool";
 *
 * const line = defaultBufferPool.get();
 * line.appendTime(0).appendString(" took=").appendFloat(1.5);
 * console.log(line.toString()); // 1970-01-01T00:00:00.000Z took=1.5
 * line.free();
 * ```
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
export type { Reader, Sink, Source, SyncWriter, Writer } from "./src/io/shapes.ts";
export type { LendOptions } from "./src/io/sink.ts";

export {
  BytePool,
  type BytePoolStats,
  defaultBytePool,
  type SizeClassStats,
  type StorageOptions,
} from "./src/bytes/byte_pool.ts";
export type { SizeClassOptions } from "./src/bytes/size_classes.ts";
export type { BytePoolOptions } from "./src/bytes/storage.ts";
export type { TypedArrayConstructor } from "./src/bytes/typed_array.ts";
export { Arena } from "./src/bytes/arena.ts";

export { Pool, type PoolOptions } from "./src/pools/pool.ts";
export type { BytePoolLimits, PoolLimits, PoolStats } from "./src/pools/idle_store.ts";
export type { DebugOptions, LoanInfo } from "./src/pools/loan_tracker.ts";
export { PoolRegistry, type PoolRegistryOptions, type RetainingPool } from "./src/registry.ts";

export type { WaitOptions } from "./src/common/abort.ts";
export type { Lease } from "./src/common/lease.ts";
export { PoolError, type PoolErrorCode } from "./src/common/pool_error.ts";
