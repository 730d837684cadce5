import { DeferredRunner } from "../../common/deferred_runner.ts";
import { closedError, timeoutError } from "../../common/pool_error.ts";
import { Shutdown } from "../waiting/shutdown.ts";
import { overloadedError, Waiter } from "../waiting/wait_queue.ts";
import { ConnectAttempt } from "./connect_attempt.ts";
import { ConnectionSet } from "./connection_set.ts";
import { type Caller, type Host, type HostConnection, HostHeap } from "./host.ts";
import { type ConnectionLease, PooledConnectionLease } from "./lease.ts";
import type { Settings } from "./options.ts";
import { StallDetector } from "./stall_detector.ts";

export const ACQUIRE = "acquire connection";
/**
 * How many milliseconds other hosts may keep reusing their connections while the oldest caller's
 * host needs a slot.
 */
const MAX_BLOCKED_TIME = 100;

/**
 * Matches waiting callers with connections, and decides which host gets a free slot under
 * `maxTotal`.
 */
export class Dispatcher<T> {
  readonly connections: ConnectionSet<T>;
  readonly shutdown: Shutdown = new Shutdown({
    begin: () => this.#beginClosing(),
    force: () => this.connections.discardLeased(),
    isDone: () => this.connections.hosts.size === 0 && this.connections.total === 0,
  });
  waiting: number = 0;
  readonly #settings: Settings<T>;
  /** The hosts that need a connect, and that only `maxTotal` holds back. */
  readonly #blocked = new HostHeap<T>();
  readonly #checks: StallDetector;
  readonly #evictions: StallDetector;
  #calls = 0;

  constructor(settings: Settings<T>) {
    this.#settings = settings;
    this.#checks = new StallDetector(settings.acquireTimeout);
    this.#evictions = new StallDetector(settings.acquireTimeout);
    this.connections = new ConnectionSet(settings, {
      onOpen: (connection) => this.#deliver(connection),
      onChange: (host) => this.#dispatch(host),
    });
  }

  acquire(name: string, signal: AbortSignal | undefined): Promise<ConnectionLease<T>> {
    const host = this.connections.hostNamed(name);
    const { idle } = host;
    const last = idle.length > 0 && host.callers.size === 0 ? idle[idle.length - 1] : undefined;
    if (last === undefined || this.#needsCheck(last)) return this.#enqueue(host, signal);
    this.connections.removeIdle(last);
    return Promise.resolve(this.#lend(last));
  }

  #enqueue(host: Host<T>, signal: AbortSignal | undefined): Promise<ConnectionLease<T>> {
    const { maxWaiting, acquireTimeout } = this.#settings;
    const caller: Caller<T> = new Waiter(
      { sequence: this.#calls++, runner: new DeferredRunner() },
      signal,
    );
    caller.expireAfter(acquireTimeout, this.#timeoutError);
    caller.onCancel = () => {
      host.callers.removeCaller(caller);
      this.#dispatch(host);
    };
    host.callers.unassigned.push(caller);
    host.waiting++;
    this.waiting++;
    this.#dispatch(host);
    if (this.waiting > maxWaiting) {
      host.waiting--;
      this.waiting--;
      caller.cancel(overloadedError(ACQUIRE, maxWaiting));
    }
    return caller.promise;
  }

  readonly #timeoutError = (): Error =>
    timeoutError(ACQUIRE, "acquireTimeout", this.#settings.acquireTimeout);

  /** Serves the callers and starts the connects that a change at one host has made possible. */
  #dispatch(changed: Host<T>): void {
    const { connections } = this;
    this.#reuse(changed);
    this.#updateHost(changed);
    for (let host; (host = this.#blocked.first) !== undefined;) {
      if (connections.total < this.#settings.maxTotal) {
        connections.total++;
        connections.connect(host, ...this.#reserve(host));
      } else if (connections.idle.first !== undefined) {
        const victim = connections.idle.first;
        connections.removeIdle(victim);
        void this.#replace(victim, host);
      } else {
        break;
      }
    }
    this.shutdown.poll();
  }

  /**
   * Gives a host's idle connections to its waiting callers, or starts their health checks first.
   */
  #reuse(host: Host<T>): void {
    const { idle, callers } = host;
    while (idle.length > 0 && callers.size > 0) {
      // Prefer a connection that is not being checked, because a running check may be stuck.
      const connection = idle.findLast(({ check }) => check === undefined) ?? idle[idle.length - 1];
      const needsCheck = this.#needsCheck(connection);
      if (needsCheck && host.checking >= callers.size) return;
      this.connections.removeIdle(connection);
      if (needsCheck) void this.#check(connection, callers.oldest!.job.runner);
      else callers.shift().resolve(this.#lend(connection));
    }
  }

  /**
   * Updates the waiting counts and the host's position in `#blocked`. Forgets a host that has no
   * connections or callers.
   */
  #updateHost(host: Host<T>): void {
    const { shortfall } = host;
    if (shortfall < host.waiting) {
      this.waiting -= host.waiting - shortfall;
      host.waiting = shortfall;
    }
    if (shortfall > 0 && host.total < this.#settings.maxPerHost) this.#blocked.update(host);
    else this.#blocked.delete(host);
    const { hosts } = this.connections;
    if (host.total === 0 && host.callers.size === 0 && hosts.get(host.name) === host) {
      hosts.delete(host.name);
    }
  }

  /**
   * Takes one of the host's slots for a new attempt, and assigns the attempt to its oldest
   * unassigned caller.
   */
  #reserve(host: Host<T>): [attempt: ConnectAttempt, runner: DeferredRunner] {
    const attempt = new ConnectAttempt();
    const caller = host.callers.assignStart(attempt);
    host.total++;
    host.blockedSince = performance.now();
    this.#updateHost(host);
    return [attempt, caller.job.runner];
  }

  /** Closes `victim`, which belongs to another host, and uses its slot to connect to `host`. */
  async #replace(victim: HostConnection<T>, host: Host<T>): Promise<void> {
    const { connections } = this;
    const [attempt, runner] = this.#reserve(host);
    const closed = connections.close(victim);
    if (await this.#evictions.finishesInTime(closed)) {
      connections.connect(host, attempt, runner);
      return this.#dispatch(victim.host);
    }
    host.callers.unassignStart(attempt);
    host.total--;
    this.#dispatch(host);
    await closed;
    connections.releaseTotalSlot(victim.host);
  }

  #needsCheck(connection: HostConnection<T>): boolean {
    const { isHealthy, healthAfter } = this.#settings;
    return isHealthy !== undefined && (
      healthAfter === 0 || connection.check !== undefined || connection.isBroken ||
      connection.wasKeptForMinimum || performance.now() - connection.idleSince >= healthAfter
    );
  }

  async #check(connection: HostConnection<T>, runner: DeferredRunner): Promise<void> {
    const { host } = connection;
    const healthCheck = connection.isHealthy(runner);
    host.checking++;
    const wasInTime = await this.#checks.finishesInTime(healthCheck);
    host.checking--;
    if (!wasInTime) {
      // The callers try other connections meanwhile.
      host.hasSlowCheck = true;
      this.#dispatch(host);
      await healthCheck;
    }
    if (connection.isBroken || connection.closed !== undefined) {
      this.connections.discard(connection);
      return this.#dispatch(host);
    }
    host.hasSlowCheck = false;
    this.#deliver(connection);
  }

  /** Gives a connection that is new or has just been checked to the oldest caller. */
  #deliver(connection: HostConnection<T>): void {
    const { host } = connection;
    if (this.shutdown.started || connection.isTooOld) this.connections.discard(connection);
    else if (host.callers.size > 0) host.callers.shift().resolve(this.#lend(connection));
    else this.connections.addIdle(connection);
    this.#dispatch(host);
  }

  #lend(connection: HostConnection<T>): ConnectionLease<T> {
    connection.leased = true;
    connection.wasKeptForMinimum = false;
    connection.host.inUse++;
    return new PooledConnectionLease(connection, this.#giveBack);
  }

  readonly #giveBack = (connection: HostConnection<T>, reusable: boolean): void => {
    if (!reusable || connection.isTooOld || this.shutdown.started) {
      return this.connections.discard(connection);
    }
    const { host } = connection;
    const blockedHost = this.#blocked.first;
    connection.leased = false;
    host.inUse--;
    if (blockedHost !== undefined && this.#isOverdue(blockedHost, host)) {
      return void this.#replace(connection, blockedHost);
    }
    this.connections.addIdle(connection);
    if (blockedHost !== undefined || host.callers.size > 0) this.#dispatch(host);
  };

  /**
   * Whether `blockedHost` has waited so long that it must get the slot of a connection that `host`
   * could reuse.
   */
  #isOverdue(blockedHost: Host<T>, host: Host<T>): boolean {
    const next = host.callers.oldest;
    if (
      next === undefined || next.job.sequence <= blockedHost.callers.unassigned.first!.job.sequence
    ) {
      return false;
    }
    // With only one slot, skipping a host would stall it completely.
    return this.#settings.maxTotal === 1 ||
      performance.now() - blockedHost.blockedSince >= MAX_BLOCKED_TIME;
  }

  #beginClosing(): void {
    const error = closedError(ACQUIRE);
    for (const host of this.connections.hosts.values()) {
      host.callers.rejectAll(error);
      this.#updateHost(host);
    }
    this.connections.beginClosing(error);
  }
}
