import { Waiter, WaitQueue } from "./wait_queue.ts";

/** What an attempt returns when it cannot finish yet. */
export const NOT_YET: unique symbol = /* @__PURE__ */ Symbol("not yet");

export type Attempt<T> = () => T | typeof NOT_YET;

/**
 * Runs overlapping calls in the order that they were made. Each call is a synchronous function, its
 * attempt, which is repeated until it returns something other than `NOT_YET`.
 */
export class OrderedCalls {
  readonly #queue = new WaitQueue<unknown, Attempt<unknown>>();
  readonly #onCancel: (reason: unknown) => void;

  /**
   * `onCancel` is called when a waiting call is aborted. By default, the next call is then tried.
   */
  constructor(onCancel: (reason: unknown) => void = () => this.retryWaiting()) {
    this.#onCancel = onCancel;
  }

  get waiting(): number {
    return this.#queue.size;
  }

  /**
   * Tries `attempt` at once if no call is waiting, and otherwise queues it. An error from an
   * immediate attempt is thrown synchronously.
   */
  run<T>(attempt: Attempt<T>, signal: AbortSignal | undefined): T | Promise<T> {
    const result = this.#queue.size === 0 ? attempt() : NOT_YET;
    if (result !== NOT_YET) return result;
    const waiter = new Waiter<unknown, Attempt<unknown>>(attempt, signal);
    waiter.onCancel = this.#onCancel;
    this.#queue.push(waiter);
    return waiter.promise as Promise<T>;
  }

  /** Repeats the waiting attempts, up to the first that still cannot finish. */
  retryWaiting(): void {
    for (let waiter; (waiter = this.#queue.first) !== undefined;) {
      try {
        const result = waiter.job();
        if (result === NOT_YET) return;
        waiter.resolve(result);
      } catch (error) {
        waiter.reject(error);
      }
    }
  }

  rejectAll(reason: unknown): void {
    this.#queue.rejectAll(reason);
  }
}

/** Turns a throw into a rejection, without the extra ticks of an `async` function. */
export function promiseOf<T>(call: () => T | Promise<T>): Promise<T> {
  try {
    return Promise.resolve(call());
  } catch (error) {
    return Promise.reject(error);
  }
}
