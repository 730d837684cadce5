// Each kind of source, reduced to one of two shapes.

import { invalid } from "../common/check.ts";
import { PoolError } from "../common/pool_error.ts";
import { checkCount, MAX_EMPTY_CALLS, stalled } from "./progress.ts";
import { type Emitter, hasMethod, isFileHandle, refuseLock, type Source } from "./shapes.ts";

export const READ_ACTION = "read from source";

type Step = { done?: boolean; value?: Uint8Array };

/** A source that gives chunks. It is first touched by `next`. */
export interface ChunkFeed {
  /** A chunk of an iterable is valid only until the next call. */
  next(): Promise<Step>;
  /** What a later reader finds if this one leaves early: the rest, or nothing of this pass. */
  readonly leaves: "rest" | "nothing";
  /** Puts bytes back in front of the source's own, if the source can do that. */
  unread?(bytes: Uint8Array): boolean;
  release(finished: boolean): void;
}

/** A source that reads into our storage. */
export interface ReadFeed {
  /** Resolves to a count of at least 1, or to 0 at the end or after `release`. */
  read(target: Uint8Array): Promise<number>;
  unread(bytes: Uint8Array): boolean;
  release(finished: boolean): void;
}

/** The library's own readers, whose `read` takes a signal and then consumes nothing. */
export const abortableReaders: WeakSet<object> = /* @__PURE__ */ new WeakSet();

export function feedFor(source: Source): ChunkFeed | ReadFeed {
  refuseLock(READ_ACTION, source);
  if (hasMethod(source, "getReader")) return streamFeed(() => source as ReadableStream, "rest");
  if (isTwoWay(source)) return duplexFeed(source);
  // Before `read`, which Node's streams also have, with another meaning.
  if (hasMethod(source, Symbol.asyncIterator)) return iteratorFeed(source as AsyncIterable<never>);
  if (hasMethod(source, "read")) return readFeed(source as never);
  if (hasMethod(source, "stream") && hasMethod(source, "slice")) {
    return streamFeed(() => (source as Blob).stream(), "nothing");
  }
  const expected = "a ReadableStream, a Blob, an async iterable, a FileHandle or { read }";
  throw invalid(READ_ACTION, "source", expected, source);
}

/** Never a BYOB reader, which can hang or end the process on a branch of `tee()`. */
function streamFeed(open: () => ReadableStream<Uint8Array>, leaves: "rest" | "nothing"): ChunkFeed {
  let reader: ReadableStreamDefaultReader<Uint8Array> | undefined;
  return {
    next: () => (reader ??= open().getReader()).read(),
    leaves,
    release(finished) {
      // A blob's stream is ours alone, and may hold a file open.
      if (leaves === "rest") reader?.releaseLock();
      else if (!finished) reader?.cancel().catch(() => {});
    },
  };
}

/** Iterators that were left early. They would look like an empty source. */
const abandoned = /* @__PURE__ */ new WeakSet<object>();

function iteratorFeed(iterable: AsyncIterable<Uint8Array>): ChunkFeed {
  let iterator: AsyncIterator<Uint8Array> | undefined;
  // A Node stream gives a new iterator each time, but ends with the first.
  const identity = (): object => hasMethod(iterable, "pipe") ? iterable : iterator!;
  return {
    next() {
      iterator ??= iterable[Symbol.asyncIterator]();
      if (!abandoned.has(identity())) return iterator.next();
      const reason = "an earlier call left it early, which ends an iterator";
      throw new PoolError("closed", `Cannot ${READ_ACTION}: ${reason}`);
    },
    leaves: "nothing",
    release(finished) {
      if (finished || iterator === undefined) return;
      abandoned.add(identity());
      // As `for await` does, but without waiting: a generator that is stuck would never answer.
      new Promise((resolve) => resolve(iterator!.return?.())).catch(() => {});
    },
  };
}

interface NodeReadable extends Emitter {
  read(): Uint8Array | null;
  unshift(bytes: Uint8Array): void;
  readableEnded: boolean;
}

/** A Node stream with a way back: a duplex, or a server's request, which shares the reply's. */
function isTwoWay(source: unknown): source is NodeReadable {
  return hasMethod(source, "unshift") && hasMethod(source, "on") &&
    (hasMethod(source, "write") || Boolean((source as { method?: string }).method));
}

/** Its own iterator would destroy it, also at the end, and a reply with it. */
function duplexFeed(stream: NodeReadable): ChunkFeed {
  const events = ["readable", "end", "error", "close"];
  let state: "new" | "open" | "released" = "new";
  let failure: unknown;
  let wake: (() => void) | undefined;
  const listener = (error?: unknown): void => {
    // `close` passes a boolean.
    if (typeof error === "object") failure ??= error;
    wake?.();
  };
  return {
    async next() {
      if (state === "new") events.forEach((type) => stream.on(type, listener));
      for (state = "open"; state === "open"; await new Promise<void>((resolve) => wake = resolve)) {
        const value = stream.destroyed ? null : stream.read();
        if (value !== null) return { value };
        if (stream.readableEnded) break;
        if (failure ?? stream.errored) throw failure ?? stream.errored;
        if (stream.destroyed) throw destroyedError(READ_ACTION);
      }
      return { done: true };
    },
    leaves: "rest",
    unread: (bytes) => !stream.readableEnded && !stream.destroyed && (stream.unshift(bytes), true),
    release() {
      // The event of a failure that was seen early is still to come, and must find a listener.
      events.forEach((type) => (type !== "error" || !stream.errored) && stream.off(type, listener));
      state = "released";
      wake?.();
    },
  };
}

export function destroyedError(action: string): PoolError {
  return new PoolError("closed", `Cannot ${action}: the stream was closed before its end`);
}

function readFeed(source: {
  read(target: Uint8Array, ...more: unknown[]): Promise<unknown>;
  seekSync?(offset: number, whence: number): unknown;
}): ReadFeed {
  const controller = abortableReaders.has(source) ? new AbortController() : undefined;
  const readOnce = isFileHandle(source)
    ? async (target: Uint8Array) =>
      (await source.read(target, 0, target.length, null) as { bytesRead: number }).bytesRead || null
    : controller === undefined
    ? (target: Uint8Array) => source.read(target)
    : (target: Uint8Array) => source.read(target, { signal: controller.signal });
  let isReleased = false;
  return {
    async read(target) {
      const size = target.length;
      for (let empty = 0; !isReleased; empty++) {
        if (empty === MAX_EMPTY_CALLS) throw stalled(READ_ACTION, "source");
        const count = await readOnce(target);
        if (count === null) break;
        if (checkCount(READ_ACTION, count, size) > 0) return count as number;
      }
      return 0;
    },
    // A file's owner may seek, and bytes that we kept for it would then be the wrong ones.
    unread(bytes) {
      try {
        return source.seekSync?.(-bytes.length, SEEK_FROM_CURRENT) !== undefined;
      } catch {
        return false;
      }
    },
    release() {
      isReleased = true;
      controller?.abort();
    },
  };
}

const SEEK_FROM_CURRENT = 1;
