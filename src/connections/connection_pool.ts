import { signalOf, type WaitOptions } from "../common/abort.ts";
import { checkDelay, checkType } from "../common/check.ts";
import { supportUsing } from "../common/dispose.ts";
import { showAs } from "../common/inspect.ts";
import { timeoutError } from "../common/pool_error.ts";
import { setUpClass } from "../common/set_up_class.ts";
import type { CloseOptions } from "../waiting/shutdown.ts";
import { Waiter } from "../waiting/wait_queue.ts";
import { ACQUIRE, Dispatcher } from "./dispatcher.ts";
import type { ConnectionLease } from "./lease.ts";
import { type ConnectionPoolOptions, resolveOptions } from "./options.ts";

const USE = "use connection";

/** What a {@linkcode ConnectionPool} has for one host. */
export interface HostStats {
  /** What the limits count: `idle + inUse + pending`. */
  total: number;
  /** Connections that wait for a caller. */
  idle: number;
  /** Connections that are leased. */
  inUse: number;
  /** Connections that are opening, closing, or being checked for a caller. */
  pending: number;
  /** Callers for whom no connect or check could be started yet. */
  waiting: number;
}

/** A snapshot of a {@linkcode ConnectionPool}: the sums over all hosts, and each host. */
export interface ConnectionPoolStats extends HostStats {
  /** Every host that has a connection or a caller. */
  hosts: Record<string, HostStats>;
}

/**
 * Lends connections by host, within limits per host and in all. The callers of a host are served
 * in the order that they came, each with whichever connection is ready first.
 *
 * - A `connect` that ignores its abort loses its place after one second, and a connection that
 *   still comes is closed.
 * - A check or a close that takes four times as long as the last one, and at least 50 ms, is no
 *   longer waited for. The pool tries another connection meanwhile.
 * - At `maxTotal`, a freed connection goes to a caller of its own host, even if another host's
 *   caller is older. After 100 ms of that, the oldest caller's host gets the next place that is
 *   freed.
 * - `minPerHost` opens one connection at a time, for as many of the latest hosts as `maxTotal` has
 *   room for. While a host is down, the pause between tries doubles from 100 ms to 30 s.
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

  static readonly #setUp = /* @__PURE__ */ setUpClass(() => {
    supportUsing(this, "asyncDispose");
    showAs(this, "ConnectionPool", (pool) => {
      const { idle, inUse, waiting } = pool.stats();
      return { idle, inUse, waiting };
    });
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
   * Lends a connection to `host`. If `connect` fails, it rejects with what that threw.
   *
   * @throws {PoolError} `"timeout"` at `acquireTimeout` or `connectTimeout`, `"overloaded"` past
   * `maxWaiting`, and `"closed"` once the pool is closing.
   */
  acquire(host: string, options?: WaitOptions): Promise<ConnectionLease<T>> {
    try {
      this.#dispatcher.shutdown.checkOpen(ACQUIRE);
      checkType(ACQUIRE, "host", host, "string");
      return this.#dispatcher.acquire(host, signalOf(ACQUIRE, options));
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /**
   * Lends a connection to `work` until it is done. If it throws, the connection is closed: it may
   * hold half a reply, which the next caller would take for its own. The same happens if
   * `signal` aborts, or if the work takes over `timeout` milliseconds, and the call then rejects.
   * `signal` also covers the wait for a connection, and `timeout` does not.
   *
   * @throws {PoolError} `"timeout"` at `timeout`, and as `acquire` does.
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
      lease.free();
      return result;
    } finally {
      lease.destroy();
    }
  }

  /** Takes a snapshot. */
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
   * Rejects waiting and later callers with `"closed"`, and resolves once every connection is
   * closed. Leased ones are closed when they come back, or at `timeout`.
   */
  close(options?: CloseOptions): Promise<void> {
    return this.#dispatcher.shutdown.close(options);
  }

  /** The same as `close()`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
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
