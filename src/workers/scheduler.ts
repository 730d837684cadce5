import { MAX_DELAY } from "../common/check.ts";
import { notify } from "../common/notify.ts";
import { timeoutError } from "../common/pool_error.ts";
import type { Timer } from "../common/timer.ts";
import { Deadline } from "../waiting/deadline.ts";
import { Line } from "../waiting/line.ts";
import { closedError, Shutdown } from "../waiting/shutdown.ts";
import { overloadedError, Waiter } from "../waiting/wait_queue.ts";
import { Batcher } from "./batcher.ts";
import { Crew } from "./crew.ts";
import type { WorkerPoolOptions } from "./options.ts";
import { BATCH_BUDGET } from "./protocol.ts";
import type { Task, Thread, Work } from "./thread.ts";

/** A batch that is still out after this many milliseconds has met a long task. */
const RECALL_AFTER = 5 * BATCH_BUDGET;

/** Brings tasks and threads together. */
export class Scheduler {
  readonly settings: Required<WorkerPoolOptions>;
  readonly crew: Crew;
  readonly line: Line<unknown, Work, Thread> = new Line((thread) => this.crew.rest(thread));
  readonly shutdown: Shutdown = new Shutdown({
    begin: () => this.dispatch(),
    force: () => this.#abandonTasks(),
    isDone: () => this.crew.threads.size === 0 && this.crew.stopping.size === 0,
  });
  readonly #batcher: Batcher;
  #recallTimer: Timer | undefined;

  constructor(settings: Required<WorkerPoolOptions>) {
    this.settings = settings;
    this.#batcher = new Batcher(settings.maxBatch);
    this.crew = new Crew(settings, {
      onReady: (thread) => {
        this.line.withdraw(this.crew.wake(thread));
        this.#onFree(thread);
      },
      onDone: (thread, count, elapsed) => {
        this.#batcher.learn(count, elapsed);
        this.#putBack(thread.tasks.splice(0));
        this.#onFree(thread);
      },
      onDeath: (thread, error, hasExited) => this.#onDeath(thread, error, hasExited),
      onStopped: () => this.shutdown.poll(),
    });
    this.crew.startAhead();
  }

  run(
    input: unknown,
    transfer: readonly object[] | undefined,
    signal: AbortSignal | undefined,
  ): Promise<unknown> {
    const { maxWaiting, capacity } = this.settings;
    const { threads, idle, spare } = this.crew;
    const hasFree = idle.length + spare.length > 0 || threads.size < capacity;
    if (!hasFree && this.line.uncovered.size >= maxWaiting) {
      throw overloadedError("run task", maxWaiting);
    }
    const mayShare = signal === undefined && transfer === undefined;
    const task: Task = new Waiter({ input, transfer, mayShare, thread: undefined } as Work, signal);
    if (signal !== undefined) task.onCancel = () => this.#onCancel(task);
    this.line.uncovered.push(task);
    if (hasFree) this.dispatch();
    return task.promise;
  }

  /** Each start is paid for by one task, so a script that always fails cannot make it loop. */
  dispatch(): void {
    const { crew, line } = this;
    while (line.size > 0 && crew.idle.length > 0) this.#feed(crew.wake(crew.idle.at(-1)!));
    while (line.uncovered.size > 0) {
      const hasRoom = crew.threads.size < this.settings.capacity;
      // One that has kept a task waiting before may be stuck, so a new one is preferred to it.
      const spare = crew.spare.find(({ wasAwaited }) => !wasAwaited || !hasRoom);
      if (spare === undefined && !hasRoom) break;
      try {
        const thread = spare === undefined ? crew.start() : crew.wake(spare);
        thread.wasAwaited = true;
        // `spawn` may have aborted the task.
        if (line.uncovered.size > 0) line.cover(thread);
        else crew.rest(thread);
      } catch (error) {
        line.uncovered.first?.reject(error);
      }
    }
    crew.shrinkTo(this.shutdown.started ? 0 : this.settings.capacity);
    if (crew.threads.size === 0) this.#watchBatches();
    this.shutdown.poll();
  }

  #feed(thread: Thread): void {
    const { taskTimeout } = this.settings;
    const [tasks, inputs] = this.#batcher.take(this.line, this.crew.threads.size);
    if (tasks.length === 0 || !thread.send(tasks, inputs)) return this.crew.rest(thread);
    if (tasks.length > 1) {
      this.#recallTimer ??= setTimeout(() => this.#watchBatches(), RECALL_AFTER);
    }
    if (taskTimeout === Infinity) return;
    // The last task of a batch starts within the budget, or not at all.
    const delay = Math.min(taskTimeout + (tasks.length > 1 ? BATCH_BUDGET : 0), MAX_DELAY);
    thread.deadline = new Deadline(
      delay,
      () => this.#lose(thread, timeoutError("finish task", "taskTimeout", taskTimeout)),
    );
  }

  /** Takes back the tasks that wait behind a long one, so that other workers can have them. */
  #watchBatches(): void {
    clearTimeout(this.#recallTimer);
    this.#recallTimer = undefined;
    const batches = [...this.crew.threads].filter(({ batchSince }) => batchSince !== undefined);
    if (batches.length === 0) return;
    for (const thread of batches) {
      const elapsed = performance.now() - thread.batchSince!;
      const recalled = elapsed >= RECALL_AFTER ? thread.recall() : [];
      if (recalled.length > 0) this.#batcher.learn(1, elapsed);
      this.#putBack(recalled);
    }
    this.#recallTimer = setTimeout(() => this.#watchBatches(), RECALL_AFTER);
    this.dispatch();
  }

  #putBack(tasks: Task[]): void {
    if (tasks.length > 0) this.line.putBack(tasks);
  }

  #onFree(thread: Thread): void {
    if (thread.outdated || this.crew.threads.size > this.settings.capacity) {
      return this.#replace(thread, true);
    }
    this.crew.rest(thread);
    this.dispatch();
  }

  #onCancel(task: Task): void {
    if (task.job.thread !== undefined) return this.#replace(task.job.thread, false);
    const thread = this.line.leave(task);
    if (thread !== undefined) this.crew.rest(thread);
    this.dispatch();
  }

  #onDeath(thread: Thread, error: unknown, hasExited: boolean): void {
    if (thread.tasks.length > 0) return this.#lose(thread, hasExited ? error : crashError(error));
    if (!this.line.fail(thread, error)) notify(this.settings.onError, error);
    // A worker that dies of itself is not started again until a task asks for it.
    this.crew.stop(thread, false);
    this.dispatch();
  }

  /** Gives up a thread and the tasks that it may have started. No task ever runs twice. */
  #lose(thread: Thread, error: unknown): void {
    const unstarted = thread.recall();
    // If it started none, one must pay all the same, or a worker that always dies would loop.
    const lost = thread.tasks.length > 0 ? thread.tasks.splice(0) : unstarted.splice(0, 1);
    for (const task of lost) task.reject(error);
    this.#putBack(unstarted);
    this.#replace(thread, false);
  }

  #replace(thread: Thread, isOrderly: boolean): void {
    this.crew.stop(thread, isOrderly);
    this.dispatch();
    if (!this.shutdown.started) this.crew.startAhead();
  }

  #abandonTasks(): void {
    const error = closedError("finish task");
    this.line.rejectAll(error);
    for (const thread of this.crew.stopping) thread.hurry();
    for (const thread of this.crew.threads) {
      for (const task of thread.tasks) task.reject(error);
      this.crew.stop(thread, false);
    }
    this.dispatch();
  }
}

/** The error may come from anything that the worker ever ran, so it must not pass for the task's. */
function crashError(cause: unknown): Error {
  const { message = cause, code } = Object(cause);
  const error = new Error(`The worker crashed: ${String(message)}`, { cause });
  // Node's codes for the thread itself, such as running out of memory.
  return String(code).startsWith("ERR_WORKER") ? Object.assign(error, { code }) : error;
}
