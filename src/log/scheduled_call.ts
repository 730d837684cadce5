import { setBackgroundTimeout } from "../common/timer.ts";

/** In place of a delay: before the event loop next waits. */
export const END_OF_TURN = -1;

const scope = globalThis as {
  setImmediate?(callback: () => void): unknown;
  clearImmediate?(immediate: unknown): void;
};

/** One pending call of a function. A timer of it does not keep the process alive. */
export class ScheduledCall {
  readonly #callback: () => void;
  /** The global function that the pending call waits on. */
  #timerFunction: unknown;
  #cancel: (() => void) | undefined;

  constructor(callback: () => void) {
    this.#callback = callback;
  }

  /**
   * Does nothing if a call is pending, unless that waits on other timers than those in place now: a
   * test's fake ones may never fire once they were taken away.
   */
  set(delay: number): void {
    const immediate = delay === END_OF_TURN ? scope.setImmediate : undefined;
    if (this.#timerFunction !== (immediate ?? setTimeout) && delay !== Infinity) {
      this.#start(immediate, delay);
    }
  }

  cancel(): void {
    this.#cancel?.();
    this.#timerFunction = this.#cancel = undefined;
  }

  #start(immediate: typeof scope.setImmediate, delay: number): void {
    this.cancel();
    const fire = (): void => {
      this.cancel();
      this.#callback();
    };
    this.#timerFunction = immediate ?? setTimeout;
    const [handle, clear] = immediate === undefined
      ? [setBackgroundTimeout(fire, Math.max(delay, 0)), clearTimeout]
      : [immediate(fire), scope.clearImmediate];
    this.#cancel = () => clear?.(handle as never);
  }
}
