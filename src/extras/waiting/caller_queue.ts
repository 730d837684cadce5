import { type Waiter, WaitQueue } from "./wait_queue.ts";

/**
 * The callers that wait for a pool's resource, together with the resources that are being started
 * for them. A `Start` is a connect attempt or a loading worker.
 *
 * The oldest caller gets whichever resource is ready first, even if it was started for someone
 * else. Each start is still assigned to one of the oldest callers, in order, for two purposes:
 *
 * - The callers without a start tell the pool how many more resources to start.
 * - A start that fails rejects its caller. So a failure costs one caller, and is never retried.
 *
 * For example, A, B and C wait, and starts are assigned to A and B. When a used resource comes
 * back, A gets it, and the two starts move to B and C.
 */
export class CallerQueue<Result, Job, Start> {
  /** The callers that have no start. They all came later than the assigned callers. */
  readonly unassigned: WaitQueue<Result, Job> = new WaitQueue();
  readonly #assigned: Waiter<Result, Job>[] = [];
  readonly #starts: Start[] = [];
  readonly #onSurplusStart: ((start: Start) => void) | undefined;

  /** `onSurplusStart` is called for a start that is still running when no caller is left for it. */
  constructor(onSurplusStart?: (start: Start) => void) {
    this.#onSurplusStart = onSurplusStart;
  }

  get size(): number {
    return this.#assigned.length + this.unassigned.size;
  }

  get oldest(): Waiter<Result, Job> | undefined {
    return this.#assigned.length > 0 ? this.#assigned[0] : this.unassigned.first;
  }

  /**
   * Assigns `start` to the oldest unassigned caller, and returns that caller. There must be one.
   */
  assignStart(start: Start): Waiter<Result, Job> {
    const caller = this.unassigned.shift();
    this.#starts.push(start);
    this.#assigned.push(caller);
    return caller;
  }

  /**
   * Removes and returns the oldest caller, so that it can be given a resource. The queue must not
   * be empty.
   */
  shift(): Waiter<Result, Job> {
    if (this.#assigned.length === 0) return this.unassigned.shift();
    if (this.unassigned.size > 0) {
      this.#assigned.push(this.unassigned.shift());
    } else {
      const start = this.#starts.shift()!;
      this.#onSurplusStart?.(start);
    }
    return this.#assigned.shift()!;
  }

  /**
   * Puts callers back at the front of the queue in the given order, as when a batch of tasks is
   * recalled.
   */
  putBack(callers: readonly Waiter<Result, Job>[]): void {
    const count = this.#assigned.length;
    const all = [...callers, ...this.#assigned.splice(0)];
    this.#assigned.push(...all.splice(0, count));
    for (const caller of all.reverse()) this.unassigned.unshift(caller);
  }

  /**
   * Removes a start that has succeeded or is taking too long. The newest assigned caller becomes
   * unassigned.
   */
  unassignStart(start: Start): void {
    const index = this.#starts.indexOf(start);
    if (index < 0) return;
    this.#starts.splice(index, 1);
    this.unassigned.unshift(this.#assigned.pop()!);
  }

  /**
   * Removes a start that has failed, and rejects its caller. Returns false if the start had no
   * caller.
   */
  failStart(start: Start, error: unknown): boolean {
    const index = this.#starts.indexOf(start);
    if (index < 0) return false;
    this.#starts.splice(index, 1);
    this.#assigned.splice(index, 1)[0].reject(error);
    return true;
  }

  /** Removes a caller that has cancelled, and returns the start that was assigned to it, if any. */
  removeCaller(caller: Waiter<Result, Job>): Start | undefined {
    const index = this.#assigned.indexOf(caller);
    if (index < 0) return undefined;
    this.#assigned.splice(index, 1);
    return this.#starts.splice(index, 1)[0];
  }

  rejectAll(reason: unknown): void {
    this.#starts.length = 0;
    for (const caller of this.#assigned.splice(0)) caller.reject(reason);
    this.unassigned.rejectAll(reason);
  }
}
