// The adapters for Bun's `FileSink`, socket and file.

import { PoolError } from "../common/pool_error.ts";
import { checkCount, closedEarlyError } from "./progress.ts";
import { FULL, type SinkAdapter, WRITE_ACTION } from "./sink_adapter.ts";
import { hasMethod, type Writer } from "./source_and_sink.ts";

/** Returns undefined if `sink` is not one of Bun's objects. */
export function adaptBunSink(sink: object): SinkAdapter | undefined {
  if (hasMethod(sink, "flush") && hasMethod(sink, "ref")) {
    if (hasMethod(sink, "start")) return fileSinkAdapter(() => sink as never);
    if (hasMethod(sink, "reload")) return bunSocketAdapter(sink as never);
  }
  // `Bun.stdout` is a `BunFile` too, but it has no name and its `write` appends, so it needs no
  // adapter of its own.
  const isNamed = typeof (sink as { name?: unknown }).name === "string";
  const isFile = isNamed && hasMethod(sink, "writer") && hasMethod(sink, "slice");
  return isFile ? bunFileAdapter(sink as never) : undefined;
}

/**
 * A full socket is polled, because only the handlers given to `Bun.connect` get its "drain" event.
 */
function bunSocketAdapter(socket: { write(bytes: Uint8Array): number }): SinkAdapter {
  return {
    write(bytes) {
      const count = socket.write(bytes);
      if (count < 0) throw closedEarlyError(WRITE_ACTION);
      return count === 0 ? FULL : count;
    },
  };
}

interface FileSink {
  write(bytes: Uint8Array): unknown;
  flush(): unknown;
  end(): unknown;
}

/**
 * A `FileSink` always takes every byte. The counts that it returns include earlier writes, so they
 * are ignored.
 */
function fileSinkAdapter(open: () => FileSink | Promise<FileSink>): SinkAdapter {
  return {
    async write(bytes) {
      const size = bytes.length;
      const sink = await open();
      const [count] = await Promise.all([sink.write(bytes), sink.flush()]);
      // A `FileSink` that has ended returns `true`, and drops the bytes.
      if (typeof count !== "number") throw closedEarlyError(WRITE_ACTION);
      return size;
    },
  };
}

/**
 * Empties the file, and then appends through a `FileSink`. Neither alone would do: `file.write`
 * replaces the file each time, and `file.writer()` does not empty it.
 */
function bunFileAdapter(
  file: { write(data: Uint8Array | string): Promise<number>; writer(): FileSink },
): SinkAdapter {
  // An object in S3 exists only once its upload ends, so nothing could be confirmed before.
  if (hasMethod(file, "presign")) return uploadAdapter(file);
  let opened: Promise<FileSink> | undefined;
  const open = (): Promise<FileSink> => opened ??= file.write("").then(() => file.writer());
  return {
    ...fileSinkAdapter(open),
    replacesContent: true,
    create: open,
    end: open,
    release: () => void opened?.then((sink) => sink.end()).catch(() => {}),
  };
}

function uploadAdapter(file: Writer): SinkAdapter {
  let isWritten = false;
  return {
    replacesContent: true,
    needsOnePiece: true,
    create: async () => isWritten || await file.write(new Uint8Array(0)),
    async write(bytes) {
      if (isWritten) {
        throw new PoolError(
          "limit",
          `Cannot ${WRITE_ACTION}: a second write would replace the file`,
        );
      }
      isWritten = true;
      return checkCount(WRITE_ACTION, await file.write(bytes), bytes.length);
    },
  };
}
