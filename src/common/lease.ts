import { PoolError } from "./pool_error.ts";
import { describeClass } from "./set_up_class.ts";

/**
 * A handle for one borrowed value. Call `free()`, or declare the lease with `using`, to return the
 * value to its pool.
 */
export interface Lease<T> {
  /**
   * The borrowed value.
   *
   * @throws {PoolError} `"released"` once the lease has ended.
   */
  readonly value: T;
  /** Returns the value to its pool. A second call does nothing. */
  free(): void;
  /** Calls `free()`, for `using`. */
  [Symbol.dispose](): void;
}

/**
 * The part of a pool that a lease calls. The user may have passed the value to `put`
 * directly, and it may have been lent again since. `ticket` lets the pool tell which of the value's
 * loans is meant.
 */
export interface Lender<T> {
  isOpen(value: T, ticket: number): boolean;
  /** Takes the value back if its loan is still open. It is called once for each loan. */
  end(value: T, ticket: number): void;
}

export class SimpleLease<T> implements Lease<T> {
  /** Undefined once freed. */
  #value: T | undefined;
  readonly #lender: Lender<T>;
  readonly #ticket: number;

  static readonly #setUp = /* @__PURE__ */ describeClass(this, "Lease", {
    dispose: (lease) => lease.free(),
    inspect: (lease) => ({ freed: lease.value === undefined }),
  });

  constructor(value: T, lender: Lender<T>, ticket: number) {
    this.#value = value;
    this.#lender = lender;
    this.#ticket = ticket;
  }

  /** Returns undefined if `value` is no lease. */
  static lenderOf(value: object): unknown {
    return #lender in value ? value.#lender : undefined;
  }

  get value(): T {
    const value = this.#value;
    if (value === undefined || !this.#lender.isOpen(value, this.#ticket)) throw freedError("lease");
    return value;
  }

  free(): void {
    const value = this.#value;
    this.#value = undefined;
    if (value !== undefined) this.#lender.end(value, this.#ticket);
  }
}

/** Support for `using`. */
export interface SimpleLease<T> {
  [Symbol.dispose](): void;
}

export function freedError(handle: string, detail: string = ""): PoolError {
  return new PoolError("released", `Cannot use ${handle}: it was freed${detail}`);
}
