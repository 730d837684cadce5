// Chooses the adapter for a source. The simple adapters are here too.

import { checkBytes, invalid, isBytes } from "../common/check.ts";
import { PoolError } from "../common/pool_error.ts";
import { isNodeReadable, needsEvents, nodeEventAdapter } from "./node_source_adapter.ts";
import { checkCount, MAX_EMPTY_CALLS, stalledError } from "./progress.ts";
import {
  type ChunkSourceAdapter,
  ownBuffers,
  ownSourceAdapters,
  READ_ACTION,
  type ReadIntoSourceAdapter,
  type SourceAdapter,
} from "./source_adapter.ts";
import {
  hasMethod,
  isFileHandle,
  isTrustedWithStorage,
  refuseReaderOrWriter,
  type Source,
} from "./source_and_sink.ts";

/** Whether an error is the abort of the call that is reading, and so no failure of the source. */
type IsCallerAbort = (error: unknown) => boolean;

/** `sink` is where the bytes will go, if that is known. */
export function adaptSource(
  source: Source,
  isCallerAbort: IsCallerAbort,
  sink?: object,
): SourceAdapter {
  refuseReaderOrWriter(READ_ACTION, source);
  if (isBytes(source)) return arrayAdapter(source);
  const own = ownSourceAdapters.get(source)?.() ?? ownBuffers.adapt?.(source, sink);
  if (own) return own;
  if (hasMethod(source, "getReader")) return webStreamAdapter(() => source as ReadableStream, true);
  if (needsEvents(source)) return nodeEventAdapter(source);
  // This test comes first, because Node's streams also have a `read`, which means something else.
  if (hasMethod(source, Symbol.asyncIterator)) {
    return iteratorAdapter(source as AsyncIterable<never>, isCallerAbort);
  }
  if (hasMethod(source, "read")) return readMethodAdapter(source as never, isCallerAbort);
  if (hasMethod(source, "stream") && hasMethod(source, "slice")) {
    return webStreamAdapter(() => (source as Blob).stream(), false);
  }
  const expected =
    "a ReadableStream, a Blob, a Uint8Array, a Buffer, an async iterable, a FileHandle or { read }";
  throw invalid(READ_ACTION, "source", expected, source);
}

/**
 * Uses a default reader, because a BYOB reader can hang or crash the process on a branch of
 * `tee()`.
 */
function webStreamAdapter(
  open: () => ReadableStream<Uint8Array>,
  isResumable: boolean,
): ChunkSourceAdapter {
  let reader: ReadableStreamDefaultReader<Uint8Array> | undefined;
  return {
    next: () => (reader ??= open().getReader()).read(),
    isResumable,
    release(finished) {
      // A blob's stream is ours alone, and may hold a file open.
      if (isResumable) reader?.releaseLock();
      else if (!finished) reader?.cancel().catch(() => {});
    },
  };
}

/**
 * The latest failure of each source that has produced no bytes since, and whether a caller has seen
 * it.
 */
const failures = /* @__PURE__ */ new WeakMap<object, { cause: unknown; isReported: boolean }>();

/**
 * Calls `read`, and throws the source's earlier failure in place of an end. A socket or a generator
 * reports a failure once, and then looks as if it had ended cleanly. `onError` gets each error, and
 * decides what to record in `failures`.
 */
async function readAfterFailure<T>(
  source: object,
  read: () => Promise<T>,
  isEnd: (result: T) => boolean,
  onError: (error: unknown) => void,
): Promise<T> {
  const failure = failures.get(source);
  try {
    if (failure?.isReported === false) throw failure.cause;
    const result = await read();
    if (failure !== undefined && isEnd(result)) throw failure.cause;
    failures.delete(source);
    return result;
  } catch (error) {
    onError(error);
    throw error;
  }
}

/** The iterators that we ended early. Without this record, they would look like empty sources. */
const abandoned = /* @__PURE__ */ new WeakSet<object>();

function leftEarlyError(): PoolError {
  const reason = "an earlier call left it early, which ends an iterator";
  return new PoolError("closed", `Cannot ${READ_ACTION}: ${reason}`);
}

function iteratorAdapter(
  iterable: AsyncIterable<Uint8Array>,
  isCallerAbort: IsCallerAbort,
): ChunkSourceAdapter {
  let iterator: AsyncIterator<Uint8Array> | undefined;
  const isStream: boolean = isNodeReadable(iterable);
  // A Node stream gives a new iterator each time, but ends with the first.
  const identity = (): object => isStream ? iterable : iterator!;
  // A generator that has thrown the caller's abort has ended, and the rest of its bytes are lost.
  const onError = (error: unknown): unknown =>
    failures.set(identity(), {
      cause: isCallerAbort(error) ? leftEarlyError() : error,
      isReported: true,
    });
  return {
    next() {
      iterator ??= iterable[Symbol.asyncIterator]();
      if (abandoned.has(identity())) throw leftEarlyError();
      return readAfterFailure(
        identity(),
        () => iterator!.next(),
        ({ done }) => done === true,
        onError,
      );
    },
    isResumable: false,
    release(finished) {
      if (finished || iterator === undefined) return;
      abandoned.add(identity());
      // End the iterator as `for await` does, but do not wait: a stuck generator would never
      // answer.
      new Promise((resolve) => resolve(iterator!.return?.())).catch(() => {});
    },
  };
}

function arrayAdapter(bytes: Uint8Array): ChunkSourceAdapter {
  checkBytes(READ_ACTION, "source", bytes);
  const steps = [bytes].values();
  return {
    next: () => Promise.resolve(steps.next()),
    isResumable: false,
    release() {},
  };
}

function readMethodAdapter(source: {
  read(target: Uint8Array, ...more: unknown[]): Promise<unknown>;
}, isCallerAbort: IsCallerAbort): ReadIntoSourceAdapter {
  const isUsers = !isTrustedWithStorage(source);
  const readOnce = isFileHandle(source)
    ? async (target: Uint8Array) =>
      (await source.read(target, 0, target.length, null) as { bytesRead: number }).bytesRead || null
    : (target: Uint8Array) => source.read(target);
  let isReleased = false;
  const onError = (cause: unknown): unknown =>
    isCallerAbort(cause) || failures.set(source, { cause, isReported: !isReleased });
  return {
    showsTarget: isUsers,
    isRewindable: isUsers || hasMethod(source, "seek"),
    async read(target) {
      const size = target.length;
      const read = (): Promise<unknown> => readOnce(target);
      for (let empty = 0; !isReleased; empty++) {
        if (empty === MAX_EMPTY_CALLS) throw stalledError(READ_ACTION, "source");
        const count = await readAfterFailure(source, read, (n) => n === null, onError);
        if (count === null) break;
        if (checkCount(READ_ACTION, count, size) > 0) return count as number;
      }
      return 0;
    },
    release: () => isReleased = true,
  };
}
