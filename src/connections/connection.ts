import { freedError, type Lease } from "../common/lease.ts";
import { notify } from "../common/notify.ts";
import { PoolError } from "../common/pool_error.ts";
import { setBackgroundTimeout } from "../common/timer.ts";
import { Expiring } from "../waiting/expiring_set.ts";
import { closedError } from "../waiting/shutdown.ts";
import type { Host } from "./host.ts";
import type { Settings } from "./options.ts";

/** The use of one connection. `free()` returns it to the pool. */
export interface ConnectionLease<T> extends Lease<T> {
  /** Ends the lease and closes the connection. Does nothing once the lease has ended. */
  destroy(): void;
}

/** One connection, and the calls to the user's code about it. None of them throws or rejects. */
export class Connection<T> extends Expiring {
  readonly host: Host<T>;
  readonly value: T;
  leased: boolean = false;
  /** Set by the first `close()`. */
  closed: Promise<void> | undefined = undefined;
  readonly #settings: Settings<T>;
  #check: Promise<boolean> | undefined = undefined;
  #endCheck: ((healthy: boolean) => void) | undefined = undefined;

  constructor(host: Host<T>, value: T, settings: Settings<T>) {
    super();
    this.host = host;
    this.value = value;
    this.#settings = settings;
  }

  /** Joins a check that is under way, so that two never talk over one connection. */
  isHealthy(): boolean | Promise<boolean> {
    const { isHealthy, acquireTimeout, onError } = this.#settings;
    if (isHealthy === undefined) return true;
    return this.#check ??= new Promise<boolean>((resolve) => {
      const fail = (error: unknown): void => {
        if (this.#endCheck === end) notify(onError, error);
        end(false);
      };
      const timer = acquireTimeout === Infinity ? undefined : setBackgroundTimeout(() => {
        fail(new PoolError("timeout", `isHealthy passed acquireTimeout (${acquireTimeout} ms)`));
      }, acquireTimeout);
      const end = this.#endCheck = (healthy: boolean): void => {
        if (this.#endCheck !== end) return;
        this.#check = this.#endCheck = undefined;
        clearTimeout(timer);
        resolve(healthy);
      };
      Promise.resolve().then(() => isHealthy(this.value)).then(Boolean).then(end, fail);
    });
  }

  close(): Promise<void> {
    this.#endCheck?.(false);
    // A tick later, so that the user's code never runs in the middle of the pool's bookkeeping.
    return this.closed ??= Promise.resolve().then(() => this.#settings.close(this.value)).then(
      () => {},
      (error) => notify(this.#settings.onError, error),
    );
  }
}

export class Loan<T> implements ConnectionLease<T> {
  #connection: Connection<T> | undefined;
  readonly #giveBack: (connection: Connection<T>, reusable: boolean) => void;

  constructor(
    connection: Connection<T>,
    giveBack: (connection: Connection<T>, reusable: boolean) => void,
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

  [Symbol.dispose](): void {
    this.#end(true);
  }

  #end(reusable: boolean): void {
    const connection = this.#connection;
    this.#connection = undefined;
    if (connection?.leased) this.#giveBack(connection, reusable);
  }
}
