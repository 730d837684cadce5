import { onAbort } from "../../common/abort.ts";
import { PoolError } from "../../common/pool_error.ts";
import { Deadline } from "./deadline.ts";
import { Link, LinkedList } from "./linked_list.ts";

export const DEFAULT_MAX_WAITING = 10_000;

/**
 * One caller's pending promise. However it settles, it leaves no listener, timer or queue entry.
 */
export class Waiter<Result, Job> extends Link {
  readonly job: Job;
  readonly promise: Promise<Result>;
  settled: boolean = false;
  queue: WaitQueue<Result, Job> | undefined = undefined;
  /** Called when the caller aborts or times out, after the promise has been rejected. */
  onCancel: ((reason: unknown) => void) | undefined = undefined;
  #resolve!: (result: Result) => void;
  #reject!: (reason: unknown) => void;
  #unsubscribe: (() => void) | undefined = undefined;
  #deadline: Deadline | undefined = undefined;

  constructor(job: Job, signal: AbortSignal | undefined) {
    super();
    this.job = job;
    this.promise = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
    if (signal !== undefined) this.#unsubscribe = onAbort(signal, () => this.cancel(signal.reason));
  }

  expireAfter(delay: number, reason: () => unknown): void {
    this.#deadline = new Deadline(delay, () => this.cancel(reason()));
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
    this.#deadline?.cancel();
  }
}

/** A first-in, first-out queue of waiters. */
export class WaitQueue<Result, Job> extends LinkedList<Waiter<Result, Job>> {
  override push(waiter: Waiter<Result, Job>): void {
    waiter.queue = this;
    super.push(waiter);
  }

  override unshift(waiter: Waiter<Result, Job>): void {
    waiter.queue = this;
    super.unshift(waiter);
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

export function overloadedError(action: string, maxWaiting: number): PoolError {
  return new PoolError("overloaded", `Cannot ${action}: maxWaiting (${maxWaiting}) is reached`);
}
