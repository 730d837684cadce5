import { setBackgroundTimeout } from "../common/timer.ts";

/** A special delay, which schedules the call for the end of the current turn of the event loop. */
export const END_OF_TURN = -1;

const scope = globalThis as {
  setImmediate?(callback: () => void): unknown;
  clearImmediate?(immediate: unknown): void;
};

/** At most one scheduled call of a function. Its timeout does not keep the process alive. */
export class ScheduledCall {
  /** If set, this replaces `setImmediate` for `END_OF_TURN`. Its calls cannot be cancelled. */
  nextTick: ((callback: () => void) => unknown) | undefined;
  readonly #callback: () => void;
  /** The `setTimeout` or `setImmediate` that scheduled the pending call. */
  #timerFunction: unknown;
  #cancel: (() => void) | undefined;

  constructor(callback: () => void) {
    this.#callback = callback;
  }

  /**
   * Schedules the call, unless one is pending. A pending call is scheduled again if the global
   * timer function has changed, because a test's fake timer may never fire once it is uninstalled.
   */
  set(delay: number): void {
    const immediate = delay === END_OF_TURN ? this.nextTick ?? scope.setImmediate : undefined;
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
