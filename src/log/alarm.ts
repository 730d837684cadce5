import { setBackgroundTimeout } from "../common/timer.ts";

/** In place of a delay: before the event loop next waits. */
export const END_OF_TURN = -1;

const scope = globalThis as {
  setImmediate?(callback: () => void): unknown;
  clearImmediate?(immediate: unknown): void;
};

/** One pending call of a function. A timer of it does not keep the process alive. */
export class Alarm {
  readonly #ring: () => void;
  /** The global function that the pending call waits on. */
  #clock: unknown;
  #cancel: (() => void) | undefined;

  constructor(ring: () => void) {
    this.#ring = ring;
  }

  /**
   * Does nothing if a call is pending, unless that waits on other timers than those in place now: a
   * test's fake ones may never fire once they were taken away.
   */
  set(delay: number): void {
    const immediate = delay === END_OF_TURN ? scope.setImmediate : undefined;
    if (this.#clock !== (immediate ?? setTimeout) && delay !== Infinity) {
      this.#start(immediate, delay);
    }
  }

  cancel(): void {
    this.#cancel?.();
    this.#clock = this.#cancel = undefined;
  }

  #start(immediate: typeof scope.setImmediate, delay: number): void {
    this.cancel();
    const ring = (): void => {
      this.cancel();
      this.#ring();
    };
    this.#clock = immediate ?? setTimeout;
    const [handle, clear] = immediate === undefined
      ? [setBackgroundTimeout(ring, Math.max(delay, 0)), clearTimeout]
      : [immediate(ring), scope.clearImmediate];
    this.#cancel = () => clear?.(handle as never);
  }
}
