import { signalOf, type WaitOptions } from "../../common/abort.ts";
import { checkDelay, checkType, isObject } from "../../common/check.ts";
import { timeoutError } from "../../common/pool_error.ts";
import { refuseIterator } from "../../common/safe_result.ts";
import { describeClass } from "../../common/set_up_class.ts";
import { promiseOf } from "../waiting/ordered_calls.ts";
import type { CloseOptions } from "../waiting/shutdown.ts";
import { Waiter } from "../waiting/wait_queue.ts";
import { ACQUIRE, Dispatcher } from "./dispatcher.ts";
import type { ConnectionLease } from "./lease.ts";
import { type ConnectionPoolOptions, resolveOptions } from "./options.ts";

const USE = "use connection";

/** The counts of a {@linkcode ConnectionPool} for one host. */
export interface HostStats {
  /** All connections, which is what the limits count: `idle + inUse + pending`. */
  total: number;
  /** Connections that are ready for reuse. */
  idle: number;
  /** Connections that are leased. */
  inUse: number;
  /** Connections that are opening, closing, or being checked for a caller. */
  pending: number;
  /** Queued callers for whom the pool could not start a connect or a health check yet. */
  waiting: number;
}

/** A snapshot of a {@linkcode ConnectionPool}: the sums over all hosts, and each host. */
export interface ConnectionPoolStats extends HostStats {
  /** Every host that has a connection or a caller. */
  hosts: Record<string, HostStats>;
}

/**
 * A pool of connections, grouped by host, with limits for each host and in total. The callers of a
 * host are served in order, each with whichever connection is ready first.
 *
 * The pool handles slow and failing peers as follows:
 *
 * - If `connect` ignores its abort signal, it stops counting towards the limits after one second. A
 *   connection that still arrives is closed.
 * - If a health check or a close takes four times as long as the previous one, and at least 50 ms,
 *   the pool stops waiting for it and tries another connection.
 * - At `maxTotal`, a freed connection is reused for its own host, even if a caller of another host
 *   has waited longer. After 100 ms, that other host gets the next free slot.
 * - For `minPerHost`, the pool opens one connection at a time, for as many of the most recently
 *   connected hosts as fit in `maxTotal`. While a host is down, the pause between attempts doubles
 *   from 100 ms to 30 s.
 *
 * @example
 * ```ts
 * import { ConnectionPool } from "@x/pool/connections";
 *
 * const pool = new ConnectionPool({
 *   connect: (host) => ({ host, open: true }),
 *   close: (connection) => connection.open = false,
 * });
 * const lease = await pool.acquire("db-1");
 * console.log(lease.value.host); // db-1
 * lease.free();
 * await pool.close();
 * ```
 */
export class ConnectionPool<T> {
  readonly #dispatcher: Dispatcher<T>;

  static readonly #setUp = /* @__PURE__ */ describeClass(this, "ConnectionPool", {
    asyncDispose: (pool) => pool.close(),
    inspect: (pool) => {
      const { idle, inUse, waiting } = pool.stats();
      return { idle, inUse, waiting };
    },
  });

  /**
   * Creates a pool. It opens nothing before the first `acquire`.
   *
   * @throws {TypeError | RangeError} If an option is unknown or not valid.
   */
  constructor(options: ConnectionPoolOptions<T>) {
    this.#dispatcher = new Dispatcher(resolveOptions(options));
  }

  /**
   * Borrows a connection to `host`, and resolves to a lease whose `value` is that connection. End
   * the lease with `free()`, or with `destroy()` if the connection is broken. If `connect` fails,
   * the promise rejects with its error.
   *
   * @throws {PoolError} `"timeout"` at `acquireTimeout` or `connectTimeout`, `"overloaded"` past
   * `maxWaiting`, and `"closed"` once the pool is closing.
   */
  acquire(host: string, options?: WaitOptions): Promise<ConnectionLease<T>> {
    return promiseOf(() => {
      this.#dispatcher.shutdown.checkOpen(ACQUIRE);
      checkType(ACQUIRE, "host", host, "string");
      return this.#dispatcher.acquire(host, signalOf(ACQUIRE, options));
    });
  }

  /**
   * Borrows a connection to `host`, calls `work` with it, and resolves to the result of `work`. The
   * connection then goes back to the pool.
   *
   * If `work` throws, `signal` aborts, or `work` takes more than `timeout` milliseconds, the
   * promise rejects and the connection is closed: it may hold half a reply, which the next caller
   * would mistake for its own. `signal` also cancels the wait for a connection, but that wait does
   * not count towards `timeout`.
   *
   * @throws {PoolError} `"timeout"` at `timeout`, `acquireTimeout` or `connectTimeout`,
   * `"overloaded"` past `maxWaiting`, and `"closed"` once the pool is closing.
   */
  async use<R>(
    host: string,
    work: (connection: T) => R | Promise<R>,
    options?: WaitOptions & { timeout?: number },
  ): Promise<R> {
    checkType(USE, "work", work, "function");
    const signal = signalOf(USE, options, ["signal", "timeout"]);
    const timeout = checkDelay(USE, "timeout", options?.timeout ?? Infinity);
    const lease = await this.acquire(host, signal && { signal });
    try {
      const outcome = work(lease.value);
      const isBounded = signal !== undefined || timeout !== Infinity;
      const result = await (isBounded ? withTimeoutAndSignal(outcome, timeout, signal) : outcome);
      if (isObject(result)) refuseIterator(result);
      lease.free();
      return result;
    } finally {
      lease.destroy();
    }
  }

  /** Returns the current numbers of connections and waiting callers, in total and for each host. */
  stats(): ConnectionPoolStats {
    const { connections, waiting } = this.#dispatcher;
    let inUse = 0;
    const hosts = Array.from(connections.hosts.values(), (host) => {
      inUse += host.inUse;
      return [host.name, counts(host.total, host.idle.length, host.inUse, host.waiting)];
    });
    const sums = counts(connections.total, connections.idle.size, inUse, waiting);
    return { ...sums, hosts: Object.fromEntries(hosts) };
  }

  /**
   * Closes the pool, and resolves once every connection is closed. Waiting and later callers are
   * rejected with `"closed"`. A borrowed connection is closed when it is returned, or at `timeout`.
   */
  close(options?: CloseOptions): Promise<void> {
    return this.#dispatcher.shutdown.close(options);
  }
}

/** Support for `await using`. */
export interface ConnectionPool<T> {
  /** Calls `close()`, for `await using`. */
  [Symbol.asyncDispose](): Promise<void>;
}

function withTimeoutAndSignal<R>(
  outcome: R | Promise<R>,
  timeout: number,
  signal?: AbortSignal,
): Promise<R> {
  const caller = new Waiter<R, undefined>(undefined, signal);
  caller.expireAfter(timeout, () => timeoutError(USE, "timeout", timeout));
  Promise.resolve(outcome).then(
    (result) => caller.resolve(result),
    (error) => caller.reject(error),
  );
  if (signal?.aborted) caller.cancel(signal.reason);
  return caller.promise;
}

function counts(total: number, idle: number, inUse: number, waiting: number): HostStats {
  return { total, idle, inUse, pending: total - idle - inUse, waiting };
}
