import type { DeferredRunner } from "../common/deferred_runner.ts";
import type { Timer } from "../common/timer.ts";
import { GRACE } from "../waiting/shutdown.ts";

/** What a dial does with the outcome of its `connect`. */
export interface DialSteps<T> {
  connect(signal: AbortSignal): T | Promise<T>;
  /** One of these two is called, unless the dial was aborted. */
  onOpen(value: T): void;
  onFailure(error: unknown): void;
  /** Closes a connection that came after the abort. */
  discard(value: T): Promise<void>;
  /** Called once if nothing came of the dial, when it no longer needs its place. */
  vacate(): void;
}

/** One call of `connect`, which holds a place in the pool. */
export class Dial {
  readonly #controller = new AbortController();
  #onAbort: (() => void) | undefined;
  #isOver = false;

  get isWanted(): boolean {
    return !this.#isOver;
  }

  /** Does nothing once `connect` has answered, since its signal may be the socket's too. */
  abort(reason: unknown): void {
    if (this.#isOver) return;
    this.#isOver = true;
    this.#onAbort?.();
    // A tick later, so that the user's listeners do not run in the middle of the bookkeeping.
    queueMicrotask(() => this.#controller.abort(reason));
  }

  start<T>(runner: DeferredRunner, steps: DialSteps<T>): void {
    let grace: Timer | undefined;
    let hasPlace = true;
    const vacate = (): void => {
      clearTimeout(grace);
      if (hasPlace) steps.vacate();
      hasPlace = false;
    };
    runner.run(async () => {
      if (this.#isOver) return vacate();
      // A `connect` that ignores its signal must not hold a place in the pool for ever.
      this.#onAbort = () => grace = setTimeout(vacate, GRACE);
      let value: T;
      try {
        value = await steps.connect(this.#controller.signal);
      } catch (error) {
        if (this.#finish()) steps.onFailure(error);
        return vacate();
      }
      if (this.#finish()) return steps.onOpen(value);
      clearTimeout(grace);
      await steps.discard(value);
      vacate();
    });
  }

  /** Says whether the outcome is still wanted. */
  #finish(): boolean {
    const wasOver = this.#isOver;
    this.#isOver = true;
    return !wasOver;
  }
}
