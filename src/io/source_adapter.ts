// The two common interfaces over a user's source: one for sources that produce chunks, and one for
// sources that read into our storage.

export const READ_ACTION = "read from source";

export type SourceAdapter = ChunkSourceAdapter | ReadIntoSourceAdapter;

/** Adapts a source that produces chunks. It does not touch the source before `next` is called. */
export interface ChunkSourceAdapter {
  /**
   * Gets the next chunk. The source may reuse the chunk after the next call, so it must be copied
   * and never passed on.
   */
  next(): Promise<{ done?: boolean; value?: Uint8Array }>;
  /**
   * Whether a later reader continues where this one stopped. If not, the source starts again or has
   * ended.
   */
  readonly isResumable: boolean;
  /** Puts bytes back in front of the source's own, if the source can do that. */
  unread?(bytes: Uint8Array): boolean;
  release(finished: boolean): void;
}

/** Adapts a source that reads into our storage. */
export interface ReadIntoSourceAdapter {
  /** Whether a user's code gets the target, whose buffer must then show nobody's bytes. */
  readonly showsTarget?: boolean;
  /** Whether the user can move the source's position, which would make a backlog wrong. */
  readonly isRewindable: boolean;
  /** Resolves to a count of at least 1, or to 0 at the end or after `release`. */
  read(target: Uint8Array): Promise<number>;
  /** Resolves to whether the source has another byte, without consuming it. */
  hasMore?(): Promise<boolean>;
  unread?(bytes: Uint8Array): boolean;
  release(finished: boolean): void;
}

/**
 * The library's own sources. Their `read` takes a signal, and consumes nothing if it is aborted. Each
 * has a function that resolves to whether it has another byte, without consuming that byte.
 */
export const abortableReaders: WeakMap<object, (signal: AbortSignal) => Promise<boolean>> =
  /* @__PURE__ */ new WeakMap();

/** `Buffer` is in a higher layer, so it installs its own check that no message is open. */
export const ownBuffers: { checkComplete?(source: object): void } = {};
