import { signalOf, type WaitOptions } from "../common/abort.ts";
import { checkType } from "../common/check.ts";
import { showAs } from "../common/inspect.ts";
import { PoolError } from "../common/pool_error.ts";
import { setBackgroundTimeout, type Timer } from "../common/timer.ts";
import { ExpiringSet } from "../waiting/expiring_set.ts";
import { closedError, type CloseOptions, Shutdown } from "../waiting/shutdown.ts";
import { checkRoomToWait, Waiter } from "../waiting/wait_queue.ts";
import { type Connection, type ConnectionLease, Loan } from "./connection.ts";
import { dial } from "./dial.ts";
import { type Caller, Host, HostHeap } from "./host.ts";
import { type ConnectionPoolOptions, resolveOptions, type Settings } from "./options.ts";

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
  /** Callers in the queue. */
  waiting: number;
}

/** A snapshot of a {@linkcode ConnectionPool}: the sums over all hosts, and each host. */
export interface ConnectionPoolStats extends HostStats {
  /** Every host that has a connection or a caller. */
  hosts: Record<string, HostStats>;
}

const ACTION = "acquire connection";

/**
 * Lends connections by host, within limits per host and in all. Callers are served in the order
 * that they came, and the most recently used connection goes out first.
 *
 * @example
 * ```ts
 * import { ConnectionPool } from "@x/pool/connections";
 *
 * await using pool = new ConnectionPool({
 *   connect: (host) => ({ host, open: true }),
 *   close: (connection) => connection.open = false,
 * });
 * using lease = await pool.acquire("db-1");
 * console.log(lease.value.host); // db-1
 * ```
 */
export class ConnectionPool<T> {
  readonly #settings: Settings<T>;
  readonly #hosts = new Map<string, Host<T>>();
  /** The hosts whose first caller only `maxTotal` can hold back. */
  readonly #eligible = new HostHeap<T>();
  readonly #connections = new Set<Connection<T>>();
  readonly #idle: ExpiringSet<Connection<T>>;
  /** Callers that have left the queue, and wait for a check, a close or a connect. */
  readonly #served = new Set<Caller<T>>();
  readonly #shutdown = new Shutdown({
    begin: () => this.#beginClosing(),
    force: () => this.#connections.forEach((connection) => this.#discard(connection)),
    isDone: () => this.#hosts.size === 0,
  });
  #total = 0;
  #waiting = 0;
  #calls = 0;
  #healthTimer: Timer | undefined;

  static {
    showAs(this, "ConnectionPool", (pool) => {
      const { idle, inUse, waiting } = pool.stats();
      return { idle, inUse, waiting };
    });
  }

  /** Creates a pool. It opens nothing before the first `acquire`. */
  constructor(options: ConnectionPoolOptions<T>) {
    this.#settings = resolveOptions(options);
    this.#idle = new ExpiringSet(this.#settings.idleTimeout, (idle) => this.#discardIdle(idle));
  }

  /** Lends a connection to `host`. If `connect` fails, it rejects with what that threw. */
  acquire(host: string, options?: WaitOptions): Promise<ConnectionLease<T>> {
    try {
      this.#shutdown.checkOpen(ACTION);
      checkType(ACTION, "host", host, "string");
      const signal = signalOf(ACTION, options);
      const known = this.#hosts.get(host);
      if (known !== undefined && known.idle.length > 0 && this.#settings.isHealthy === undefined) {
        return Promise.resolve(this.#lend(this.#takeIdle(known)));
      }
      return this.#enqueue(known ?? new Host(host), signal);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /**
   * Lends a connection to `work` until it is done. If it throws, the connection is closed: it may
   * hold half a reply, which the next caller would take for its own.
   */
  async use<R>(
    host: string,
    work: (connection: T) => R | Promise<R>,
    options?: WaitOptions,
  ): Promise<R> {
    checkType("use connection", "work", work, "function");
    const lease = await this.acquire(host, options);
    try {
      const result = await work(lease.value);
      lease.free();
      return result;
    } finally {
      lease.destroy();
    }
  }

  /** Takes a snapshot. */
  stats(): ConnectionPoolStats {
    let inUse = 0;
    const hosts = Array.from(this.#hosts.values(), (host) => {
      inUse += host.inUse;
      return [host.name, counts(host.total, host.idle.length, host.inUse, host.callers.size)];
    });
    const sums = counts(this.#total, this.#idle.size, inUse, this.#waiting);
    return { ...sums, hosts: Object.fromEntries(hosts) };
  }

  /**
   * Rejects waiting and later callers with `"closed"`, and resolves once every connection is
   * closed. Leased ones are closed when they come back, or at `timeout`.
   */
  close(options?: CloseOptions): Promise<void> {
    return this.#shutdown.close(options);
  }

  /** The same as `close()`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #enqueue(host: Host<T>, signal: AbortSignal | undefined): Promise<ConnectionLease<T>> {
    const { maxWaiting, acquireTimeout } = this.#settings;
    if (!this.#isEligible(host) || !this.#hasSupply()) {
      checkRoomToWait(ACTION, this.#waiting, maxWaiting);
    }
    const caller: Caller<T> = new Waiter(this.#calls++, signal);
    caller.expireAfter(acquireTimeout, this.#timeoutError);
    caller.onCancel = () => {
      this.#waiting--;
      this.#review(host);
    };
    this.#hosts.set(host.name, host);
    host.callers.push(caller);
    this.#waiting++;
    this.#dispatch(host);
    return caller.promise;
  }

  readonly #timeoutError = (): PoolError =>
    new PoolError(
      "timeout",
      `Cannot ${ACTION}: acquireTimeout (${this.#settings.acquireTimeout} ms) has passed`,
    );

  #isEligible(host: Host<T>): boolean {
    return host.idle.length > 0 || host.total < this.#settings.maxPerHost;
  }

  #hasSupply(): boolean {
    return this.#total < this.#settings.maxTotal || this.#idle.size > 0;
  }

  /** Files a host that has changed, or forgets it if it has nothing left. */
  #review(host: Host<T>): void {
    if (host.callers.size > 0 && this.#isEligible(host)) this.#eligible.update(host);
    else this.#eligible.delete(host);
    if (host.total === 0 && host.callers.size === 0) this.#hosts.delete(host.name);
  }

  /** Serves callers, oldest first, for as long as the limits allow. */
  #dispatch(changed: Host<T>): void {
    this.#review(changed);
    for (let host; (host = this.#eligible.first) !== undefined && this.#hasSupply();) {
      const caller = host.callers.shift();
      caller.onCancel = undefined;
      this.#waiting--;
      const reused = host.idle.length > 0 ? this.#takeIdle(host) : undefined;
      if (reused === undefined) host.total++;
      this.#review(host);
      if (reused !== undefined && this.#settings.isHealthy === undefined) {
        caller.resolve(this.#lend(reused));
      } else {
        void this.#serve(caller, host, reused);
      }
    }
    this.#shutdown.poll();
  }

  /** The caller holds one place at its host, which is either `reused` or empty. */
  async #serve(caller: Caller<T>, host: Host<T>, reused: Connection<T> | undefined): Promise<void> {
    this.#served.add(caller);
    if (reused === undefined && this.#total < this.#settings.maxTotal) this.#total++;
    else if (reused === undefined) await this.#evictOldest();

    let connection = reused;
    while (connection !== undefined && !(await connection.isHealthy() && !connection.closed)) {
      await this.#close(connection);
      connection = host.idle.length > 0 && !caller.settled ? this.#takeIdle(host) : undefined;
      if (connection !== undefined) this.#vacate(host);
    }
    if (connection === undefined && !caller.settled) {
      connection = await dial(host, caller, this.#settings);
      if (connection !== undefined) this.#connections.add(connection);
    }

    this.#served.delete(caller);
    if (connection === undefined) this.#vacate(host);
    else if (caller.settled) this.#shelve(connection);
    else caller.resolve(this.#lend(connection));
  }

  /** Closes the longest idle connection, and passes its place in the total on to the caller. */
  async #evictOldest(): Promise<void> {
    const victim = this.#idle.first!;
    this.#removeIdle(victim);
    await this.#close(victim);
    victim.host.total--;
    this.#dispatch(victim.host);
  }

  #lend(connection: Connection<T>): ConnectionLease<T> {
    connection.leased = true;
    connection.host.inUse++;
    return new Loan(connection, this.#giveBack);
  }

  readonly #giveBack = (connection: Connection<T>, reusable: boolean): void => {
    if (!reusable) return this.#discard(connection);
    connection.leased = false;
    connection.host.inUse--;
    this.#shelve(connection);
  };

  #shelve(connection: Connection<T>): void {
    const { host } = connection;
    if (this.#shutdown.started) return void this.#close(connection).then(() => this.#vacate(host));
    host.idle.push(connection);
    this.#idle.push(connection);
    if (this.#waiting > 0) this.#dispatch(host);
    if (this.#healthTimer === undefined) this.#scheduleHealthCheck();
  }

  #takeIdle(host: Host<T>): Connection<T> {
    const connection = host.idle.pop()!;
    this.#idle.remove(connection);
    return connection;
  }

  #removeIdle(connection: Connection<T>): void {
    const { host } = connection;
    host.idle.splice(host.idle.indexOf(connection), 1);
    this.#idle.remove(connection);
    this.#review(host);
  }

  #discardIdle(connection: Connection<T>): void {
    this.#removeIdle(connection);
    void this.#close(connection).then(() => this.#vacate(connection.host));
  }

  /** Closes a connection if it is leased. */
  #discard(connection: Connection<T>): void {
    if (!connection.leased) return;
    connection.leased = false;
    connection.host.inUse--;
    void this.#close(connection).then(() => this.#vacate(connection.host));
  }

  #close(connection: Connection<T>): Promise<void> {
    this.#connections.delete(connection);
    return connection.close();
  }

  /** Frees one place at `host` and in the total. */
  #vacate(host: Host<T>): void {
    host.total--;
    this.#total--;
    this.#dispatch(host);
  }

  #scheduleHealthCheck(): void {
    const { healthInterval } = this.#settings;
    if (healthInterval === Infinity || this.#idle.size === 0) return;
    this.#healthTimer = setBackgroundTimeout(() => {
      this.#healthTimer = undefined;
      this.#idle.toArray().forEach(async (connection) => {
        // A caller who took it meanwhile gets the same answer, and acts on it.
        const healthy = await connection.isHealthy();
        if (!healthy && this.#idle.remove(connection)) this.#discardIdle(connection);
      });
      this.#scheduleHealthCheck();
    }, healthInterval);
  }

  #beginClosing(): void {
    const error = closedError(ACTION);
    clearTimeout(this.#healthTimer);
    this.#idle.stopTimer();
    for (const { callers } of this.#hosts.values()) {
      while (callers.first !== undefined) callers.first.cancel(error);
    }
    for (const caller of this.#served) caller.cancel(error);
    for (const connection of this.#idle.toArray()) this.#discardIdle(connection);
    // Those being checked: closing ends the check, and `#serve` then frees their place.
    for (const connection of this.#connections) {
      if (!connection.leased) void this.#close(connection);
    }
  }
}

function counts(total: number, idle: number, inUse: number, waiting: number): HostStats {
  return { total, idle, inUse, pending: total - idle - inUse, waiting };
}
