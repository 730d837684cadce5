import { Deadline } from "../waiting/deadline.ts";

/** Below this, ordinary pauses of a process would look like stalls. */
const MIN_WAIT = 50;
/**
 * Caps the remembered duration, so that one long stall does not make the pool wait even longer for
 * the next.
 */
const MAX_USUAL_DURATION = 250;
const FACTOR = 4;

/** Tells when a check or a close is so much slower than the last that callers should not wait. */
export class StallDetector {
  readonly #maxWait: number;
  #lastDuration: number = 0;

  constructor(acquireTimeout: number) {
    this.#maxWait = acquireTimeout / FACTOR;
  }

  /** Resolves to whether `work` resolves in time. `work` must not reject. */
  finishesInTime(work: Promise<unknown>): Promise<boolean> {
    const start = performance.now();
    const delay = Math.min(Math.max(MIN_WAIT, FACTOR * this.#lastDuration), this.#maxWait);
    return new Promise((resolve) => {
      const deadline = new Deadline(delay, () => resolve(false));
      work.then((outcome) => {
        // Do not learn from a failed check, which may have run into its timeout.
        if (outcome !== false) {
          this.#lastDuration = Math.min(performance.now() - start, MAX_USUAL_DURATION);
        }
        deadline.cancel();
        resolve(true);
      });
    });
  }
}
