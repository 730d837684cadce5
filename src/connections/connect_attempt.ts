import type { DeferredRunner } from "../common/deferred_runner.ts";
import type { Timer } from "../common/timer.ts";
import { GRACE_PERIOD } from "../waiting/shutdown.ts";

/** What a dial does with the outcome of its `connect`. */
export interface ConnectSteps<T> {
  connect(signal: AbortSignal): T | Promise<T>;
  /** One of these two is called, unless the dial was aborted. */
  onOpen(value: T): void;
  onFailure(error: unknown): void;
  /** Closes a connection that came after the abort. */
  discard(value: T): Promise<void>;
  /** Called once if nothing came of the dial, when it no longer needs its place. */
  releaseSlot(): void;
}

/** One call of `connect`, which holds a place in the pool. */
export class ConnectAttempt {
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

  start<T>(runner: DeferredRunner, steps: ConnectSteps<T>): void {
    let grace: Timer | undefined;
    let holdsSlot = true;
    const releaseSlot = (): void => {
      clearTimeout(grace);
      if (holdsSlot) steps.releaseSlot();
      holdsSlot = false;
    };
    runner.run(async () => {
      if (this.#isOver) return releaseSlot();
      // A `connect` that ignores its signal must not hold a place in the pool for ever.
      this.#onAbort = () => grace = setTimeout(releaseSlot, GRACE_PERIOD);
      let value: T;
      try {
        value = await steps.connect(this.#controller.signal);
      } catch (error) {
        if (this.#finish()) steps.onFailure(error);
        return releaseSlot();
      }
      if (this.#finish()) return steps.onOpen(value);
      clearTimeout(grace);
      await steps.discard(value);
      releaseSlot();
    });
  }

  /** Says whether the outcome is still wanted. */
  #finish(): boolean {
    const wasOver = this.#isOver;
    this.#isOver = true;
    return !wasOver;
  }
}
