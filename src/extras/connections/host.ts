import type { DeferredRunner } from "../../common/deferred_runner.ts";
import { CallerQueue } from "../waiting/caller_queue.ts";
import type { Waiter } from "../waiting/wait_queue.ts";
import type { ConnectAttempt } from "./connect_attempt.ts";
import type { Connection } from "./connection.ts";
import type { ConnectionLease } from "./lease.ts";

export interface Call {
  /** The call's position among all calls of `acquire`. */
  readonly sequence: number;
  /** Runs the user's callbacks in the asynchronous context of this call. */
  readonly runner: DeferredRunner;
}

/** A call to `acquire`. */
export type Caller<T> = Waiter<ConnectionLease<T>, Call>;
export type HostConnection<T> = Connection<T, Host<T>>;

/** The connections and waiting callers of one host. */
export class Host<T> {
  readonly name: string;
  /** Connections in any state, which is what `maxPerHost` limits. */
  total: number = 0;
  inUse: number = 0;
  closing: number = 0;
  /** Checks that are under way for a caller, and not overdue. */
  checking: number = 0;
  /**
   * Set after a slow health check, until one passes. Meanwhile the pool connects for waiting
   * callers instead of relying on checks.
   */
  hasSlowCheck: boolean = false;
  /** The callers that `maxWaiting` counts: those for whom nothing has been started yet. */
  waiting: number = 0;
  /** The idle connections, with the most recently used last. */
  readonly idle: HostConnection<T>[] = [];
  readonly callers: CallerQueue<ConnectionLease<T>, Call, ConnectAttempt> = new CallerQueue();
  /**
   * The host's index in the `HostHeap`, or -1. `blockedSince` is when it began to wait there for a
   * slot.
   */
  heapIndex: number = -1;
  blockedSince: number = 0;

  constructor(name: string) {
    this.name = name;
  }

  /** How many more connects its callers need. */
  get shortfall(): number {
    return Math.max(0, this.callers.unassigned.size - (this.hasSlowCheck ? 0 : this.checking));
  }
}

/**
 * A binary heap of hosts, ordered by their oldest unassigned caller, which keeps the pool fair
 * across hosts.
 */
export class HostHeap<T> {
  readonly #hosts: Host<T>[] = [];

  get first(): Host<T> | undefined {
    return this.#hosts.length > 0 ? this.#hosts[0] : undefined;
  }

  /** Adds a host that has unassigned callers, or moves it after its oldest one has changed. */
  update(host: Host<T>): void {
    if (host.heapIndex < 0) host.blockedSince = performance.now();
    this.#sift(host, host.heapIndex < 0 ? this.#hosts.push(host) - 1 : host.heapIndex);
  }

  delete(host: Host<T>): void {
    if (host.heapIndex < 0) return;
    const last = this.#hosts.pop()!;
    if (last !== host) this.#sift(last, host.heapIndex);
    host.heapIndex = -1;
  }

  #sift(host: Host<T>, index: number): void {
    const hosts = this.#hosts;
    const moveTo = (other: number): void => {
      (hosts[index] = hosts[other]).heapIndex = index;
      index = other;
    };
    while (index > 0 && isOlder(host, hosts[(index - 1) >> 1])) moveTo((index - 1) >> 1);
    for (let child; (child = 2 * index + 1) < hosts.length; moveTo(child)) {
      if (child + 1 < hosts.length && isOlder(hosts[child + 1], hosts[child])) child++;
      if (isOlder(host, hosts[child])) break;
    }
    (hosts[index] = host).heapIndex = index;
  }
}

function isOlder<T>(a: Host<T>, b: Host<T>): boolean {
  return a.callers.unassigned.first!.job.sequence < b.callers.unassigned.first!.job.sequence;
}
