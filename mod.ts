/**
 * Memory pools for Deno, Bun, Node and browsers. They let a program reuse its typed arrays, instead
 * of allocating new ones and waiting for the garbage collector. The package uses Web standards
 * only, and has no dependencies. The [manual](./README.md#manual) has recipes, benchmarks and every
 * option.
 *
 * Pooling helps most if your own code creates many short-lived arrays or messages, as numeric code,
 * codecs, audio, graphics and loggers do. To find out whether it would help your program, and on
 * which lines, run `bunx @x/pool-bench profile script.js`.
 *
 * - {@linkcode Scratch} is for temporary arrays inside synchronous code. Start here.
 * - {@linkcode Arena} is for arrays that live for one request, or across an `await`.
 * - {@linkcode BytePool} is for arrays that you return one at a time, such as frames.
 * - {@linkcode Buffer} and {@linkcode BufferPool} build text or bytes of unknown length.
 * - {@linkcode Pool} reuses objects that are costly to create.
 *
 * Do not use an array after you have returned it, or after its scope has ended. It then shares
 * memory with the next borrower. In tests, `Scratch.debug` and a pool's option `debug` catch many
 * such mistakes.
 *
 * The other entry points build on these pools:
 *
 * - `@x/pool/log` writes log lines.
 * - `@x/pool/json` writes records of a known shape as JSON.
 * - `@x/pool/binary` writes and reads binary protocols.
 * - `@x/pool/streams` reads lines and frames, batches writes, and copies.
 * - `@x/pool/headers` holds HTTP headers.
 * - `@x/pool/connections` reuses sockets, and `@x/pool/workers` runs tasks on threads.
 * - `@x/pool/shared` shares bytes between threads.
 *
 * @example Allocate temporary arrays in a scope
 * ```ts
 * import { Scratch } from "@x/pool";
 *
 * const scratch = new Scratch();
 *
 * function mostCommon(samples: number[]): number {
 *   return scratch.scope(() => {
 *     const counts = scratch.allocArray(Uint32Array, 1024); // In place of new Uint32Array(1024)
 *     let best = 0;
 *     for (const sample of samples) if (++counts[sample] > counts[best]) best = sample;
 *     return best;
 *   });
 * }
 * console.log(mostCommon([7, 300, 7])); // 7
 * ```
 *
 * @example Write numbers straight into bytes
 * ```ts
 * import { defaultBufferPool } from "@x/pool";
 *
 * const csv = defaultBufferPool.get();
 * for (let x = 0; x < 100; x++) {
 *   csv.appendTemplate`${x},`.appendFixed(Math.sqrt(x), 3).appendString("\n");
 * }
 * console.log(csv.take().length); // 890
 * csv.free();
 * ```
 *
 * @example Borrow and return a typed array
 * ```ts
 * import { BytePool } from "@x/pool";
 *
 * const arrays = new BytePool({ sizes: [512, 4096, 65536] });
 * const samples = arrays.getArray(Float32Array, 128);
 * arrays.put(samples);
 * ```
 *
 * @example Reuse a costly object
 * ```ts
 * import { Pool } from "@x/pool";
 *
 * const tables = new Pool({ create: () => new Int32Array(256), reset: (table) => table.fill(0) });
 * console.log(tables.use((table) => ++table[7])); // 1
 * ```
 *
 * @module
 */

export { Buffer, type Bytes } from "./src/buffer/buffer.ts";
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
export type { BytePoolLimits, BytePoolOptions } from "./src/bytes/options.ts";
export type { TypedArrayConstructor } from "./src/bytes/typed_array.ts";
export { Arena, type ArenaOptions } from "./src/bytes/arena.ts";
export { Scratch } from "./src/scratch/scratch.ts";
export type { ScratchOptions } from "./src/scratch/options.ts";

export { Pool } from "./src/object_pool/pool.ts";
export type { PoolOptions } from "./src/object_pool/options.ts";
export type { PoolLimits, PoolStats } from "./src/bookkeeping/idle_store.ts";
export type { DebugOptions, LoanInfo } from "./src/bookkeeping/loan_tracker.ts";
export { PoolRegistry, type PoolRegistryOptions, type RetainingPool } from "./src/registry.ts";

export type { WaitOptions } from "./src/common/abort.ts";
export type { Lease } from "./src/common/lease.ts";
export { PoolError, type PoolErrorCode } from "./src/common/pool_error.ts";
