import { isThenable } from "./check.ts";
import { showAs } from "./inspect.ts";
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

/** Where a pool notes who holds a loan. It clears `lease` when the loan ends in any way. */
export interface Leased {
  lease: object | undefined;
}

export class SimpleLease<T> implements Lease<T> {
  #value: T | undefined;
  #loan: Leased | undefined;
  readonly #giveBack: (value: T) => void;

  static {
    showAs(this, "Lease", (lease) => ({ freed: lease.#loan?.lease !== lease }));
  }

  constructor(value: T, loan: Leased, giveBack: (value: T) => void) {
    this.#value = value;
    this.#loan = loan;
    this.#giveBack = giveBack;
    loan.lease = this;
  }

  static isFrom(value: object, giveBack: unknown): boolean {
    return #giveBack in value && value.#giveBack === giveBack;
  }

  get value(): T {
    if (this.#loan?.lease !== this) throw freedError("lease");
    return this.#value as T;
  }

  free(): void {
    // After a direct `put` of the value, it may already serve someone else.
    const isCurrent = this.#loan?.lease === this;
    const value = this.#value as T;
    this.#loan = this.#value = undefined;
    if (isCurrent) this.#giveBack(value);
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
  return isThenable(result) ? Promise.resolve(result).then(succeed, fail) as R : succeed(result);
}
