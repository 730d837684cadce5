/**
 * A pool of threads: Web Workers on Deno, Bun and browsers, and `worker_threads` on Node. The
 * caller supplies `spawn`, and the worker's script calls {@linkcode serve}.
 *
 * @module
 */

export type { CloseOptions } from "../waiting/shutdown.ts";
export type { WorkerPoolOptions } from "./options.ts";
export type { Port, WorkerLike } from "./port.ts";
export { serve, type ServeOptions } from "./serve.ts";
export { type RunOptions, WorkerPool, type WorkerPoolStats } from "./worker_pool.ts";
