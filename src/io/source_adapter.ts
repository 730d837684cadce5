// A source of any kind, reduced to one of two shapes.

export const READ_ACTION = "read from source";

export type SourceAdapter = ChunkSourceAdapter | ReadIntoSourceAdapter;

/** A source that gives chunks. It is first touched by `next`. */
export interface ChunkSourceAdapter {
  /** A chunk is only lent, until the next call, and is never passed on. */
  next(): Promise<{ done?: boolean; value?: Uint8Array }>;
  /** What a later reader finds if this one leaves early: the rest, or nothing of this pass. */
  readonly isResumable: boolean;
  /** Puts bytes back in front of the source's own, if the source can do that. */
  unread?(bytes: Uint8Array): boolean;
  release(finished: boolean): void;
}

/** A source that reads into our storage. */
export interface ReadIntoSourceAdapter {
  /** Resolves to a count of at least 1, or to 0 at the end or after `release`. */
  read(target: Uint8Array): Promise<number>;
  /** Looks ahead without taking a byte. */
  hasMore?(): Promise<boolean>;
  unread(bytes: Uint8Array): boolean;
  release(finished: boolean): void;
}

/** The library's own readers, whose `read` takes a signal and then consumes nothing. */
export const abortableReaders: WeakSet<object> = /* @__PURE__ */ new WeakSet();
