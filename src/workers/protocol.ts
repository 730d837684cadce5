// Messages are `[kind, ...payload]`. The kinds are unlikely numbers, so that a worker's own messages
// pass by unharmed.

/** To the worker: inputs to run the handler on in order, and with the first batch its `TaskClaims`. */
export const TASKS = 0x706f6f0;
/** From the worker: `serve` is listening, and whether it has an `onStop`. */
export const READY = 0x706f6f1;
/**
 * From the worker: the outcomes of the next tasks, and the indexes of those that are packed errors.
 * The last such message for a batch also has the milliseconds that it took, and then the tasks that
 * have no outcome were never started.
 */
export const OUTCOMES = 0x706f6f2;
/** From the worker: a message could not be read, and the packed error. */
export const UNREADABLE = 0x706f6f3;
/** The worker is ending itself, which Deno and browsers report in no other way. */
export const EXITING = 0x706f6f4;
/** To the worker, and its answer, which has what `onStop` threw. */
export const STOP = 0x706f6f5;

export type Outcomes = [kind: number, values: unknown[], thrown: number[], elapsed?: number];

/** After this many milliseconds, a worker starts no more tasks of a batch. */
export const BATCH_BUDGET = 2;

export function kindOf(message: unknown): unknown {
  return Array.isArray(message) ? message[0] : undefined;
}

/**
 * A batch is cloned as one value. So without a copy of its own, an object could fail its
 * neighbours, be shared with them, or be changed by them before it is sent.
 */
export function snapshot(value: unknown): unknown {
  const type = typeof value;
  return type === "object" || type === "function" || type === "symbol"
    ? structuredClone(value)
    : value;
}

const NEXT = 0;
const IS_SHARED = 1;

/** Shared memory in which a worker claims each task of a batch, so that the pool can recall the rest. */
export class TaskClaims {
  readonly cells: Int32Array;

  /** Gives undefined where there is no shared memory. */
  static tryCreate(): TaskClaims | undefined {
    if (typeof SharedArrayBuffer !== "function") return undefined;
    return new TaskClaims(new Int32Array(new SharedArrayBuffer(8)));
  }

  constructor(cells: Int32Array) {
    this.cells = cells;
  }

  reset(): void {
    Atomics.store(this.cells, NEXT, 0);
  }

  /** In the worker: says whether the task may start. */
  claim(index: number): boolean {
    if (index === 0) Atomics.store(this.cells, IS_SHARED, 1);
    return Atomics.compareExchange(this.cells, NEXT, index, index + 1) === index;
  }

  /** Lets no more tasks start, and returns how many have. Undefined if that cannot be known. */
  recall(): number | undefined {
    // A worker that has only a copy of the memory, as another process would, never shows here.
    if (Atomics.load(this.cells, IS_SHARED) === 0) return undefined;
    const started = Atomics.exchange(this.cells, NEXT, -1);
    return started < 0 ? undefined : started;
  }
}
