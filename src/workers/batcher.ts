import type { CallerQueue } from "../waiting/caller_queue.ts";
import { BATCH_BUDGET, snapshot } from "./protocol.ts";
import type { Task, TaskData, Thread } from "./thread.ts";

/** Decides which tasks travel together: only those that wait anyway, and have proved short. */
export class Batcher {
  readonly #maxBatch: number;
  /** Milliseconds for each task. It rises at once, and falls by halves. */
  #msPerTask: number | undefined = undefined;

  constructor(maxBatch: number) {
    this.#maxBatch = maxBatch;
  }

  recordDuration(count: number, elapsed: number): void {
    if (count === 0) return;
    const msPerTask = elapsed / count;
    this.#msPerTask = Math.max(msPerTask, ((this.#msPerTask ?? msPerTask) + msPerTask) / 2);
  }

  /**
   * Takes the next tasks from a line that is not empty, and leaves the other workers their share.
   * A task whose input cannot be cloned is rejected here, so the result may have none.
   */
  take(
    callers: CallerQueue<unknown, TaskData, Thread>,
    workers: number,
  ): [tasks: Task[], inputs: unknown[]] {
    const first = callers.shift();
    const size = this.#maxBatch === 1 || !first.job.isBatchable ? 1 : Math.min(
      this.#maxBatch,
      Math.floor(BATCH_BUDGET / 2 / (this.#msPerTask ?? Infinity)),
      Math.ceil((callers.size + 1) / workers),
    );
    if (size <= 1) return [[first], [first.job.input]];
    const batch: [Task[], unknown[]] = [[], []];
    for (let task = first, count = 1;; task = callers.shift(), count++) {
      try {
        batch[1].push(snapshot(task.job.input));
        batch[0].push(task);
      } catch (error) {
        task.reject(error);
      }
      if (count === size || !callers.oldest?.job.isBatchable) return batch;
    }
  }
}
