import type { Line } from "../waiting/line.ts";
import { BATCH_BUDGET, snapshot } from "./protocol.ts";
import type { Task, Thread, Work } from "./thread.ts";

/** Decides which tasks travel together: only those that wait anyway, and have proved short. */
export class Batcher {
  readonly #maxBatch: number;
  /** Milliseconds for each task. It rises at once, and falls by halves. */
  #cost: number | undefined = undefined;

  constructor(maxBatch: number) {
    this.#maxBatch = maxBatch;
  }

  learn(count: number, elapsed: number): void {
    if (count === 0) return;
    const cost = elapsed / count;
    this.#cost = Math.max(cost, ((this.#cost ?? cost) + cost) / 2);
  }

  /**
   * Takes the next tasks from a line that is not empty, and leaves the other workers their share.
   * A task whose input cannot be cloned is rejected here, so the result may have none.
   */
  take(line: Line<unknown, Work, Thread>, workers: number): [tasks: Task[], inputs: unknown[]] {
    const first = line.shift();
    const size = this.#maxBatch === 1 || !first.job.mayShare ? 1 : Math.min(
      this.#maxBatch,
      Math.floor(BATCH_BUDGET / 2 / (this.#cost ?? Infinity)),
      Math.ceil((line.size + 1) / workers),
    );
    if (size <= 1) return [[first], [first.job.input]];
    const batch: [Task[], unknown[]] = [[], []];
    for (let task = first, count = 1;; task = line.shift(), count++) {
      try {
        batch[1].push(snapshot(task.job.input));
        batch[0].push(task);
      } catch (error) {
        task.reject(error);
      }
      if (count === size || !line.oldest?.job.mayShare) return batch;
    }
  }
}
