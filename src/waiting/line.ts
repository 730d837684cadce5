import { type Waiter, WaitQueue } from "./wait_queue.ts";

/**
 * The callers of a pool, and the starts of new resources on their behalf.
 *
 * No caller is tied to a start: the oldest takes whichever resource is ready first. The starts only
 * cover the oldest callers, one each and in order. That tells how many more to begin, and whom a
 * failure concerns, so that each failed start costs one caller and none is retried.
 */
export class Line<Result, Job, Start> {
  /** The callers that no start covers. They are all younger than those that one does. */
  readonly uncovered: WaitQueue<Result, Job> = new WaitQueue();
  readonly #covered: Waiter<Result, Job>[] = [];
  readonly #starts: Start[] = [];
  readonly #onSpare: ((start: Start) => void) | undefined;

  /** `onSpare` hears of a start that goes on, though no caller is left for it to cover. */
  constructor(onSpare?: (start: Start) => void) {
    this.#onSpare = onSpare;
  }

  get size(): number {
    return this.#covered.length + this.uncovered.size;
  }

  get oldest(): Waiter<Result, Job> | undefined {
    return this.#covered.length > 0 ? this.#covered[0] : this.uncovered.first;
  }

  /** Covers the oldest uncovered caller, and returns it. There must be one. */
  cover(start: Start): Waiter<Result, Job> {
    const caller = this.uncovered.shift();
    this.#starts.push(start);
    this.#covered.push(caller);
    return caller;
  }

  /** Removes and returns the oldest caller, who must be there, to give it a resource. */
  shift(): Waiter<Result, Job> {
    if (this.#covered.length === 0) return this.uncovered.shift();
    if (this.uncovered.size > 0) {
      this.#covered.push(this.uncovered.shift());
    } else {
      const start = this.#starts.shift()!;
      this.#onSpare?.(start);
    }
    return this.#covered.shift()!;
  }

  /** Puts callers that were served too early back in front, in order. */
  putBack(callers: readonly Waiter<Result, Job>[]): void {
    const count = this.#covered.length;
    const all = [...callers, ...this.#covered.splice(0)];
    this.#covered.push(...all.splice(0, count));
    for (const caller of all.reverse()) this.uncovered.unshift(caller);
  }

  /** Ends a start's cover, because it has succeeded or is no longer counted on. */
  withdraw(start: Start): void {
    const index = this.#starts.indexOf(start);
    if (index < 0) return;
    this.#starts.splice(index, 1);
    this.uncovered.unshift(this.#covered.pop()!);
  }

  /** Removes a start that has failed, and rejects its caller. Says whether it had one. */
  fail(start: Start, error: unknown): boolean {
    const index = this.#starts.indexOf(start);
    if (index < 0) return false;
    this.#starts.splice(index, 1);
    this.#covered.splice(index, 1)[0].reject(error);
    return true;
  }

  /** Removes a caller that has given up, and returns the start that covered it. */
  leave(caller: Waiter<Result, Job>): Start | undefined {
    const index = this.#covered.indexOf(caller);
    if (index < 0) return undefined;
    this.#covered.splice(index, 1);
    return this.#starts.splice(index, 1)[0];
  }

  rejectAll(reason: unknown): void {
    this.#starts.length = 0;
    for (const caller of this.#covered.splice(0)) caller.reject(reason);
    this.uncovered.rejectAll(reason);
  }
}
