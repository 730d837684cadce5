import { onAbort } from "../common/abort.ts";
import { lacks } from "../common/check.ts";
import type { Timer } from "../common/timer.ts";

/** One pending call that moves bytes, which an abort or `cancel` can cut short. */
export class Transfer {
  readonly #letGo: () => void;
  #reject: ((reason: unknown) => void) | undefined;

  /** `letGo` closes its inlet and outlet, and must be safe to repeat. */
  constructor(letGo: () => void) {
    if (typeof setTimeout !== "function") throw lacks("move bytes", "timers");
    this.#letGo = letGo;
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
      this.#letGo();
    }
  }

  cancel(reason: unknown): void {
    this.#letGo();
    this.#reject?.(reason);
  }
}
