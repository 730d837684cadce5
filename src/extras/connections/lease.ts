import { freedError, type Lease } from "../../common/lease.ts";
import { closedError } from "../../common/pool_error.ts";
import { describeClass } from "../../common/set_up_class.ts";
import type { Connection } from "./connection.ts";

/** A handle for one borrowed connection. `free()` returns the connection to the pool for reuse. */
export interface ConnectionLease<T> extends Lease<T> {
  /** Ends the lease and closes the connection. Does nothing once the lease has ended. */
  destroy(): void;
  /**
   * Calls `destroy()`, for `using`, because a block that throws may leave half a reply in the
   * connection. Call `free()` at the end of the block to have the connection reused.
   */
  [Symbol.dispose](): void;
}

export class PooledConnectionLease<T, H> implements ConnectionLease<T> {
  #connection: Connection<T, H> | undefined;
  readonly #giveBack: (connection: Connection<T, H>, reusable: boolean) => void;

  static readonly #setUp = /* @__PURE__ */ describeClass(this, "ConnectionLease", {
    dispose: (lease) => lease.destroy(),
    inspect: (lease) => ({ freed: lease.#connection === undefined }),
  });

  constructor(
    connection: Connection<T, H>,
    giveBack: (connection: Connection<T, H>, reusable: boolean) => void,
  ) {
    this.#connection = connection;
    this.#giveBack = giveBack;
  }

  get value(): T {
    if (this.#connection === undefined) throw freedError("lease");
    if (this.#connection.closed !== undefined) throw closedError("use connection");
    return this.#connection.value;
  }

  free(): void {
    this.#end(true);
  }

  destroy(): void {
    this.#end(false);
  }

  #end(reusable: boolean): void {
    const connection = this.#connection;
    this.#connection = undefined;
    if (connection?.leased) this.#giveBack(connection, reusable);
  }
}

/** Support for `using`. */
export interface PooledConnectionLease<T, H> {
  [Symbol.dispose](): void;
}
