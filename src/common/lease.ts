import { isObject } from "./check.ts";
import { PoolError } from "./pool_error.ts";

/** A loan that `using` or `free()` ends. */
export interface Lease<T> {
  /** What was lent. Throws `"released"` once the lease has ended. */
  readonly value: T;
  /** Ends the loan. Safe to repeat. */
  free(): void;
  /** The same as `free()`. */
  [Symbol.dispose](): void;
}

export class SimpleLease<T> implements Lease<T> {
  #value: T | undefined;
  #giveBack: ((value: T) => void) | undefined;

  constructor(value: T, giveBack: (value: T) => void) {
    this.#value = value;
    this.#giveBack = giveBack;
  }

  get value(): T {
    if (this.#giveBack === undefined) throw freedError("lease");
    return this.#value as T;
  }

  free(): void {
    const giveBack = this.#giveBack;
    const value = this.#value as T;
    this.#giveBack = this.#value = undefined;
    giveBack?.(value);
  }

  [Symbol.dispose](): void {
    this.free();
  }
}

export function freedError(handle: string, detail: string = ""): PoolError {
  return new PoolError("released", `Cannot use ${handle}: it was freed${detail}`);
}

/** Calls `work`, then `giveBack` on return or throw, or once a returned promise settles. */
export function useLoan<T, R>(value: T, work: (value: T) => R, giveBack: (value: T) => void): R {
  const fail = (error: unknown): never => {
    try {
      giveBack(value);
    } catch {
      // The caller's own error explains more than one from cleaning up after it.
    }
    throw error;
  };
  const succeed = <V>(result: V): V => {
    giveBack(value);
    return result;
  };
  let result: R;
  try {
    result = work(value);
  } catch (error) {
    return fail(error);
  }
  return isObject(result) && typeof (result as { then?: unknown }).then === "function"
    ? Promise.resolve(result).then(succeed, fail) as R
    : succeed(result);
}
