import { signalOf, type WaitOptions } from "../../common/abort.ts";
import { invalid } from "../../common/check.ts";
import { PoolError } from "../../common/pool_error.ts";
import { describeClass } from "../../common/set_up_class.ts";
import { promiseOf } from "../waiting/ordered_calls.ts";
import type { CloseOptions } from "../waiting/shutdown.ts";
import { checkCapacity, resolveOptions, type WorkerPoolOptions } from "./options.ts";
import { Scheduler } from "./scheduler.ts";

/** The options of {@linkcode WorkerPool.run}. */
export interface RunOptions extends WaitOptions {
  /**
   * The objects to transfer instead of copying, such as an `ArrayBuffer` in the input. They are
   * detached before `run` returns.
   */
  transfer?: readonly object[];
}

/** A snapshot of a {@linkcode WorkerPool}. */
export interface WorkerPoolStats {
  /** The maximum number of workers. */
  capacity: number;
  /** The number of workers that are running tasks, or starting up for one. */
  running: number;
  /** How many more workers could be running: `capacity - running`, and at least 0. */
  free: number;
  /** The number of queued tasks. */
  waiting: number;
  /** The number of workers that exist, busy or idle. */
  workers: number;
}

const RUN_OPTIONS = ["transfer", "signal"];

/**
 * A pool of workers that start on demand and run tasks in the order that they were submitted. If a
 * worker fails, only its current task is rejected, or the tasks of its batch that it had started.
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
 * const workers = new WorkerPool({ spawn: () => new Worker(url, { type: "module" }) });
 * console.log(await workers.run(12)); // 144
 * await workers.close();
 * ```
 */
export class WorkerPool<Input = unknown, Output = unknown> {
  readonly #scheduler: Scheduler;

  static readonly #setUp = /* @__PURE__ */ describeClass(this, "WorkerPool", {
    asyncDispose: (pool) => pool.close(),
    inspect: (pool) => {
      const { workers, running, waiting } = pool.stats();
      return { workers, running, waiting };
    },
  });

  /**
   * Creates a pool, and starts `minWorkers`.
   *
   * @throws {TypeError | RangeError} If an option is unknown or not valid.
   */
  constructor(options: WorkerPoolOptions) {
    this.#scheduler = new Scheduler(resolveOptions(options));
  }

  /**
   * Runs a task on a worker. Resolves to what the worker's handler returns for `input`, or rejects
   * with what it throws. `input` is cloned before this returns, so you may change it afterwards. A
   * typed array is cloned with its whole `ArrayBuffer`. Aborting a running task replaces its
   * worker.
   *
   * @throws {PoolError} `"overloaded"` past `maxWaiting`, `"timeout"` at `taskTimeout` or
   * `loadTimeout`, and `"closed"` once the pool is closing.
   * @throws {Error} If the worker exits, fails to load, or crashes. For a crash, `cause` is the
   * worker's uncaught error.
   */
  run(input: Input, options?: RunOptions): Promise<Output> {
    return promiseOf(() => {
      this.#scheduler.shutdown.checkOpen("run task");
      const signal = signalOf("run task", options, RUN_OPTIONS);
      const transfer = options?.transfer;
      if (transfer !== undefined && !Array.isArray(transfer)) {
        throw invalid("run task", "transfer", "an array", transfer);
      }
      return this.#scheduler.run(input, transfer, signal) as Promise<Output>;
    });
  }

  /**
   * Changes the maximum number of workers. Surplus workers stop once their task is done.
   *
   * @throws {RangeError} If it is below 1 or `minWorkers`.
   */
  tune(capacity: number): void {
    const { settings, shutdown } = this.#scheduler;
    shutdown.checkOpen("tune pool");
    settings.capacity = checkCapacity("tune pool", capacity, settings.minWorkers);
    this.#scheduler.dispatch();
  }

  /** Returns the current numbers of workers and queued tasks. */
  stats(): WorkerPoolStats {
    const { settings: { capacity }, threadSet: { threads, idle, idleLoading }, callers } =
      this.#scheduler;
    const running = threads.size - idle.length - idleLoading.length;
    const free = Math.max(0, capacity - running);
    return { capacity, running, free, waiting: callers.unassigned.size, workers: threads.size };
  }

  /**
   * Rejects new tasks with `"closed"`, and resolves once the accepted ones are done and every
   * worker has stopped. At `timeout`, the tasks that are left reject with `"closed"` too.
   *
   * A worker that is still loading gets a second to finish, because Node 26 can crash when one is
   * terminated while its modules run after a top-level `await`.
   */
  close(options?: CloseOptions): Promise<void> {
    return this.#scheduler.shutdown.close(options);
  }

  /**
   * Replaces every worker once its current task is done, and reopens the pool if it was closed.
   *
   * @throws {PoolError} `"closed"` while the pool is still closing.
   */
  reboot(): void {
    const { shutdown, threadSet } = this.#scheduler;
    if (shutdown.started && threadSet.threads.size > 0) {
      throw new PoolError("closed", "Cannot reboot pool: it is still closing");
    }
    shutdown.reopen();
    for (const thread of threadSet.threads) thread.outdated = true;
    threadSet.shrinkTo(0);
    threadSet.startMinWorkers();
  }
}

/** Support for `await using`. */
export interface WorkerPool<Input = unknown, Output = unknown> {
  /** Calls `close()`, for `await using`. */
  [Symbol.asyncDispose](): Promise<void>;
}
