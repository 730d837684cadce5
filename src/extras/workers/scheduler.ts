import { MAX_DELAY } from "../../common/check.ts";
import { notify } from "../../common/notify.ts";
import { closedError, timeoutError } from "../../common/pool_error.ts";
import type { Timer } from "../../common/timer.ts";
import { CallerQueue } from "../waiting/caller_queue.ts";
import { Deadline } from "../waiting/deadline.ts";
import { Shutdown } from "../waiting/shutdown.ts";
import { overloadedError, Waiter } from "../waiting/wait_queue.ts";
import { Batcher } from "./batcher.ts";
import type { WorkerPoolOptions } from "./options.ts";
import { BATCH_BUDGET, snapshot } from "./protocol.ts";
import type { Task, TaskData, Thread } from "./thread.ts";
import { ThreadSet } from "./thread_set.ts";

/** If a batch is unfinished after this many milliseconds, one of its tasks is running long. */
const RECALL_AFTER = 5 * BATCH_BUDGET;

/** Matches queued tasks with threads. */
export class Scheduler {
  readonly settings: Required<WorkerPoolOptions>;
  readonly threadSet: ThreadSet;
  readonly callers: CallerQueue<unknown, TaskData, Thread> = new CallerQueue((thread) =>
    this.threadSet.addIdle(thread)
  );
  readonly shutdown: Shutdown = new Shutdown({
    begin: () => this.dispatch(),
    force: () => this.#abandonTasks(),
    isDone: () => this.threadSet.threads.size === 0 && this.threadSet.stopping.size === 0,
  });
  readonly #batcher: Batcher;
  #recallTimer: Timer | undefined;

  constructor(settings: Required<WorkerPoolOptions>) {
    this.settings = settings;
    this.#batcher = new Batcher(settings.maxBatch);
    this.threadSet = new ThreadSet(settings, {
      onReady: (thread) => {
        this.callers.unassignStart(this.threadSet.removeIdle(thread));
        this.#onFree(thread);
      },
      onDone: (thread, count, elapsed) => {
        this.#batcher.recordDuration(count, elapsed);
        this.#putBack(thread.tasks.splice(0));
        this.#onFree(thread);
      },
      onDeath: (thread, error, hasExited) => this.#onDeath(thread, error, hasExited),
      onStopped: () => this.shutdown.poll(),
    });
    this.threadSet.startMinWorkers();
  }

  run(
    input: unknown,
    transfer: readonly object[] | undefined,
    signal: AbortSignal | undefined,
  ): Promise<unknown> {
    const { maxWaiting, capacity } = this.settings;
    const { threads, idle, idleLoading } = this.threadSet;
    const hasFree = idle.length + idleLoading.length > 0 || threads.size < capacity;
    if (!hasFree && this.callers.unassigned.size >= maxWaiting) {
      throw overloadedError("run task", maxWaiting);
    }
    const isBatchable = signal === undefined && transfer === undefined;
    // A task that has to wait needs its own copy. Otherwise, posting it makes that copy at once.
    const mustWait = idle.length === 0 || this.callers.size > 0;
    if (mustWait && transfer === undefined) {
      input = snapshot(input);
    } else if (mustWait) {
      const options = { transfer: transfer as Transferable[] };
      [input, transfer] = structuredClone([input, transfer], options);
    }
    const job: TaskData = { input, transfer, isBatchable, thread: undefined };
    const task: Task = new Waiter(job, signal);
    if (signal !== undefined) task.onCancel = () => this.#onCancel(task);
    this.callers.unassigned.push(task);
    if (hasFree) this.dispatch();
    return task.promise;
  }

  /**
   * Sends tasks to idle threads, and starts threads for the remaining tasks. A thread that fails to
   * load rejects one task, so a broken script cannot cause an endless loop.
   */
  dispatch(): void {
    const { threadSet, callers } = this;
    while (callers.size > 0 && threadSet.idle.length > 0) {
      this.#sendTasks(threadSet.removeIdle(threadSet.idle.at(-1)!));
    }
    while (callers.unassigned.size > 0) {
      const hasRoom = threadSet.threads.size < this.settings.capacity;
      // A loading thread that an earlier task waited for may be stuck, so prefer to start a new
      // one.
      const loading = threadSet.idleLoading.find(({ wasAwaited }) => !wasAwaited || !hasRoom);
      if (loading === undefined && !hasRoom) break;
      try {
        const thread = loading === undefined ? threadSet.start() : threadSet.removeIdle(loading);
        thread.wasAwaited = true;
        // `spawn` may have aborted the task.
        if (callers.unassigned.size > 0) callers.assignStart(thread);
        else threadSet.addIdle(thread);
      } catch (error) {
        callers.unassigned.first?.reject(error);
      }
    }
    threadSet.shrinkTo(this.shutdown.started ? 0 : this.settings.capacity);
    if (threadSet.threads.size === 0) this.#watchBatches();
    this.shutdown.poll();
  }

  #sendTasks(thread: Thread): void {
    const { taskTimeout } = this.settings;
    const tasks = this.#batcher.take(this.callers, this.threadSet.threads.size);
    if (!thread.send(tasks)) return this.threadSet.addIdle(thread);
    if (tasks.length > 1) {
      this.#recallTimer ??= setTimeout(() => this.#watchBatches(), RECALL_AFTER);
    }
    if (taskTimeout === Infinity) return;
    // The last task of a batch starts within the budget, or not at all.
    const delay = Math.min(taskTimeout + (tasks.length > 1 ? BATCH_BUDGET : 0), MAX_DELAY);
    thread.deadline = new Deadline(
      delay,
      () => this.#abandonThread(thread, timeoutError("finish task", "taskTimeout", taskTimeout)),
    );
  }

  /** Takes back the tasks that wait behind a long one, so that other workers can have them. */
  #watchBatches(): void {
    clearTimeout(this.#recallTimer);
    this.#recallTimer = undefined;
    const batches = [...this.threadSet.threads].filter(({ batchSince }) =>
      batchSince !== undefined
    );
    if (batches.length === 0) return;
    for (const thread of batches) {
      const elapsed = performance.now() - thread.batchSince!;
      const recalled = elapsed >= RECALL_AFTER ? thread.recall() : [];
      if (recalled.length > 0) this.#batcher.recordDuration(1, elapsed);
      this.#putBack(recalled);
    }
    this.#recallTimer = setTimeout(() => this.#watchBatches(), RECALL_AFTER);
    this.dispatch();
  }

  #putBack(tasks: Task[]): void {
    if (tasks.length > 0) this.callers.putBack(tasks);
  }

  #onFree(thread: Thread): void {
    if (thread.outdated || this.threadSet.threads.size > this.settings.capacity) {
      return this.#replace(thread, true);
    }
    this.threadSet.addIdle(thread);
    this.dispatch();
  }

  #onCancel(task: Task): void {
    if (task.job.thread !== undefined) return this.#replace(task.job.thread, false);
    const thread = this.callers.removeCaller(task);
    if (thread !== undefined) this.threadSet.addIdle(thread);
    this.dispatch();
  }

  #onDeath(thread: Thread, error: unknown, hasExited: boolean): void {
    if (thread.tasks.length > 0) {
      return this.#abandonThread(thread, hasExited ? error : crashError(error));
    }
    if (!this.callers.failStart(thread, error)) notify(this.settings.onError, error);
    // A worker that dies without a task is not replaced until a task needs one.
    this.threadSet.stop(thread, false);
    this.dispatch();
  }

  /**
   * Stops a thread, and rejects the tasks that it may have started, so that no task runs twice. The
   * others go back to the queue.
   */
  #abandonThread(thread: Thread, error: unknown): void {
    const unstarted = thread.recall();
    // Reject at least one task, or a worker that always dies would be restarted for ever.
    const lost = thread.tasks.length > 0 ? thread.tasks.splice(0) : unstarted.splice(0, 1);
    for (const task of lost) task.reject(error);
    this.#putBack(unstarted);
    this.#replace(thread, false);
  }

  #replace(thread: Thread, isOrderly: boolean): void {
    this.threadSet.stop(thread, isOrderly);
    this.dispatch();
    if (!this.shutdown.started) this.threadSet.startMinWorkers();
  }

  #abandonTasks(): void {
    const error = closedError("finish task");
    this.callers.rejectAll(error);
    for (const thread of this.threadSet.stopping) thread.stopNow();
    for (const thread of this.threadSet.threads) {
      for (const task of thread.tasks) task.reject(error);
      this.threadSet.stop(thread, false);
    }
    this.dispatch();
  }
}

/**
 * Wraps a worker's uncaught error. It may come from any earlier task, so it must not look like the
 * error of the current one.
 */
function crashError(cause: unknown): Error {
  const { message = cause, code } = Object(cause);
  const error = new Error(`The worker crashed: ${String(message)}`, { cause });
  // Node's codes for the thread itself, such as running out of memory.
  return String(code).startsWith("ERR_WORKER") ? Object.assign(error, { code }) : error;
}
