// The two common interfaces over a user's source: one for sources that produce chunks, and one for
// sources that read into our storage.

import type { WaitOptions } from "../common/abort.ts";

export const READ_ACTION = "read from source";

export type SourceAdapter = ChunkSourceAdapter | ReadIntoSourceAdapter;

interface CommonAdapter {
  /** Returns a promise if the source must not be read until that resolves. */
  whenReady?(): Promise<unknown> | undefined;
  /**
   * Changes when the user resets the source, which also discards the bytes that were read ahead.
   */
  generation?(): unknown;
  /** Puts bytes back in front of the source's own, if the source can do that. */
  unread?(bytes: Uint8Array): boolean;
  /** Like `unread`, for bytes of which a sink may still take the first `lateByteCount`. */
  takeBack?(bytes: Uint8Array, lateByteCount?: Promise<number>): boolean;
  release(finished: boolean): void;
}

/** Adapts a source that produces chunks. It does not touch the source before `next` is called. */
export interface ChunkSourceAdapter extends CommonAdapter {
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
}

/** Adapts a source that reads into our storage. */
export interface ReadIntoSourceAdapter extends CommonAdapter {
  /** Whether a user's code gets the target, whose buffer must then show nobody's bytes. */
  readonly showsTarget?: boolean;
  /** Whether the user can move the source's position, which would make a backlog wrong. */
  readonly isRewindable?: boolean;
  /** Gives a count of at least 1, or 0 at the end or after `release`. */
  read(target: Uint8Array): number | Promise<number>;
  /** Gives whether the source has another byte, without consuming it. */
  hasMore?(): boolean | Promise<boolean>;
}

/** The library's own readers and rings, each with the function that creates its adapter. */
export const ownSourceAdapters: WeakMap<object, () => SourceAdapter> =
  /* @__PURE__ */ new WeakMap();

/** `Buffer` installs this, because an entry for each buffer would cost too much. */
export const ownBuffers: { adapt?(source: object, sink?: object): SourceAdapter | false } = {};

/** Adapts one of the library's own readers, whose calls consume nothing if they are aborted. */
export function abortableAdapter(
  source: { read(target: Uint8Array, options: WaitOptions): Promise<number | null> },
  hasMore: (signal: AbortSignal) => Promise<boolean>,
): ReadIntoSourceAdapter {
  const controller = new AbortController();
  return {
    read: async (target) => await source.read(target, { signal: controller.signal }) ?? 0,
    hasMore: () => hasMore(controller.signal),
    release: () => controller.abort(),
  };
}
