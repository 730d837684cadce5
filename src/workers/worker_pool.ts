import { signalOf, type WaitOptions } from "../common/abort.ts";
import {
  checkDelay,
  checkInteger,
  checkLimit,
  checkOptions,
  checkType,
  invalid,
} from "../common/check.ts";
import { showAs } from "../common/inspect.ts";
import { notify } from "../common/notify.ts";
import { PoolError } from "../common/pool_error.ts";
import { ExpiringSet } from "../waiting/expiring_set.ts";
import { closedError, type CloseOptions, Shutdown } from "../waiting/shutdown.ts";
import { checkRoomToWait, DEFAULT_MAX_WAITING, Waiter, WaitQueue } from "../waiting/wait_queue.ts";
import type { WorkerLike } from "./port.ts";
import { type Task, Thread, type ThreadEvents } from "./thread.ts";

/** The options of a {@linkcode WorkerPool}. */
export interface WorkerPoolOptions {
  /** Starts a worker whose script calls `serve`. */
  spawn: () => WorkerLike;
  /** The most workers. Default: the number of cores, or 4 where the runtime does not tell. */
  capacity?: number;
  /** Workers that start with the pool and never expire. Default 0. */
  minWorkers?: number;
  /** The most tasks in the queue. One more rejects with `"overloaded"`. Default 10 000. */
  maxWaiting?: number;
  /** Milliseconds until an idle worker is stopped. Default 10 000. */
  idleTimeout?: number;
  /** Hears of failures that concern no task. Default: `console.error`. */
  onError?: (error: unknown) => void;
}

/** The options of {@linkcode WorkerPool.run}. */
export interface RunOptions extends WaitOptions {
  /** What to move rather than copy. It is detached when the task leaves the queue for a worker. */
  transfer?: readonly object[];
}

/** A snapshot of a {@linkcode WorkerPool}. */
export interface WorkerPoolStats {
  /** The most tasks at once. */
  capacity: number;
  /** Tasks that have a worker. */
  running: number;
  /** How many more could have one at once. */
  free: number;
  /** Tasks in the queue. */
  waiting: number;
  /** Threads that exist, busy or idle. */
  workers: number;
}

const RUN_OPTIONS = ["transfer", "signal"];

/**
 * Runs tasks on threads that start on demand, first come first served. A worker that fails costs
 * only its own task.
 *
 * @example
 * ```ts
 * import { WorkerPool } from "@x/pool/workers";
 *
 * // Usually a file of its own.
 * const script = `import { serve } from "${import.meta.resolve("@x/pool/workers")}";
 *   serve((n) => n * n);`;
 * const url = URL.createObjectURL(new Blob([script], { type: "text/javascript" }));
 *
 * await using workers = new WorkerPool({ spawn: () => new Worker(url, { type: "module" }) });
 * console.log(await workers.run(12)); // 144
 * ```
 */
export class WorkerPool<Input = unknown, Output = unknown> {
  readonly #spawn: () => WorkerLike;
  readonly #onError: (error: unknown) => void;
  readonly #minWorkers: number;
  readonly #maxWaiting: number;
  #capacity: number;
  readonly #threads = new Set<Thread>();
  /** The most recently used is last, and goes out first so that the others can expire. */
  readonly #idle: Thread[] = [];
  readonly #expiry: ExpiringSet<Thread>;
  readonly #queue = new WaitQueue<unknown, Task["job"]>();
  #stopping = 0;
  readonly #events: ThreadEvents = {
    onFree: (thread) => this.#onFree(thread),
    onDeath: (thread, error) => this.#onDeath(thread, error),
  };
  readonly #shutdown = new Shutdown({
    begin: () => this.#stopSurplus(),
    force: () => this.#abandonTasks(),
    isDone: () => this.#threads.size === 0 && this.#stopping === 0,
  });

  static {
    showAs(this, "WorkerPool", (pool) => {
      const { workers, running, waiting } = pool.stats();
      return { workers, running, waiting };
    });
  }

  /** Creates a pool, and starts `minWorkers`. */
  constructor(options: WorkerPoolOptions) {
    const action = "create worker pool";
    const known = ["spawn", "capacity", "minWorkers", "maxWaiting", "idleTimeout", "onError"];
    checkOptions(action, options, known);
    const { minWorkers = 0, maxWaiting = DEFAULT_MAX_WAITING, idleTimeout = 10_000 } = options;
    this.#minWorkers = checkInteger(action, "minWorkers", minWorkers);
    const cores = globalThis.navigator?.hardwareConcurrency ?? 4;
    const { capacity = Math.max(cores, minWorkers), onError = console.error } = options;
    this.#capacity = this.#checkCapacity(action, capacity);
    this.#spawn = checkType(action, "spawn", options.spawn, "function");
    this.#onError = checkType(action, "onError", onError, "function");
    this.#maxWaiting = checkLimit(action, "maxWaiting", maxWaiting);
    this.#expiry = new ExpiringSet(checkDelay(action, "idleTimeout", idleTimeout), (thread) => {
      if (this.#threads.size > this.#minWorkers) this.#stop(thread);
    });
    this.#startAhead();
  }

  /**
   * Resolves to what the worker's handler returns for `input`, or rejects with what it throws.
   * Leave `input` alone until then. Aborting a running task replaces its worker.
   */
  run(input: Input, options?: RunOptions): Promise<Output> {
    try {
      this.#shutdown.checkOpen("run task");
      const signal = signalOf("run task", options, RUN_OPTIONS);
      const transfer = options?.transfer;
      if (transfer !== undefined && !Array.isArray(transfer)) {
        throw invalid("run task", "transfer", "an array", transfer);
      }
      if (!this.#hasFree()) checkRoomToWait("run task", this.#queue.size, this.#maxWaiting);
      const task: Task = new Waiter({ input, transfer }, signal);
      this.#queue.push(task);
      this.#dispatch();
      return task.promise as Promise<Output>;
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** Changes the capacity. Surplus workers stop once their task is done. */
  tune(capacity: number): void {
    this.#shutdown.checkOpen("tune pool");
    this.#capacity = this.#checkCapacity("tune pool", capacity);
    this.#stopSurplus();
    this.#dispatch();
  }

  /** Takes a snapshot. */
  stats(): WorkerPoolStats {
    const capacity = this.#capacity;
    const running = this.#threads.size - this.#idle.length;
    const free = Math.max(0, capacity - running);
    return { capacity, running, free, waiting: this.#queue.size, workers: this.#threads.size };
  }

  /**
   * Rejects new tasks with `"closed"`, and resolves once the accepted ones are done and every
   * worker has stopped. At `timeout`, the tasks that are left reject with `"closed"` too.
   */
  close(options?: CloseOptions): Promise<void> {
    return this.#shutdown.close(options);
  }

  /** The same as `close()`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** Starts afresh: reopens a closed pool, and replaces each worker once its task is done. */
  reboot(): void {
    if (this.#shutdown.started && this.#threads.size > 0) {
      throw new PoolError("closed", "Cannot reboot pool: it is still closing");
    }
    this.#shutdown.reopen();
    for (const thread of this.#threads) thread.outdated = true;
    while (this.#idle.length > 0) this.#stop(this.#idle[0]);
    this.#startAhead();
  }

  #checkCapacity(action: string, capacity: number): number {
    if (checkInteger(action, "capacity", capacity, 1) < this.#minWorkers) {
      const expected = `at least minWorkers (${this.#minWorkers})`;
      throw invalid(action, "capacity", expected, capacity, RangeError);
    }
    return capacity;
  }

  #hasFree(): boolean {
    return this.#idle.length > 0 || this.#threads.size < this.#capacity;
  }

  /** Each start is paid for by one task, so a script that always fails cannot make it loop. */
  #dispatch(): void {
    while (this.#queue.size > 0 && this.#hasFree()) {
      const task = this.#queue.shift();
      let thread: Thread;
      try {
        thread = this.#idle.pop() ?? this.#start();
      } catch (error) {
        task.reject(error);
        continue;
      }
      this.#expiry.remove(thread);
      if (!this.#assign(thread, task)) this.#rest(thread);
    }
  }

  #assign(thread: Thread, task: Task): boolean {
    task.onCancel = () => {
      thread.task = undefined;
      // A worker that is still loading never saw the task.
      if (thread.ready) thread.outdated = true;
      this.#onFree(thread);
    };
    return !task.settled && thread.assign(task);
  }

  #onFree(thread: Thread): void {
    if (thread.outdated || this.#threads.size > this.#capacity) return this.#replace(thread);
    while (this.#queue.size > 0) {
      if (this.#assign(thread, this.#queue.shift())) return;
    }
    this.#rest(thread);
  }

  #onDeath(thread: Thread, error: unknown): void {
    const { task, ready } = thread;
    if (task === undefined) notify(this.#onError, error);
    else task.reject(error);
    // A worker that dies of itself is not started again until a task asks for it.
    if (task !== undefined && ready) return this.#replace(thread);
    this.#stop(thread);
    this.#dispatch();
  }

  #replace(thread: Thread): void {
    this.#stop(thread);
    this.#dispatch();
    this.#startAhead();
  }

  #start(): Thread {
    const thread = new Thread(this.#spawn(), this.#events);
    this.#threads.add(thread);
    return thread;
  }

  #startAhead(): void {
    try {
      while (!this.#shutdown.started && this.#threads.size < this.#minWorkers) {
        this.#rest(this.#start());
      }
    } catch (error) {
      notify(this.#onError, error);
    }
  }

  #rest(thread: Thread): void {
    if (this.#shutdown.started) return this.#stop(thread);
    this.#idle.push(thread);
    this.#expiry.push(thread);
  }

  #stop(thread: Thread): void {
    const index = this.#idle.indexOf(thread);
    if (index >= 0) this.#idle.splice(index, 1);
    this.#expiry.remove(thread);
    this.#threads.delete(thread);
    this.#stopping++;
    thread.stop().catch((error) => notify(this.#onError, error)).then(() => {
      this.#stopping--;
      this.#shutdown.poll();
    });
  }

  #stopSurplus(): void {
    const allowed = this.#shutdown.started ? 0 : this.#capacity;
    while (this.#idle.length > 0 && this.#threads.size > allowed) this.#stop(this.#idle[0]);
    if (allowed === 0) this.#expiry.stopTimer();
  }

  #abandonTasks(): void {
    const error = closedError("finish task");
    this.#queue.rejectAll(error);
    for (const thread of this.#threads) {
      thread.task?.reject(error);
      this.#stop(thread);
    }
  }
}
