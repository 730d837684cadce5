import {
  checkDelay,
  checkInteger,
  checkLimit,
  checkOptions,
  checkType,
  invalid,
} from "../../common/check.ts";
import { DEFAULT_MAX_WAITING } from "../waiting/wait_queue.ts";
import type { WorkerLike } from "./port.ts";

/** The options of a `WorkerPool`. */
export interface WorkerPoolOptions {
  /** Starts a worker whose script calls `serve`. */
  spawn: () => WorkerLike;
  /**
   * The maximum number of workers. Default: the number of cores, or 4 if the runtime does not
   * report it.
   */
  capacity?: number;
  /** The number of workers that start with the pool and never expire. Default 0. */
  minWorkers?: number;
  /**
   * The maximum number of queued tasks. One more is rejected with `"overloaded"`. Default 10 000.
   */
  maxWaiting?: number;
  /** Milliseconds until an idle worker is stopped. Default 10 000. */
  idleTimeout?: number;
  /**
   * Milliseconds that a new worker's script may take to call `serve`. After that, the worker counts
   * as having failed to load. Default 30 000.
   */
  loadTimeout?: number;
  /**
   * Milliseconds from a task's start until it rejects with `"timeout"`, and its worker is replaced.
   * Default `Infinity`.
   */
  taskTimeout?: number;
  /**
   * The maximum number of queued tasks to send to a worker in one message. The pool only batches
   * tasks once they have proved short, and never batches a task that has `signal` or `transfer`.
   * Default 1.
   *
   * Objects are still cloned one by one, so tasks on numbers and strings gain the most. If one task
   * of a batch runs long, the tasks behind it go back to the queue. After a crash or `taskTimeout`,
   * the tasks that had started without returning a result are rejected, and the others run on
   * another worker.
   *
   * Without `SharedArrayBuffer`, as on a page that is not cross-origin isolated, the tasks behind a
   * long one only go back when it ends, and a crash rejects every task of the batch that has no
   * result.
   */
  maxBatch?: number;
  /** Called with errors that do not belong to a task. Default: `console.error`. */
  onError?: (error: unknown) => void;
}

export function resolveOptions(options: WorkerPoolOptions): Required<WorkerPoolOptions> {
  const action = "create worker pool";
  checkOptions(action, options, [
    ...["spawn", "capacity", "minWorkers", "maxWaiting", "idleTimeout"],
    ...["loadTimeout", "taskTimeout", "maxBatch", "onError"],
  ]);
  const { minWorkers = 0 } = options;
  checkInteger(action, "minWorkers", minWorkers);
  const {
    capacity = Math.max(globalThis.navigator?.hardwareConcurrency ?? 4, minWorkers),
    maxWaiting = DEFAULT_MAX_WAITING,
    idleTimeout = 10_000,
    loadTimeout = 30_000,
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
    loadTimeout: checkDelay(action, "loadTimeout", loadTimeout),
    taskTimeout: checkDelay(action, "taskTimeout", taskTimeout),
    maxBatch: checkLimit(action, "maxBatch", maxBatch, 1),
    onError: checkType(action, "onError", onError, "function"),
  };
}

export function checkCapacity(action: string, capacity: number, minWorkers: number): number {
  if (checkInteger(action, "capacity", capacity, 1) >= minWorkers) return capacity;
  throw invalid(action, "capacity", `at least minWorkers (${minWorkers})`, capacity, RangeError);
}
