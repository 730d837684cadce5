export const WRITE_ACTION = "write to sink";
/** In place of a count: the sink has no room now, and will not say when it has. */
export const FULL = -1;

/** A sink of any kind, reduced to one shape. It is first touched by `write`, `watch` or `end`. */
export interface SinkAdapter {
  /** Gives the count of bytes that the sink has confirmed, or `FULL`. */
  write(bytes: Uint8Array): number | Promise<number>;
  /** Whether the sink may keep the array, and must get one of its own. */
  readonly keepsChunks?: boolean;
  /** Whether each call replaces what the call before wrote, so that none can go on with it. */
  readonly replacesContent?: boolean;
  /** Whether it may still read the array after a failure. */
  readonly mayReadAfterFailure?: boolean;
  /** Whether the content must come in one piece. */
  readonly needsOnePiece?: boolean;
  /** Whether it takes each write whole, and keeps the order of those that overlap. */
  readonly queuesWrites?: boolean;
  /** Reports, once, that the sink has failed or, without `isFailure`, was only closed. */
  watch?(onGone: (reason: unknown, isFailure: boolean) => void): void;
  /** Whether `watch` locks the sink. */
  readonly locksStreamToWatch?: boolean;
  /** Makes sure that the sink exists and is empty, if nothing was written. */
  create?(): Promise<unknown>;
  /** Tells the consumer of a stream that all has come, or that the rest never will. */
  end?(): unknown;
  abort?(reason: unknown): void;
  release?(): void;
}

/** The library's own sinks, each with a way to make a drain that does more than `write`. */
export const ownSinkAdapters: WeakMap<object, () => SinkAdapter> = /* @__PURE__ */ new WeakMap();
