import { setBackgroundTimeout, type Timer } from "../common/timer.ts";

/** Starts to skip after a refusal, so that not every `put` pays for an exception. */
const RETRY_AFTER = 64;

/** Ends one generation per `start()`, without keeping its pool or the process alive. */
export class GenerationTimer {
  /** True while a timer runs, or if none ever should. */
  started: boolean = false;
  #timer: Timer | undefined;
  #startsToSkip: number = 0;
  readonly #onGeneration: () => void;

  constructor(onGeneration: () => void) {
    this.#onGeneration = onGeneration;
  }

  /** Returns `started`. */
  start(period: number): boolean {
    if (this.#startsToSkip-- > 0) return false;
    try {
      if (period !== Infinity) {
        this.#timer = setBackgroundTimeout(fireThrough(new WeakRef(this)), period);
      }
      this.started = true;
    } catch {
      // Edge runtimes refuse timers in global scope, or lack `WeakRef`. The limits still apply.
      this.#startsToSkip = RETRY_AFTER;
    }
    return this.started;
  }

  stop(): void {
    if (this.#timer !== undefined) clearTimeout(this.#timer);
    this.#timer = undefined;
    this.started = false;
  }

  fire(): void {
    this.stop();
    this.#onGeneration();
  }
}

// A function of its own, so that the closure's scope holds nothing but the weak reference.
function fireThrough(reference: WeakRef<GenerationTimer>): () => void {
  return () => reference.deref()?.fire();
}
