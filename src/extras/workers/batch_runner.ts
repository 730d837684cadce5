import { isThenable } from "../../common/check.ts";
import type { Timer } from "../../common/timer.ts";
import type { Port } from "./port.ts";
import { BATCH_BUDGET, OUTCOMES, snapshot, type TaskClaims } from "./protocol.ts";
import { packThrown } from "./thrown.ts";

/** In a worker, runs the tasks of one message in order, and reports their outcomes. */
export class BatchRunner<Input, Output> {
  claims: TaskClaims | undefined = undefined;
  readonly #port: Port;
  readonly #handler: (input: Input) => Output | Promise<Output>;
  readonly #transfer: ((result: Output) => readonly object[]) | undefined;
  #values: unknown[] = [];
  #thrown: number[] = [];

  constructor(
    port: Port,
    handler: (input: Input) => Output | Promise<Output>,
    transfer: ((result: Output) => readonly object[]) | undefined,
  ) {
    this.#port = port;
    this.#handler = handler;
    this.#transfer = transfer;
  }

  async run(inputs: Input[]): Promise<void> {
    const handler = this.#handler;
    const start = performance.now();
    const claims = inputs.length > 1 ? this.claims : undefined;
    let timer: Timer | undefined;
    for (let i = 0; i < inputs.length && (claims?.claim(i) ?? true); i++) {
      try {
        let result = handler(inputs[i]);
        if (isThenable(result)) {
          // A task that waits for long must not hold back the results before it.
          if (i > 0) timer ??= setTimeout(() => this.#report(), BATCH_BUDGET);
          result = await result;
        }
        const elapsed = performance.now() - start;
        const isLast = i === inputs.length - 1 || elapsed > BATCH_BUDGET;
        this.#addResult(result as Output, isLast ? elapsed : undefined);
        if (isLast) return clearTimeout(timer);
      } catch (thrown) {
        this.#thrown.push(this.#values.push(packThrown(thrown)) - 1);
        if (performance.now() - start > BATCH_BUDGET) break;
      }
    }
    clearTimeout(timer);
    this.#report(performance.now() - start);
  }

  /**
   * Adds a result to the next report, and throws if it cannot be cloned. Passing `elapsed` sends
   * the report and ends the batch.
   */
  #addResult(result: Output, elapsed: number | undefined): void {
    const moved = this.#transfer?.(result);
    if (elapsed === undefined && (moved === undefined || moved.length === 0)) {
      return void this.#values.push(snapshot(result));
    }
    this.#values.push(result);
    try {
      this.#report(elapsed, moved);
    } catch (error) {
      this.#values.pop();
      throw error;
    }
  }

  #report(elapsed?: number, moved?: readonly object[]): void {
    const message = [OUTCOMES, this.#values, this.#thrown, elapsed];
    if (moved === undefined) this.#port.postMessage(message);
    else this.#port.postMessage(message, moved);
    this.#values = [];
    this.#thrown = [];
  }
}
