/**
 * Runs background work a tick later, in the asynchronous context where the runner was created.
 *
 * A timer or promise keeps the `AsyncLocalStorage` store of whoever started it, and passes it on to
 * the next. Background work that a request only triggered must not run with that request's store,
 * or keep the store alive.
 */
export class DeferredRunner {
  #waiting: (() => void)[] = [];
  #wake!: () => void;

  constructor() {
    this.#listen();
  }

  /** The work must not throw. */
  run(work: () => void): void {
    this.#waiting.push(work);
    this.#wake();
  }

  /** A promise's callback runs in the context of the call to `then`, not of what resolves it. */
  #listen(): void {
    new Promise<void>((resolve) => this.#wake = resolve).then(() => {
      const due = this.#waiting;
      this.#waiting = [];
      this.#listen();
      for (const work of due) work();
    });
  }
}
