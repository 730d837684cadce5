import type { DeferredRunner } from "../../common/deferred_runner.ts";
import type { Timer } from "../../common/timer.ts";
import { GRACE_PERIOD } from "../waiting/shutdown.ts";

/** The callbacks of one connect attempt. */
export interface ConnectSteps<T> {
  connect(signal: AbortSignal): T | Promise<T>;
  /** Either `onOpen` or `onFailure` is called, unless the attempt was aborted. */
  onOpen(value: T): void;
  onFailure(error: unknown): void;
  /** Closes a connection that came after the abort. */
  discard(value: T): Promise<void>;
  /**
   * Called once if the attempt gave no usable connection, when it stops counting towards the
   * limits.
   */
  releaseSlot(): void;
}

/**
 * One call of the user's `connect`. It holds a slot: one of the connections that `maxPerHost` and
 * `maxTotal` allow.
 */
export class ConnectAttempt {
  readonly #controller = new AbortController();
  #onAbort: (() => void) | undefined;
  #isOver = false;

  get isWanted(): boolean {
    return !this.#isOver;
  }

  /**
   * Aborts the attempt. It does nothing once `connect` has settled, because the open socket may use
   * the same signal.
   */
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
      // A `connect` that ignores its signal must not hold its slot for ever.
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

  /** Marks the attempt as over, and returns false if it had been aborted. */
  #finish(): boolean {
    const wasOver = this.#isOver;
    this.#isOver = true;
    return !wasOver;
  }
}
