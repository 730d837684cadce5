import { type Waiter, WaitQueue } from "./wait_queue.ts";

/**
 * The callers of a pool, and the starts of new resources on their behalf.
 *
 * No caller is tied to a start: the oldest takes whichever resource is ready first. The starts only
 * cover the oldest callers, one each and in order. That tells how many more to begin, and whom a
 * failure concerns, so that each failed start costs one caller and none is retried.
 */
export class CallerQueue<Result, Job, Start> {
  /** The callers that no start covers. They are all younger than those that one does. */
  readonly unassigned: WaitQueue<Result, Job> = new WaitQueue();
  readonly #assigned: Waiter<Result, Job>[] = [];
  readonly #starts: Start[] = [];
  readonly #onSurplusStart: ((start: Start) => void) | undefined;

  /** `onSurplusStart` hears of a start that goes on, though no caller is left for it to cover. */
  constructor(onSurplusStart?: (start: Start) => void) {
    this.#onSurplusStart = onSurplusStart;
  }

  get size(): number {
    return this.#assigned.length + this.unassigned.size;
  }

  get oldest(): Waiter<Result, Job> | undefined {
    return this.#assigned.length > 0 ? this.#assigned[0] : this.unassigned.first;
  }

  /** Covers the oldest uncovered caller, and returns it. There must be one. */
  assignStart(start: Start): Waiter<Result, Job> {
    const caller = this.unassigned.shift();
    this.#starts.push(start);
    this.#assigned.push(caller);
    return caller;
  }

  /** Removes and returns the oldest caller, who must be there, to give it a resource. */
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

  /** Puts callers that were served too early back in front, in order. */
  putBack(callers: readonly Waiter<Result, Job>[]): void {
    const count = this.#assigned.length;
    const all = [...callers, ...this.#assigned.splice(0)];
    this.#assigned.push(...all.splice(0, count));
    for (const caller of all.reverse()) this.unassigned.unshift(caller);
  }

  /** Ends a start's cover, because it has succeeded or is no longer counted on. */
  unassignStart(start: Start): void {
    const index = this.#starts.indexOf(start);
    if (index < 0) return;
    this.#starts.splice(index, 1);
    this.unassigned.unshift(this.#assigned.pop()!);
  }

  /** Removes a start that has failed, and rejects its caller. Says whether it had one. */
  failStart(start: Start, error: unknown): boolean {
    const index = this.#starts.indexOf(start);
    if (index < 0) return false;
    this.#starts.splice(index, 1);
    this.#assigned.splice(index, 1)[0].reject(error);
    return true;
  }

  /** Removes a caller that has given up, and returns the start that covered it. */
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
