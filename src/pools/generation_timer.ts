import { Errands } from "../common/errands.ts";
import { setBackgroundTimeout } from "../common/timer.ts";

/** Starts to skip after a refusal, so that not every `put` pays for an exception. */
const RETRY_AFTER = 64;

const errands = /* @__PURE__ */ new Errands();

interface Listeners {
  onGeneration(): void;
  /** `started` has turned false again, and a later `start` may succeed. */
  onRefusal(): void;
}

/** Ends one generation per `start()`, without keeping its pool or the process alive. */
export class GenerationTimer {
  /** True while a timer runs, or if none ever should. */
  started: boolean = false;
  #cancel: (() => void) | undefined;
  /** Counts the stops, so that a timer which was stopped too late does nothing. */
  #turn: number = 0;
  #startsToSkip: number = 0;
  readonly #listeners: Listeners;

  constructor(listeners: Listeners) {
    this.#listeners = listeners;
  }

  /** Returns `started`. */
  start(period: number): boolean {
    if (this.#startsToSkip-- > 0) return false;
    this.started = true;
    if (period === Infinity) return true;
    const turn = this.#turn;
    if (canWaitOnMemory()) errands.run(() => this.#arm(waitOnMemory, period, turn));
    else this.#arm(waitOnTimer, period, turn);
    return this.started;
  }

  stop(): void {
    this.#cancel?.();
    this.#cancel = undefined;
    this.#turn++;
    this.started = false;
  }

  fire(turn: number): void {
    if (turn !== this.#turn) return;
    this.stop();
    this.#listeners.onGeneration();
  }

  #arm(wait: typeof waitOnTimer, period: number, turn: number): void {
    if (turn !== this.#turn) return;
    try {
      this.#cancel = wait(fireThrough(new WeakRef(this), turn), period);
    } catch {
      // Edge runtimes refuse timers in global scope, or lack `WeakRef`. The limits still apply.
      this.started = false;
      this.#startsToSkip = RETRY_AFTER;
      this.#listeners.onRefusal();
    }
  }
}

// A function of its own, so that the closure's scope holds nothing but the weak reference.
function fireThrough(reference: WeakRef<GenerationTimer>, turn: number): () => void {
  return () => reference.deref()?.fire(turn);
}

/** Not on a page without cross-origin isolation, nor in workerd. */
function canWaitOnMemory(): boolean {
  return typeof SharedArrayBuffer === "function" && typeof Atomics.waitAsync === "function";
}

/** A timeout that Deno's test sanitizer does not report, and that fake timers do not replace. */
function waitOnMemory(callback: () => void, delay: number): () => void {
  const cell = new Int32Array(new SharedArrayBuffer(4));
  Promise.resolve(Atomics.waitAsync(cell, 0, 0, delay).value).then(callback);
  return () => void Atomics.notify(cell, 0);
}

function waitOnTimer(callback: () => void, delay: number): () => void {
  const timer = setBackgroundTimeout(callback, delay);
  return () => clearTimeout(timer);
}
