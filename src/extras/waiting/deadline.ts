import type { setBackgroundTimeout, Timer } from "../../common/timer.ts";

/** Captured at import, so that fake timers which a test installs later do not replace them. */
const { setTimeout: setRealTimeout, clearTimeout: clearRealTimeout } = globalThis;
/** A message may need one turn of the event loop to be read, and another to be delivered. */
const EXTRA_TURNS = 2;

/**
 * A timeout that waits a moment for results which have already arrived. After the thread was
 * blocked, a plain timer would fire before those results are delivered, and fail work that finished
 * in time.
 */
export class Deadline {
  readonly #timer: Timer | undefined;
  #extraTurnTimer: Timer | undefined;

  /** `delay` may be `Infinity`. */
  constructor(
    delay: number,
    onExpiry: () => void,
    start: typeof setBackgroundTimeout = setTimeout,
  ) {
    if (delay !== Infinity) {
      this.#timer = start(() => this.#expireAfter(EXTRA_TURNS, onExpiry), delay);
    }
  }

  cancel(): void {
    clearTimeout(this.#timer);
    if (this.#extraTurnTimer !== undefined) clearRealTimeout(this.#extraTurnTimer);
  }

  #expireAfter(turns: number, onExpiry: () => void): void {
    if (turns === 0) onExpiry();
    else this.#extraTurnTimer = setRealTimeout(() => this.#expireAfter(turns - 1, onExpiry), 1);
  }
}
