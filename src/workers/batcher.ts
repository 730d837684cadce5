import type { CallerQueue } from "../waiting/caller_queue.ts";
import { BATCH_BUDGET, snapshot } from "./protocol.ts";
import type { Task, TaskData, Thread } from "./thread.ts";

/**
 * Decides which tasks share one message. It only batches tasks that are queued anyway, and only
 * once tasks have proved short.
 */
export class Batcher {
  readonly #maxBatch: number;
  /**
   * The estimated duration of a task. A longer measurement replaces it at once, and a shorter one
   * is averaged in.
   */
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
   * Takes the next batch from a queue that is not empty, and leaves the other workers their share.
   * A task whose input cannot be cloned is rejected here, so the batch may be empty.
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
