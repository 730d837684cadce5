// Messages are `[kind, ...payload]`. The kinds are unlikely numbers, so that they are not confused
// with the user's own messages.

/**
 * To the worker: the inputs to run the handler on, in order. The first batch also carries the cells
 * of `TaskClaims`.
 */
export const TASKS = 0x706f6f0;
/** From the worker: `serve` is listening, and whether it has an `onStop`. */
export const READY = 0x706f6f1;
/**
 * From the worker: the outcomes of the next tasks, and the indexes of the outcomes that are packed
 * errors. The last message for a batch also carries its duration in milliseconds. Tasks that have
 * no outcome by then were never started.
 */
export const OUTCOMES = 0x706f6f2;
/** From the worker: a message could not be read, and the packed error. */
export const UNREADABLE = 0x706f6f3;
/** The worker is ending itself, which Deno and browsers report in no other way. */
export const EXITING = 0x706f6f4;
/**
 * To the worker: run `onStop`. The worker answers with the same kind, and with the packed error if
 * `onStop` threw.
 */
export const STOP = 0x706f6f5;

export type Outcomes = [kind: number, values: unknown[], thrown: number[], elapsed?: number];

/** After this many milliseconds, a worker starts no more tasks of a batch. */
export const BATCH_BUDGET = 2;

export function kindOf(message: unknown): unknown {
  return Array.isArray(message) ? message[0] : undefined;
}

/**
 * Clones an input or result that is posted later, possibly in one message with others. Without its
 * own copy, an object could be changed before it is sent, make the whole message fail, or end up
 * shared with another task.
 */
export function snapshot(value: unknown): unknown {
  const type = typeof value;
  return type === "object" || type === "function" || type === "symbol"
    ? structuredClone(value)
    : value;
}

const NEXT = 0;
const IS_SHARED = 1;

/**
 * Shared memory in which a worker claims each task of a batch, so that the pool can recall the
 * rest.
 */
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

  /** In the worker: claims a task, and returns whether it may start. */
  claim(index: number): boolean {
    if (index === 0) Atomics.store(this.cells, IS_SHARED, 1);
    return Atomics.compareExchange(this.cells, NEXT, index, index + 1) === index;
  }

  /**
   * In the pool: stops further tasks of the batch from starting. Returns how many have started, or
   * undefined if that is not known.
   */
  recall(): number | undefined {
    // A worker in another process has only a copy of this memory, and so never sets the flag.
    if (Atomics.load(this.cells, IS_SHARED) === 0) return undefined;
    const started = Atomics.exchange(this.cells, NEXT, -1);
    return started < 0 ? undefined : started;
  }
}
