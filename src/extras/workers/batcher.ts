import type { CallerQueue } from "../waiting/caller_queue.ts";
import { BATCH_BUDGET } from "./protocol.ts";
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
   */
  take(
    callers: CallerQueue<unknown, TaskData, Thread>,
    workers: number,
  ): Task[] {
    const first = callers.shift();
    const size = this.#maxBatch === 1 || !first.job.isBatchable ? 1 : Math.min(
      this.#maxBatch,
      Math.floor(BATCH_BUDGET / 2 / (this.#msPerTask ?? Infinity)),
      Math.ceil((callers.size + 1) / workers),
    );
    const batch = [first];
    while (batch.length < size && callers.oldest?.job.isBatchable) batch.push(callers.shift());
    return batch;
  }
}
