import { PoolError } from "../common/pool_error.ts";
import { type NodeStream, StreamWatch } from "./node_stream.ts";
import { closedEarlyError } from "./progress.ts";
import { type ChunkSourceAdapter, READ_ACTION } from "./source_adapter.ts";
import { hasMethod } from "./source_and_sink.ts";

interface Http2Stream {
  aborted?: boolean;
  rstCode?: number;
  sentHeaders?: Record<string, unknown>;
}

interface NodeReadable extends NodeStream, Http2Stream {
  read(): Uint8Array | null;
  unshift(bytes: Uint8Array): void;
  listenerCount(type: string): number;
  emit(type: string): unknown;
  readableEnded?: boolean;
  fd?: number;
  _handle?: { ref(): void; readStop?(): void } | null;
  readableFlowing: boolean | null;
  /** The stream behind an HTTP/2 request. */
  stream?: Http2Stream;
}

export function isNodeReadable(source: unknown): source is NodeReadable {
  return hasMethod(source, "unshift") && hasMethod(source, "on");
}

/**
 * Whether `source` is a Node stream that must be read through its events. That is the case if it
 * has no async iterator, or if destroying it would also cut off the reply: a duplex, or a server's
 * request.
 */
export function needsEvents(source: unknown): source is NodeReadable {
  return isNodeReadable(source) &&
    (hasMethod(source, "write") || Boolean((source as { method?: string }).method) ||
      !hasMethod(source, Symbol.asyncIterator));
}

/** The streams that we stopped reading before their end. */
const leftEarly = /* @__PURE__ */ new WeakSet<NodeReadable>();

/** Reads through events, because the stream's own iterator destroys the stream when it finishes. */
export function nodeEventAdapter(stream: NodeReadable): ChunkSourceAdapter {
  let watch: StreamWatch | undefined;
  let isReleased = false;
  let failure: unknown;
  let resume: (() => void) | undefined;
  const wake = (): void => resume?.();

  function open(): StreamWatch {
    checkNothingLost(stream);
    stream.on("readable", wake);
    stream.on("end", wake);
    return new StreamWatch(stream, (event, error) => {
      if (event === "error") failure ??= error;
      wake();
    });
  }

  return {
    async next() {
      for (watch ??= open(); !isReleased; await new Promise<void>((resolve) => resume = resolve)) {
        const value = stream.destroyed ? null : stream.read();
        if (value !== null) return { value };
        if (hasEnded(stream) && !wasReset(stream.stream ?? stream)) break;
        if (failure ?? stream.errored) throw failure ?? stream.errored;
        if (stream.destroyed || hasEnded(stream)) throw closedEarlyError(READ_ACTION);
      }
      return { done: true };
    },
    isResumable: true,
    unread: (bytes) => !hasEnded(stream) && !stream.destroyed && (stream.unshift(bytes), true),
    release(finished) {
      isReleased = true;
      if (watch === undefined) return;
      if (!finished) leftEarly.add(stream);
      stream.off("readable", wake);
      stream.off("end", wake);
      watch.stop();
      wake();
      if (!finished && stream.fd === 0) setTimeout(() => unrefStandardInput(stream), 0);
    },
  };
}

/** The streams of `readable-stream` 3 and of `streamx` lack `readableEnded`. */
function hasEnded({ readableEnded, _readableState: state }: NodeReadable): boolean {
  return readableEnded ?? state?.endEmitted ?? state?.ended ?? false;
}

/**
 * Lets the process exit although standard input is unfinished. Node stops reading when it sees the
 * "pause" event, and the next reader starts it again. Calling `pause()` would not do, because a
 * later "data" listener would then not restart the stream.
 */
function unrefStandardInput(stream: NodeReadable): void {
  if (stream.readableFlowing || stream.listenerCount("readable") > 0) return;
  stream.emit("pause");
  const { _handle: handle } = stream;
  if (handle?.readStop !== undefined) return;
  // Deno leaves its read pending but unreferenced, so the next reader must reference it again.
  stream.on("newListener", function wake(type) {
    if (type !== "data" && type !== "readable") return;
    stream.off("newListener", wake);
    handle?.ref();
  });
}

/** Node resumes a child's output when the child exits, which discards what nobody listens for. */
function checkNothingLost(stream: NodeReadable): void {
  if (!leftEarly.has(stream)) return;
  if (stream.readableFlowing && stream.listenerCount("data") === 0 && stream.readableEnded) {
    const reason =
      "its rest was discarded by resume(), which Node calls on a child's output at its exit";
    throw new PoolError("closed", `Cannot ${READ_ACTION}: ${reason}`);
  }
  leftEarly.delete(stream);
}

/** Whether the peer has reset an HTTP/2 stream. Such a stream ends as if it were complete. */
function wasReset({ aborted, rstCode, sentHeaders }: Http2Stream): boolean {
  if (rstCode === undefined) return false;
  // A server may send a whole response, and then reset without an error to stop the upload.
  const isClient = sentHeaders?.[":method"] !== undefined;
  return rstCode !== 0 || (aborted === true && !isClient);
}
