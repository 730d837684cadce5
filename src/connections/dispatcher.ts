import { DeferredRunner } from "../common/deferred_runner.ts";
import { timeoutError } from "../common/pool_error.ts";
import { setBackgroundTimeout } from "../common/timer.ts";
import { Deadline } from "../waiting/deadline.ts";
import { closedError, Shutdown } from "../waiting/shutdown.ts";
import { overloadedError, Waiter } from "../waiting/wait_queue.ts";
import { Dial } from "./dial.ts";
import { type Caller, type Host, type HostConnection, HostHeap } from "./host.ts";
import { type ConnectionLease, Loan } from "./lease.ts";
import type { Settings } from "./options.ts";
import { StallDetector } from "./stall_detector.ts";
import { Stock } from "./stock.ts";

export const ACQUIRE = "acquire connection";
/** How long, in ms, other hosts may go on reusing theirs while the oldest caller needs a place. */
const MAX_PASSED_OVER = 100;

/** Brings callers and connections together, and decides which host gets a place. */
export class Dispatcher<T> {
  readonly stock: Stock<T>;
  readonly shutdown: Shutdown = new Shutdown({
    begin: () => this.#beginClosing(),
    force: () => this.stock.discardLeased(),
    isDone: () => this.stock.hosts.size === 0 && this.stock.total === 0,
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
    this.stock = new Stock(settings, {
      onOpen: (connection) => this.#deliver(connection),
      onChange: (host) => this.#dispatch(host),
    });
  }

  acquire(name: string, signal: AbortSignal | undefined): Promise<ConnectionLease<T>> {
    const host = this.stock.hostNamed(name);
    const { idle } = host;
    const last = idle.length > 0 && host.line.size === 0 ? idle[idle.length - 1] : undefined;
    if (last === undefined || this.#needsCheck(last)) return this.#enqueue(host, signal);
    this.stock.unshelve(last);
    return Promise.resolve(this.#lend(last));
  }

  #enqueue(host: Host<T>, signal: AbortSignal | undefined): Promise<ConnectionLease<T>> {
    const { maxWaiting, acquireTimeout, connectTimeout } = this.#settings;
    const caller: Caller<T> = new Waiter(
      { ticket: this.#calls++, runner: new DeferredRunner() },
      signal,
    );
    caller.expireAfter(acquireTimeout, this.#timeoutError);
    caller.onCancel = (reason) => {
      const dial = host.line.leave(caller);
      if (connectTimeout === undefined) dial?.abort(reason);
      this.#dispatch(host);
    };
    host.line.uncovered.push(caller);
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

  /** Does all that a change at one host has made possible. */
  #dispatch(changed: Host<T>): void {
    const { stock } = this;
    this.#reuse(changed);
    this.#review(changed);
    for (let host; (host = this.#blocked.first) !== undefined;) {
      if (stock.total < this.#settings.maxTotal) {
        stock.total++;
        stock.connect(host, ...this.#reserve(host));
      } else if (stock.idle.first !== undefined) {
        const victim = stock.idle.first;
        stock.unshelve(victim);
        void this.#replace(victim, host);
      } else {
        break;
      }
    }
    this.shutdown.poll();
  }

  /** Gives a host's idle connections to its callers, or checks them for those. */
  #reuse(host: Host<T>): void {
    const { idle, line } = host;
    while (idle.length > 0 && line.size > 0) {
      // A check that is under way already may be stuck.
      const connection = idle.findLast(({ check }) => check === undefined) ?? idle[idle.length - 1];
      const needsCheck = this.#needsCheck(connection);
      if (needsCheck && host.checking >= line.size) return;
      this.stock.unshelve(connection);
      if (needsCheck) void this.#check(connection, line.oldest!.job.runner);
      else line.shift().resolve(this.#lend(connection));
    }
  }

  /** Files a host that has changed, or forgets it if it has nothing left. */
  #review(host: Host<T>): void {
    const { shortfall } = host;
    if (shortfall < host.waiting) {
      this.waiting -= host.waiting - shortfall;
      host.waiting = shortfall;
    }
    if (shortfall > 0 && host.total < this.#settings.maxPerHost) this.#blocked.update(host);
    else this.#blocked.delete(host);
    const { hosts } = this.stock;
    if (host.total === 0 && host.line.size === 0 && hosts.get(host.name) === host) {
      hosts.delete(host.name);
    }
  }

  /** Covers a host's oldest uncovered caller with a dial, and counts its place at the host. */
  #reserve(host: Host<T>): [dial: Dial, runner: DeferredRunner] {
    const dial = new Dial();
    const caller = host.line.cover(dial);
    host.total++;
    host.blockedSince = performance.now();
    this.#review(host);
    return [dial, caller.job.runner];
  }

  /** Closes another host's connection, and passes its place in the total on. */
  async #replace(victim: HostConnection<T>, host: Host<T>): Promise<void> {
    const { stock } = this;
    const [dial, runner] = this.#reserve(host);
    const closed = stock.close(victim);
    if (await this.#evictions.isPrompt(closed)) {
      stock.connect(host, dial, runner);
      return this.#dispatch(victim.host);
    }
    host.line.withdraw(dial);
    host.total--;
    this.#dispatch(host);
    await closed;
    stock.vacateTotal(victim.host);
  }

  #needsCheck(connection: HostConnection<T>): boolean {
    const { isHealthy, healthAfter } = this.#settings;
    return isHealthy !== undefined && (
      healthAfter === 0 || connection.check !== undefined || connection.isBroken ||
      connection.wasKeptWarm || performance.now() - connection.idleSince >= healthAfter
    );
  }

  async #check(connection: HostConnection<T>, runner: DeferredRunner): Promise<void> {
    const { host } = connection;
    const verdict = connection.isHealthy(runner);
    host.checking++;
    const isPrompt = await this.#checks.isPrompt(verdict);
    host.checking--;
    if (!isPrompt) await this.#outwait(connection, verdict);
    if (connection.isBroken || connection.closed !== undefined) {
      this.stock.discard(connection);
      return this.#dispatch(host);
    }
    host.isSuspect = false;
    this.#deliver(connection);
  }

  /** Lets the callers try other connections while an overdue check goes on. */
  async #outwait(connection: HostConnection<T>, verdict: Promise<boolean>): Promise<void> {
    const { host } = connection;
    const { healthTimeout, acquireTimeout } = this.#settings;
    const delay = healthTimeout === undefined ? acquireTimeout / 2 : Infinity;
    const expire = (): unknown => host.shortfall > 0 && connection.expireCheck(delay);
    const deadline = new Deadline(delay, expire, setBackgroundTimeout);
    host.isSuspect = true;
    this.#dispatch(host);
    await verdict;
    deadline.cancel();
  }

  /** Gives a connection that is new or has just been checked to the oldest caller. */
  #deliver(connection: HostConnection<T>): void {
    const { host } = connection;
    if (this.shutdown.started || connection.isTooOld) this.stock.discard(connection);
    else if (host.line.size > 0) host.line.shift().resolve(this.#lend(connection));
    else this.stock.shelve(connection);
    this.#dispatch(host);
  }

  #lend(connection: HostConnection<T>): ConnectionLease<T> {
    connection.leased = true;
    connection.wasKeptWarm = false;
    connection.host.inUse++;
    return new Loan(connection, this.#giveBack);
  }

  readonly #giveBack = (connection: HostConnection<T>, reusable: boolean): void => {
    if (!reusable || connection.isTooOld || this.shutdown.started) {
      return this.stock.discard(connection);
    }
    const { host } = connection;
    const rival = this.#blocked.first;
    connection.leased = false;
    host.inUse--;
    if (rival !== undefined && this.#isOverdue(rival, host)) {
      return void this.#replace(connection, rival);
    }
    this.stock.shelve(connection);
    if (rival !== undefined || host.line.size > 0) this.#dispatch(host);
  };

  /** Whether `rival` must get the place of a connection that `host` could use again. */
  #isOverdue(rival: Host<T>, host: Host<T>): boolean {
    const next = host.line.oldest;
    if (next === undefined || next.job.ticket <= rival.line.uncovered.first!.job.ticket) {
      return false;
    }
    // With a single place, passing a host over would stop it altogether.
    return this.#settings.maxTotal === 1 ||
      performance.now() - rival.blockedSince >= MAX_PASSED_OVER;
  }

  #beginClosing(): void {
    const error = closedError(ACQUIRE);
    for (const host of this.stock.hosts.values()) {
      host.line.rejectAll(error);
      this.#review(host);
    }
    this.stock.beginClosing(error);
  }
}
