import { onAbort } from "../common/abort.ts";
import { missingApiError } from "../common/check.ts";
import type { Timer } from "../common/timer.ts";

/** One pending `readFrom`, `writeTo` or `copy`, which an abort or `cancel` can cut short. */
export class IoOperation {
  readonly #cleanUp: () => void;
  #reject: ((reason: unknown) => void) | undefined;

  /**
   * `cleanUp` closes the operation's source reader and sink writer. It may be called more than
   * once.
   */
  constructor(cleanUp: () => void) {
    if (typeof setTimeout !== "function") throw missingApiError("move bytes", "timers");
    this.#cleanUp = cleanUp;
  }

  async run(work: () => Promise<number>, signal: AbortSignal | undefined): Promise<number> {
    let unsubscribe: (() => void) | undefined;
    let grace: Timer | undefined;
    try {
      return await new Promise<number>((resolve, reject) => {
        this.#reject = reject;
        // A call that is about to settle gets one turn of the event loop, so its bytes are counted.
        unsubscribe = signal && onAbort(signal, () => grace = setTimeout(reject, 0));
        work().then(resolve, reject);
      });
    } catch (error) {
      throw signal?.aborted ? signal.reason : error;
    } finally {
      unsubscribe?.();
      clearTimeout(grace);
      this.#cleanUp();
    }
  }

  cancel(reason: unknown): void {
    this.#cleanUp();
    this.#reject?.(reason);
  }
}
