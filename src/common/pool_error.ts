/**
 * The reason for a {@linkcode PoolError}.
 *
 * - `"released"`: the value was already returned or freed.
 * - `"limit"`: the call would exceed a size limit.
 * - `"closed"`: the pool or stream is closed, or the input ended too soon.
 * - `"timeout"`: a timeout has passed.
 * - `"overloaded"`: a queue is full, or the object is busy with another call.
 */
export type PoolErrorCode = "released" | "limit" | "closed" | "timeout" | "overloaded";

/**
 * The error for a call that fails because of the state of a pool, buffer or stream. Its `code`
 * tells the cases apart. A bad argument throws `TypeError` or `RangeError` instead.
 *
 * @example
 * ```ts
 * import { Buffer, PoolError } from "@x/pool";
 *
 * const buffer = new Buffer({ maxCapacity: 4 });
 * try {
 *   buffer.appendString("too long");
 * } catch (error) {
 *   if (error instanceof PoolError) console.log(error.code); // limit
 * }
 * buffer.free();
 * ```
 */
export class PoolError extends Error {
  /** Always `"PoolError"`. */
  override readonly name: string = "PoolError";
  /** The reason for the error, for programs to branch on. */
  readonly code: PoolErrorCode;

  /** Creates an error with the given code and message. */
  constructor(code: PoolErrorCode, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }
}

export function timeoutError(action: string, option: string, delay: number): PoolError {
  return new PoolError("timeout", `Cannot ${action}: ${option} (${delay} ms) has passed`);
}

export function closedError(action: string): PoolError {
  return new PoolError("closed", `Cannot ${action}: the pool is closed`);
}
