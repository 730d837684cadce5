import { onAbort } from "../common/abort.ts";
import { PoolError } from "../common/pool_error.ts";
import type { Timer } from "../common/timer.ts";

export const DEFAULT_MAX_WAITING = 10_000;

/** One caller's pending promise. However it settles, it leaves no listener, timer or queue entry. */
export class Waiter<Result, Job> {
  readonly job: Job;
  readonly promise: Promise<Result>;
  settled: boolean = false;
  queue: WaitQueue<Result, Job> | undefined = undefined;
  previous: Waiter<Result, Job> | undefined = undefined;
  next: Waiter<Result, Job> | undefined = undefined;
  /** Hears that the caller gave up, after the promise has been rejected. */
  onCancel: ((reason: unknown) => void) | undefined = undefined;
  #resolve!: (result: Result) => void;
  #reject!: (reason: unknown) => void;
  #unsubscribe: (() => void) | undefined = undefined;
  #timer: Timer | undefined = undefined;

  constructor(job: Job, signal: AbortSignal | undefined) {
    this.job = job;
    this.promise = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
    if (signal !== undefined) this.#unsubscribe = onAbort(signal, () => this.cancel(signal.reason));
  }

  expireAfter(delay: number, reason: () => unknown): void {
    if (delay !== Infinity) this.#timer = setTimeout(() => this.cancel(reason()), delay);
  }

  resolve(result: Result): void {
    this.#finish();
    this.#resolve(result);
  }

  reject(reason: unknown): void {
    this.#finish();
    this.#reject(reason);
  }

  cancel(reason: unknown): void {
    if (this.settled) return;
    this.reject(reason);
    this.onCancel?.(reason);
  }

  #finish(): void {
    this.settled = true;
    this.queue?.remove(this);
    this.#unsubscribe?.();
    if (this.#timer !== undefined) clearTimeout(this.#timer);
  }
}

/** First come, first served. The waiters are the links, so any of them leaves in constant time. */
export class WaitQueue<Result, Job> {
  size: number = 0;
  first: Waiter<Result, Job> | undefined = undefined;
  #last: Waiter<Result, Job> | undefined = undefined;

  push(waiter: Waiter<Result, Job>): void {
    waiter.queue = this;
    waiter.previous = this.#last;
    if (this.#last === undefined) this.first = waiter;
    else this.#last.next = waiter;
    this.#last = waiter;
    this.size++;
  }

  remove(waiter: Waiter<Result, Job>): void {
    const { previous, next } = waiter;
    if (previous === undefined) this.first = next;
    else previous.next = next;
    if (next === undefined) this.#last = previous;
    else next.previous = previous;
    waiter.queue = waiter.previous = waiter.next = undefined;
    this.size--;
  }

  /** The queue must not be empty. */
  shift(): Waiter<Result, Job> {
    const waiter = this.first!;
    this.remove(waiter);
    return waiter;
  }

  rejectAll(reason: unknown): void {
    while (this.first !== undefined) this.first.reject(reason);
  }
}

export function checkRoomToWait(action: string, waiting: number, maxWaiting: number): void {
  if (waiting >= maxWaiting) {
    throw new PoolError("overloaded", `Cannot ${action}: maxWaiting (${maxWaiting}) is reached`);
  }
}
