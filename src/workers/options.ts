import {
  checkDelay,
  checkInteger,
  checkLimit,
  checkOptions,
  checkType,
  invalid,
} from "../common/check.ts";
import { DEFAULT_MAX_WAITING } from "../waiting/wait_queue.ts";
import type { WorkerLike } from "./port.ts";

/** The options of a `WorkerPool`. */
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
  /**
   * Milliseconds from a task's start until it rejects with `"timeout"`, and its worker is replaced.
   * Default `Infinity`.
   */
  taskTimeout?: number;
  /**
   * The most waiting tasks to send in one message, once tasks have proved short. A task with
   * `signal` or `transfer` always travels alone. Default 1.
   *
   * Objects are cloned one by one, so numbers and strings gain the most. If a batch meets a long
   * task, the rest of it goes back to the queue. After a crash or `taskTimeout`, the tasks that had
   * started and have no result are rejected, and the others run elsewhere.
   *
   * Without shared memory, as on a page that is not isolated, the rest goes back only when the long
   * task ends, and a crash rejects all that have no result.
   */
  maxBatch?: number;
  /** Is called for failures that concern no task. Default: `console.error`. */
  onError?: (error: unknown) => void;
}

export function resolveOptions(options: WorkerPoolOptions): Required<WorkerPoolOptions> {
  const action = "create worker pool";
  checkOptions(action, options, [
    ...["spawn", "capacity", "minWorkers", "maxWaiting", "idleTimeout"],
    ...["taskTimeout", "maxBatch", "onError"],
  ]);
  const { minWorkers = 0 } = options;
  checkInteger(action, "minWorkers", minWorkers);
  const {
    capacity = Math.max(globalThis.navigator?.hardwareConcurrency ?? 4, minWorkers),
    maxWaiting = DEFAULT_MAX_WAITING,
    idleTimeout = 10_000,
    taskTimeout = Infinity,
    maxBatch = 1,
    onError = console.error,
  } = options;
  return {
    capacity: checkCapacity(action, capacity, minWorkers),
    spawn: checkType(action, "spawn", options.spawn, "function"),
    minWorkers,
    maxWaiting: checkLimit(action, "maxWaiting", maxWaiting),
    idleTimeout: checkDelay(action, "idleTimeout", idleTimeout),
    taskTimeout: checkDelay(action, "taskTimeout", taskTimeout),
    maxBatch: checkLimit(action, "maxBatch", maxBatch, 1),
    onError: checkType(action, "onError", onError, "function"),
  };
}

export function checkCapacity(action: string, capacity: number, minWorkers: number): number {
  if (checkInteger(action, "capacity", capacity, 1) >= minWorkers) return capacity;
  throw invalid(action, "capacity", `at least minWorkers (${minWorkers})`, capacity, RangeError);
}
