import { setBackgroundTimeout, type Timer } from "../common/timer.ts";

/** Starts to skip after a refusal, so that not every `put` pays for an exception. */
const RETRY_AFTER = 64;

/** Ends one generation per `start()`, without keeping its pool or the process alive. */
export class GenerationTimer {
  /** False while a timer runs, or if none ever should. */
  needsStart: boolean = true;
  #period: number = Infinity;
  #timer: Timer | undefined;
  #startsToSkip: number = 0;
  readonly #onGeneration: () => void;

  constructor(onGeneration: () => void) {
    this.#onGeneration = onGeneration;
  }

  get period(): number {
    return this.#period;
  }

  set period(period: number) {
    if (period !== this.#period) this.stop();
    this.#period = period;
  }

  start(): void {
    if (this.#startsToSkip > 0) {
      this.#startsToSkip--;
      return;
    }
    try {
      if (this.#period !== Infinity) {
        this.#timer = setBackgroundTimeout(fireWeakly(this), this.#period);
      }
      this.needsStart = false;
    } catch {
      // Edge runtimes refuse timers in global scope. The limits still bound the pool.
      this.#startsToSkip = RETRY_AFTER;
    }
  }

  stop(): void {
    const timer = this.#timer;
    this.#timer = undefined;
    this.needsStart = true;
    if (timer !== undefined) clearTimeout(timer);
  }

  fire(): void {
    this.stop();
    this.#onGeneration();
  }
}

function fireWeakly(timer: GenerationTimer): () => void {
  return typeof WeakRef === "function" ? fireThrough(new WeakRef(timer)) : timer.fire.bind(timer);
}

// A function of its own, so that the closure's scope holds nothing but the weak reference.
function fireThrough(reference: WeakRef<GenerationTimer>): () => void {
  return () => reference.deref()?.fire();
}
