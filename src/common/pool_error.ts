/**
 * Why a {@linkcode PoolError} was thrown: something was already `"released"`, a size `"limit"`
 * would be passed, something is `"closed"` or ended too soon, a `"timeout"` has passed, or a queue
 * or buffer is `"overloaded"`.
 */
export type PoolErrorCode = "released" | "limit" | "closed" | "timeout" | "overloaded";

/**
 * A call that was refused because of the state of a pool or handle. Bad arguments throw
 * `TypeError` or `RangeError` instead.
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
  /** The kind of refusal, for programs to branch on. */
  readonly code: PoolErrorCode;

  /** Creates an error of the given kind. */
  constructor(code: PoolErrorCode, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }
}

export function timeoutError(action: string, option: string, delay: number): PoolError {
  return new PoolError("timeout", `Cannot ${action}: ${option} (${delay} ms) has passed`);
}
