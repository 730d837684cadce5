export const WRITE_ACTION = "write to sink";
/** The result of `write` when the sink has no room now, and will not signal when it has. */
export const FULL = -1;

/**
 * The common interface over one user's sink. An adapter does not touch the sink before `write`,
 * `watch` or `end` is called.
 */
export interface SinkAdapter {
  /** Returns the number of bytes that the sink has confirmed, or `FULL`. */
  write(bytes: Uint8Array): number | Promise<number>;
  /** Whether the sink may keep the array after the write, and so must get a copy. */
  readonly keepsChunks?: boolean;
  /** Whether the sink may still read the array after the write has failed. */
  readonly mayReadAfterFailure?: boolean;
  /** Whether the sink accepts each write whole, and keeps overlapping writes in order. */
  readonly queuesWrites?: boolean;
  /** Calls `onGone` once, when the sink fails or is closed. `isFailure` tells which. */
  watch?(onGone: (reason: unknown, isFailure: boolean) => void): void;
  /** Whether `watch` locks the sink. */
  readonly locksStreamToWatch?: boolean;
  /** Closes a stream normally. */
  end?(): unknown;
  /** Closes a stream with an error. */
  abort?(reason: unknown): void;
  /** Removes the adapter's listeners and locks from the sink. */
  release?(): void;
}

/**
 * The library's own sinks, such as a `RingBuffer`, each with the function that creates its adapter.
 */
export const ownSinkAdapters: WeakMap<object, () => SinkAdapter> = /* @__PURE__ */ new WeakMap();
