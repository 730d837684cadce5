// Each kind of sink, reduced to one shape.

import { invalid } from "../common/check.ts";
import { PoolError } from "../common/pool_error.ts";
import { destroyedError } from "./feeds.ts";
import { checkCount } from "./progress.ts";
import {
  type Emitter,
  hasMethod,
  isFileHandle,
  refuseLock,
  type Sink,
  type SyncWriter,
  type Writer,
} from "./shapes.ts";

export const WRITE_ACTION = "write to sink";
/** In place of a count: the sink has no room now, and will not say when it has. */
export const FULL = -1;

/** A sink. It is first touched by `write` or `end`. */
export interface Drain {
  /** Gives the count of bytes that the sink has confirmed, or `FULL`. */
  write(bytes: Uint8Array): number | Promise<number>;
  /** Whether the sink may keep the array, and must get one of its own. */
  readonly keeps?: boolean;
  /** Whether each call replaces what the call before wrote, so that none can go on with it. */
  readonly replaces?: boolean;
  /** Whether it may still read the array after a failure. */
  readonly outlivesFailure?: boolean;
  /** Whether the content must come in one piece. */
  readonly wantsAll?: boolean;
  /** Tells the consumer of a stream that all has come, or that the rest never will. */
  end?(): Promise<unknown>;
  abort?(reason: unknown): void;
  release?(): void;
}

export function isSyncOnly(sink: Sink): boolean {
  return hasMethod(sink, "writeSync") && !hasMethod(sink, "write") && !hasMethod(sink, "getWriter");
}

export function drainFor(sink: Sink, lend: boolean): Drain {
  refuseLock(WRITE_ACTION, sink);
  if (hasMethod(sink, "getWriter")) return streamDrain(sink as WritableStream);
  if (isSyncOnly(sink)) return syncDrain(sink as SyncWriter);
  if (!hasMethod(sink, "write")) {
    const expected = "a WritableStream, a Node stream, a FileHandle, { write } or { writeSync }";
    throw invalid(WRITE_ACTION, "sink", expected, sink);
  }
  if (hasMethod(sink, "cork")) return nodeDrain(sink as never, lend);
  const write = (bytes: Uint8Array): Promise<unknown> => (sink as Writer).write(bytes);
  if (isFileHandle(sink)) {
    return countingDrain(async (bytes) =>
      (await write(bytes) as { bytesWritten: number }).bytesWritten
    );
  }
  if (hasMethod(sink, "flush") && hasMethod(sink, "ref")) {
    if (hasMethod(sink, "start")) return fileSinkDrain(() => sink as never);
    if (hasMethod(sink, "reload")) return bunSocketDrain(sink as never);
  }
  // Standard output is such a file too, but has no name, and its `write` appends.
  const isNamed = typeof (sink as { name?: unknown }).name === "string";
  if (isNamed && hasMethod(sink, "writer") && hasMethod(sink, "slice")) {
    return bunFileDrain(sink as never);
  }
  return countingDrain(write);
}

export function syncDrain(sink: SyncWriter): { write(bytes: Uint8Array): number } {
  return {
    write(bytes) {
      const size = bytes.length;
      try {
        return checkCount(WRITE_ACTION, sink.writeSync(bytes), size);
      } catch (error) {
        const { code, name } = Object(error);
        // The latter is Deno's name for it.
        if (code === "EAGAIN" || name === "WouldBlock") return FULL;
        throw error;
      }
    },
  };
}

function countingDrain(write: (bytes: Uint8Array) => unknown): Drain {
  return {
    async write(bytes) {
      const size = bytes.length;
      return checkCount(WRITE_ACTION, await write(bytes), size);
    },
  };
}

/** Only the socket's owner hears of `drain`. */
function bunSocketDrain(socket: { write(bytes: Uint8Array): number }): Drain {
  return {
    write(bytes) {
      const count = socket.write(bytes);
      if (count < 0) throw destroyedError(WRITE_ACTION);
      return count === 0 ? FULL : count;
    },
  };
}

function streamDrain(stream: WritableStream<Uint8Array>): Drain {
  let writer: WritableStreamDefaultWriter<Uint8Array> | undefined;
  const lock = (): WritableStreamDefaultWriter<Uint8Array> => writer ??= stream.getWriter();
  return {
    keeps: true,
    write(bytes) {
      const size = bytes.length;
      return lock().write(bytes).then(() => size);
    },
    end: () => lock().close(),
    abort: (reason) => void writer?.abort(reason).catch(() => {}),
    release: () => writer?.releaseLock(),
  };
}

type Callback = (error?: unknown) => void;

interface NodeWritable extends Emitter {
  write(bytes: Uint8Array, callback: Callback): unknown;
  end(callback: Callback): unknown;
  destroy(error: unknown): unknown;
  fd?: number;
}

function nodeDrain(stream: NodeWritable, lend: boolean): Drain {
  const ignore = (): void => {};
  let hasFailed = false;
  let isListening = false;
  let calls = 0;
  let isReleased = false;

  /** Without a listener, a failure that we report would also end the process. */
  function updateListener(): void {
    const needed = hasFailed || calls > 0 || !isReleased;
    if (needed !== isListening) stream[needed ? "on" : "off"]("error", ignore);
    isListening = needed;
  }

  function confirmed(call: (callback: Callback) => unknown, mayClose: boolean): Promise<void> {
    return new Promise<void>((resolve, reject) => {
      const onClose = (): void => settle(stream.errored ?? destroyedError(WRITE_ACTION));
      // A socket that is destroyed during a write calls back without an error.
      const callback: Callback = (error) =>
        error || mayClose || !stream.destroyed ? settle(error) : onClose();
      const settle: Callback = (error) => {
        stream.off("close", onClose);
        stream.off("error", settle);
        if (error) reject(error);
        else resolve();
      };
      calls++;
      updateListener();
      if (stream.destroyed) return onClose();
      // An HTTP response whose client is gone never calls back.
      stream.on("close", onClose);
      stream.on("error", settle);
      call(callback);
    }).catch((error) => {
      hasFailed = true;
      throw error;
    }).finally(() => {
      calls--;
      updateListener();
    });
  }

  // Standard output and error belong to the whole process.
  const isShared = stream.fd === 1 || stream.fd === 2;
  return {
    keeps: !lend,
    outlivesFailure: true,
    write(bytes) {
      const size = bytes.length;
      return confirmed((callback) => stream.write(bytes, callback), false).then(() => size);
    },
    end: () => isShared ? Promise.resolve() : confirmed((callback) => stream.end(callback), true),
    abort(reason) {
      hasFailed = true;
      updateListener();
      if (!isShared) stream.destroy(reason);
    },
    release() {
      isReleased = true;
      updateListener();
    },
  };
}

interface FileSink {
  write(bytes: Uint8Array): unknown;
  flush(): unknown;
  end(): unknown;
}

/** It takes all that it is given, and its counts include earlier bytes. */
function fileSinkDrain(open: () => FileSink | Promise<FileSink>): Drain {
  return {
    async write(bytes) {
      const size = bytes.length;
      const sink = await open();
      await Promise.all([sink.write(bytes), sink.flush()]);
      return size;
    },
  };
}

/** Each call of its own `write` replaces the file, and its `writer()` does not empty it. */
function bunFileDrain(
  file: { write(data: Uint8Array | string): Promise<number>; writer(): FileSink },
): Drain {
  // An object in S3 exists only once its upload ends, so nothing could be confirmed before.
  if (hasMethod(file, "presign")) return uploadDrain(file);
  let opened: Promise<FileSink> | undefined;
  const open = (): Promise<FileSink> => opened ??= file.write("").then(() => file.writer());
  return {
    ...fileSinkDrain(open),
    replaces: true,
    end: open,
    release: () => void opened?.then((sink) => sink.end()).catch(() => {}),
  };
}

function uploadDrain(file: Writer): Drain {
  let isWritten = false;
  const { write } = countingDrain((bytes) => file.write(bytes));
  return {
    replaces: true,
    wantsAll: true,
    write(bytes) {
      if (isWritten) {
        throw new PoolError(
          "limit",
          `Cannot ${WRITE_ACTION}: a second write would replace the file`,
        );
      }
      isWritten = true;
      return write(bytes);
    },
  };
}
