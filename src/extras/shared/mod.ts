/**
 * One pool of bytes for many threads, on `SharedArrayBuffer`. Its loans are plain numbers, so bytes
 * go to a worker and back without a copy or a transfer.
 *
 * @module
 */

export type { SharedBytePoolOptions } from "./layout.ts";
export { SharedBytePool, type SharedBytePoolStats } from "./shared_byte_pool.ts";
