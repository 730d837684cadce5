import { DeferredRunner } from "../../common/deferred_runner.ts";
import { notify } from "../../common/notify.ts";
import { timeoutError } from "../../common/pool_error.ts";
import { setBackgroundTimeout, type Timer } from "../../common/timer.ts";
import { Deadline } from "../waiting/deadline.ts";
import { ExpiringSet } from "../waiting/expiring_set.ts";
import { ConnectAttempt } from "./connect_attempt.ts";
import { Connection } from "./connection.ts";
import { Host, type HostConnection } from "./host.ts";
import { MinimumKeeper } from "./minimum_keeper.ts";
import type { Settings } from "./options.ts";

export interface ConnectionSetEvents<T> {
  /** A new connection is ready. */
  onOpen(connection: HostConnection<T>): void;
  /** A connection, slot or caller of the host has gone. */
  onChange(host: Host<T>): void;
}

/**
 * Opens, stores and closes a pool's connections, and counts their slots. The `Dispatcher` decides
 * who gets them.
 */
export class ConnectionSet<T> {
  readonly hosts: Map<string, Host<T>> = new Map();
  readonly idle: ExpiringSet<HostConnection<T>>;
  /** Runs the work that is not done for any one caller. */
  readonly runner: DeferredRunner = new DeferredRunner();
  /** Connections in any state, which is what `maxTotal` limits. */
  total: number = 0;
  readonly #settings: Settings<T>;
  readonly #events: ConnectionSetEvents<T>;
  readonly #open = new Set<HostConnection<T>>();
  readonly #attempts = new Set<ConnectAttempt>();
  readonly #minimumKeeper: MinimumKeeper | undefined;
  #isCheckingIdle = false;
  #idleCheckTimer: Timer | undefined;
  /** Set once the pool closes. */
  #closing: { reason: unknown } | undefined;

  constructor(settings: Settings<T>, events: ConnectionSetEvents<T>) {
    const { idleTimeout, minPerHost, maxTotal } = this.#settings = settings;
    this.#events = events;
    this.idle = new ExpiringSet(idleTimeout, (connection) => this.#expire(connection));
    if (minPerHost === 0) return;
    this.#minimumKeeper = new MinimumKeeper(
      Math.floor(maxTotal / minPerHost),
      (name) => this.#tryConnectForMinimum(name),
    );
  }

  hostNamed(name: string): Host<T> {
    return this.hosts.get(name) ?? this.hosts.set(name, new Host(name)).get(name)!;
  }

  /** Starts an attempt whose slots are already counted. `onDone` is told whether it succeeded. */
  connect(
    host: Host<T>,
    attempt: ConnectAttempt,
    runner: DeferredRunner,
    onDone?: (succeeded: boolean) => void,
  ): void {
    const settings = this.#settings;
    const { connectTimeout, onError } = settings;
    const fail = (error: unknown): void => {
      if (!host.callers.failStart(attempt, error)) notify(onError, error);
    };
    const deadline = new Deadline(connectTimeout, () => {
      const error = timeoutError("connect", "connectTimeout", connectTimeout);
      if (attempt.isWanted) fail(error);
      attempt.abort(error);
      this.#events.onChange(host);
    });
    const finish = (succeeded: boolean): void => {
      deadline.cancel();
      this.#attempts.delete(attempt);
      onDone?.(succeeded);
    };
    this.#attempts.add(attempt);
    if (this.#closing !== undefined) attempt.abort(this.#closing.reason);
    attempt.start(runner, {
      connect: (signal) => settings.connect(host.name, signal),
      onOpen: (value) => {
        finish(true);
        host.callers.unassignStart(attempt);
        this.#events.onOpen(this.#addConnection(host, value));
        if (onDone === undefined) this.#deferForMinimum(() => this.#minimumKeeper!.add(host.name));
      },
      onFailure: fail,
      discard: (value) => new Connection(host, value, settings).close(this.runner),
      releaseSlot: () => {
        finish(false);
        this.releaseSlot(host);
      },
    });
  }

  addIdle(connection: HostConnection<T>): void {
    connection.host.idle.push(connection);
    this.idle.push(connection);
    if (!this.#isCheckingIdle) this.#startIdleChecks();
  }

  removeIdle(connection: HostConnection<T>): void {
    const { idle } = connection.host;
    if (idle[idle.length - 1] === connection) idle.pop();
    else idle.splice(idle.indexOf(connection), 1);
    this.idle.remove(connection);
  }

  /**
   * Closes a connection and frees its host's slot. The caller must free or reuse its slot in
   * `total`.
   */
  async close(connection: HostConnection<T>): Promise<void> {
    const { host } = connection;
    this.#open.delete(connection);
    host.closing++;
    await connection.close(this.runner);
    host.closing--;
    host.total--;
  }

  /** Closes a connection that is not idle, and frees its slots at the host and in `total`. */
  discard(connection: HostConnection<T>): void {
    if (connection.leased) connection.host.inUse--;
    connection.leased = false;
    this.close(connection).then(() => this.releaseTotalSlot(connection.host));
  }

  releaseSlot(host: Host<T>): void {
    host.total--;
    this.releaseTotalSlot(host);
  }

  releaseTotalSlot(host: Host<T>): void {
    this.total--;
    this.#events.onChange(host);
    this.#deferForMinimum(() => this.#minimumKeeper!.topUp());
  }

  /** Aborts the connect attempts, and closes every connection that is not leased. */
  beginClosing(reason: unknown): void {
    this.#closing = { reason };
    clearTimeout(this.#idleCheckTimer);
    this.idle.stopTimer();
    this.#minimumKeeper?.stop();
    for (const attempt of this.#attempts) attempt.abort(reason);
    for (const connection of this.idle.toArray()) this.#discardIdle(connection);
    // The rest are being checked. Closing ends the check, and the code that started it then frees
    // the slots.
    for (const connection of this.#open) if (!connection.leased) connection.close(this.runner);
  }

  discardLeased(): void {
    for (const connection of this.#open) if (connection.leased) this.discard(connection);
  }

  #addConnection(host: Host<T>, value: T): HostConnection<T> {
    const connection = new Connection(host, value, this.#settings);
    this.#open.add(connection);
    if (this.#settings.maxLifetime === Infinity) return connection;
    connection.lifetimeTimer = setBackgroundTimeout(() => {
      connection.isTooOld = true;
      this.#discardIfIdle(connection);
    }, this.#settings.maxLifetime);
    return connection;
  }

  #discardIdle(connection: HostConnection<T>): void {
    this.removeIdle(connection);
    this.discard(connection);
  }

  #discardIfIdle(connection: HostConnection<T>): void {
    if (this.idle.remove(connection)) this.#discardIdle(connection);
  }

  #expire(connection: HostConnection<T>): void {
    const { name, total, closing } = connection.host;
    if (!this.#minimumKeeper?.has(name) || total - closing > this.#settings.minPerHost) {
      return this.#discardIdle(connection);
    }
    connection.wasKeptForMinimum = true;
    this.idle.push(connection);
  }

  #deferForMinimum(work: () => void): void {
    if (this.#minimumKeeper !== undefined) {
      this.runner.run(() => this.#closing === undefined && work());
    }
  }

  /** Opens a connection for `minPerHost` if a slot is free, which means that no caller needs it. */
  #tryConnectForMinimum(name: string): Promise<boolean> | undefined {
    const { minPerHost, maxPerHost, maxTotal } = this.#settings;
    const { total = 0, closing = 0 } = this.hosts.get(name) ?? {};
    if (total - closing >= minPerHost || total >= maxPerHost || this.total >= maxTotal) return;
    const host = this.hostNamed(name);
    host.total++;
    this.total++;
    return new Promise((resolve) => this.connect(host, new ConnectAttempt(), this.runner, resolve));
  }

  #startIdleChecks(): void {
    this.#isCheckingIdle = true;
    if (this.#settings.healthInterval !== Infinity) {
      this.runner.run(() => this.#scheduleIdleCheck());
    }
  }

  #scheduleIdleCheck(): void {
    if (this.#closing !== undefined) return;
    this.#idleCheckTimer = setBackgroundTimeout(() => {
      this.#isCheckingIdle = this.idle.size > 0;
      if (this.#isCheckingIdle) this.#scheduleIdleCheck();
      this.idle.toArray().forEach(async (connection) => {
        if (await connection.isHealthy(this.runner)) return;
        // If a caller has taken the connection meanwhile, it shares this check's result and
        // discards the connection itself.
        this.#discardIfIdle(connection);
      });
    }, this.#settings.healthInterval);
  }
}
