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
  /** Of an HTTP/2 request. */
  stream?: Http2Stream;
}

export function isNodeReadable(source: unknown): source is NodeReadable {
  return hasMethod(source, "unshift") && hasMethod(source, "on");
}

/**
 * Whether it is a Node stream that must be read by its events: it has no iterator, or it has a way
 * back, as a duplex does, and a server's request, which shares the reply's.
 */
export function needsEvents(source: unknown): source is NodeReadable {
  return isNodeReadable(source) &&
    (hasMethod(source, "write") || Boolean((source as { method?: string }).method) ||
      !hasMethod(source, Symbol.asyncIterator));
}

/** Streams that we let go of before their end. */
const leftEarly = /* @__PURE__ */ new WeakSet<NodeReadable>();

/** Its own iterator would destroy it, also at the end, and a reply with it. */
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
 * Standard input keeps the process alive until it hears this event, and its next reader starts it
 * again. `pause()` itself would also keep a later `data` listener from doing so.
 */
function unrefStandardInput(stream: NodeReadable): void {
  if (stream.readableFlowing || stream.listenerCount("readable") > 0) return;
  stream.emit("pause");
  const { _handle: handle } = stream;
  if (handle?.readStop !== undefined) return;
  // Deno leaves its read pending, and would no longer wait for that on behalf of the next reader.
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

/** An HTTP/2 stream that its peer has reset ends as if it were whole. */
function wasReset({ aborted, rstCode, sentHeaders }: Http2Stream): boolean {
  if (rstCode === undefined) return false;
  // A server may send a whole response, and then reset without an error to stop the upload.
  const isClient = sentHeaders?.[":method"] !== undefined;
  return rstCode !== 0 || (aborted === true && !isClient);
}
