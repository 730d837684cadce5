import type { setBackgroundTimeout, Timer } from "../common/timer.ts";

/** Not one that a test's fake timers put in its place later. */
const { setTimeout: setRealTimeout, clearTimeout: clearRealTimeout } = globalThis;
/** A message may need one turn of the event loop to be read, and another to be delivered. */
const LAST_TURNS = 2;

/**
 * A timeout that first lets results in which have already arrived. After the thread was busy, a
 * plain timer would run before them, and blame work that finished in time.
 */
export class Deadline {
  readonly #timer: Timer | undefined;
  #lastTurn: Timer | undefined;

  /** `delay` may be `Infinity`. */
  constructor(
    delay: number,
    onExpiry: () => void,
    start: typeof setBackgroundTimeout = setTimeout,
  ) {
    if (delay !== Infinity) {
      this.#timer = start(() => this.#expireAfter(LAST_TURNS, onExpiry), delay);
    }
  }

  cancel(): void {
    clearTimeout(this.#timer);
    if (this.#lastTurn !== undefined) clearRealTimeout(this.#lastTurn);
  }

  #expireAfter(turns: number, onExpiry: () => void): void {
    if (turns === 0) onExpiry();
    else this.#lastTurn = setRealTimeout(() => this.#expireAfter(turns - 1, onExpiry), 1);
  }
}
