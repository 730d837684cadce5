import { signalOf, type WaitOptions } from "../common/abort.ts";
import { checkDelay } from "../common/check.ts";
import { PoolError } from "../common/pool_error.ts";
import { Deadline } from "./deadline.ts";
import { Waiter, WaitQueue } from "./wait_queue.ts";

/**
 * The options of a pool's `close`. An abort ends only the wait: the pool goes on closing, and
 * `timeout` still applies.
 */
export interface CloseOptions extends WaitOptions {
  /** Milliseconds after which what is still in use is closed by force. Default `Infinity`. */
  timeout?: number;
}

/** How long something that was told to stop may take before it is no longer waited for. */
export const GRACE_PERIOD = 1000;

interface Steps {
  /** Gives up what is not in use. */
  begin(): void;
  /** Gives up the rest. */
  force(): void;
  isDone(): boolean;
}

/** A graceful close with a deadline. */
export class Shutdown {
  started: boolean = false;
  readonly #steps: Steps;
  /** Deadlines outlast the callers that set them. */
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

  /** To be called whenever the pool has let go of something. */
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

export function closedError(action: string): PoolError {
  return new PoolError("closed", `Cannot ${action}: the pool is closed`);
}
