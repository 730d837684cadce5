// Bun's own sinks.

import { PoolError } from "../common/pool_error.ts";
import { checkCount, closedEarlyError } from "./progress.ts";
import { FULL, type SinkAdapter, WRITE_ACTION } from "./sink_adapter.ts";
import { hasMethod, type Writer } from "./source_and_sink.ts";

/** Gives undefined for any other sink that has `write`. */
export function adaptBunSink(sink: object): SinkAdapter | undefined {
  if (hasMethod(sink, "flush") && hasMethod(sink, "ref")) {
    if (hasMethod(sink, "start")) return fileSinkAdapter(() => sink as never);
    if (hasMethod(sink, "reload")) return bunSocketAdapter(sink as never);
  }
  // Standard output is such a file too, but has no name, and its `write` appends.
  const isNamed = typeof (sink as { name?: unknown }).name === "string";
  const isFile = isNamed && hasMethod(sink, "writer") && hasMethod(sink, "slice");
  return isFile ? bunFileAdapter(sink as never) : undefined;
}

/** Only the socket's owner hears of `adapter`. */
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

/** It takes all that it is given, and its counts include earlier bytes. */
function fileSinkAdapter(open: () => FileSink | Promise<FileSink>): SinkAdapter {
  return {
    async write(bytes) {
      const size = bytes.length;
      const sink = await open();
      const [count] = await Promise.all([sink.write(bytes), sink.flush()]);
      // One that has ended gives `true`, and drops the bytes.
      if (typeof count !== "number") throw closedEarlyError(WRITE_ACTION);
      return size;
    },
  };
}

/** Each call of its own `write` replaces the file, and its `writer()` does not empty it. */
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
