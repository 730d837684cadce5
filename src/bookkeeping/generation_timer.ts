import { DeferredRunner } from "../common/deferred_runner.ts";
import { setBackgroundTimeout } from "../common/timer.ts";

/** Starts to skip after a refusal, so that not every `put` pays for an exception. */
const RETRY_AFTER = 64;

const runner = /* @__PURE__ */ new DeferredRunner();

/**
 * An engine keeps a cancelled wait until its time is up. So a timer is left to run out when its pool
 * is empty, and a long period is cut into waits of at most this length.
 */
const MAX_WAIT = 10_000;

/** Ends one generation per `run()`, without keeping its pool or the process alive. */
export class GenerationTimer {
  /** True while a timer runs, or if none ever should. */
  #isStarted: boolean = false;
  #period: number = Infinity;
  /** Counts the stops, so that a timer which was stopped does nothing. */
  #epoch: number = 0;
  /** What is left of the period after the present wait. */
  #remaining: number = 0;
  #startsToSkip: number = 0;
  readonly #onGeneration: () => void;

  constructor(onGeneration: () => void) {
    this.#onGeneration = onGeneration;
  }

  /** A new period stops the present generation. */
  setPeriod(period: number): void {
    if (period !== this.#period) this.#stop();
    this.#period = period;
  }

  /** Starts a generation, unless one is under way. */
  run(): void {
    if (!this.#isStarted) this.#start();
  }

  fire(epoch: number): void {
    if (epoch !== this.#epoch) return;
    if (this.#remaining > 0) return this.#wait(this.#remaining);
    this.#stop();
    this.#onGeneration();
  }

  #start(): void {
    if (this.#startsToSkip-- > 0) return;
    this.#isStarted = true;
    // An `AudioWorklet` has no timers, and trying again would only make garbage there.
    if (this.#period !== Infinity && typeof setTimeout === "function") this.#wait(this.#period);
  }

  #stop(): void {
    this.#epoch++;
    this.#isStarted = false;
  }

  #wait(period: number): void {
    const epoch = this.#epoch;
    const delay = Math.min(period, MAX_WAIT);
    this.#remaining = period - delay;
    if (canWaitOnMemory()) runner.run(() => this.#arm(waitOnMemory, delay, epoch));
    else this.#arm(setBackgroundTimeout, delay, epoch);
  }

  #arm(wait: typeof waitOnMemory, delay: number, epoch: number): void {
    if (epoch !== this.#epoch) return;
    try {
      wait(weakCallback(new WeakRef(this), epoch), delay);
    } catch {
      // Edge runtimes refuse timers in global scope, or lack `WeakRef`. The limits still apply.
      this.#isStarted = false;
      this.#startsToSkip = RETRY_AFTER;
    }
  }
}

// A function of its own, so that the closure's scope holds nothing but the weak reference.
function weakCallback(reference: WeakRef<GenerationTimer>, epoch: number): () => void {
  return () => reference.deref()?.fire(epoch);
}

/** Not on a page without cross-origin isolation, nor in workerd. */
function canWaitOnMemory(): boolean {
  return typeof SharedArrayBuffer === "function" && typeof Atomics.waitAsync === "function";
}

/** A timeout that Deno's test sanitizer does not report, and that fake timers do not replace. */
function waitOnMemory(callback: () => void, delay: number): void {
  const cell = new Int32Array(new SharedArrayBuffer(4));
  Promise.resolve(Atomics.waitAsync(cell, 0, 0, delay).value).then(callback);
}
