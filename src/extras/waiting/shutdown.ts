import { signalOf, type WaitOptions } from "../../common/abort.ts";
import { checkDelay } from "../../common/check.ts";
import { closedError } from "../../common/pool_error.ts";
import { Deadline } from "./deadline.ts";
import { Waiter, WaitQueue } from "./wait_queue.ts";

/**
 * The options of `close()` on a connection pool or worker pool. Aborting `signal` only stops the
 * wait: the pool keeps closing, and `timeout` still applies.
 */
export interface CloseOptions extends WaitOptions {
  /**
   * Milliseconds after which the connections or workers still in use are closed by force. Default
   * `Infinity`.
   */
  timeout?: number;
}

/** How many milliseconds to wait for a connect or a worker that was told to stop. */
export const GRACE_PERIOD = 1000;

interface Steps {
  /** Closes the resources that are not in use. */
  begin(): void;
  /** Closes the resources that are still in use. */
  force(): void;
  isDone(): boolean;
}

/** A graceful close with a deadline. */
export class Shutdown {
  started: boolean = false;
  readonly #steps: Steps;
  /** A deadline stays in force even if the call of `close` that set it is aborted. */
  readonly #deadlines = new Set<Deadline>();
  readonly #callers = new WaitQueue<void, undefined>();

  constructor(steps: Steps) {
    this.#steps = steps;
  }

  checkOpen(action: string): void {
    if (this.started) throw closedError(action);
  }

  async close(options: CloseOptions = {}): Promise<void> {
    const signal = signalOf("close pool", options, ["timeout", "signal"]);
    const { timeout = Infinity } = options;
    checkDelay("close pool", "timeout", timeout, 0);
    const caller = new Waiter<void, undefined>(undefined, signal);
    this.#callers.push(caller);
    if (timeout !== Infinity) {
      this.#deadlines.add(
        new Deadline(timeout, () => {
          this.#deadlines.add(new Deadline(GRACE_PERIOD, () => caller.resolve()));
          this.#steps.force();
          this.poll();
        }),
      );
    }
    if (!this.started) {
      this.started = true;
      this.#steps.begin();
    }
    this.poll();
    await caller.promise;
  }

  /**
   * Finishes the shutdown if nothing is left. The pool calls this whenever it has closed a
   * resource.
   */
  poll(): void {
    if (this.started && this.#steps.isDone()) this.#finish();
  }

  reopen(): void {
    this.started = false;
    this.#finish();
  }

  #finish(): void {
    this.#deadlines.forEach((deadline) => deadline.cancel());
    this.#deadlines.clear();
    while (this.#callers.size > 0) this.#callers.shift().resolve();
  }
}
