import { type Waiter, WaitQueue } from "../waiting/wait_queue.ts";
import type { Connection, ConnectionLease } from "./connection.ts";

/** A call to `acquire`. Its job is its place in the order of all calls. */
export type Caller<T> = Waiter<ConnectionLease<T>, number>;

/** What the pool has for one host. */
export class Host<T> {
  readonly name: string;
  /** Connections in any state, which is what `maxPerHost` limits. */
  total: number = 0;
  inUse: number = 0;
  /** The most recently used is last. */
  readonly idle: Connection<T>[] = [];
  readonly callers: WaitQueue<ConnectionLease<T>, number> = new WaitQueue();
  /** Its place in the `HostHeap`, or -1. */
  heapIndex: number = -1;

  constructor(name: string) {
    this.name = name;
  }
}

/** Hosts by the age of their first caller, which keeps the pool fair across hosts. */
export class HostHeap<T> {
  readonly #hosts: Host<T>[] = [];

  get first(): Host<T> | undefined {
    return this.#hosts.length > 0 ? this.#hosts[0] : undefined;
  }

  /** Adds a host that has callers, or moves it after its first caller changed. */
  update(host: Host<T>): void {
    this.#settle(host, host.heapIndex < 0 ? this.#hosts.push(host) - 1 : host.heapIndex);
  }

  delete(host: Host<T>): void {
    if (host.heapIndex < 0) return;
    const last = this.#hosts.pop()!;
    if (last !== host) this.#settle(last, host.heapIndex);
    host.heapIndex = -1;
  }

  #settle(host: Host<T>, index: number): void {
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
  return a.callers.first!.job < b.callers.first!.job;
}
