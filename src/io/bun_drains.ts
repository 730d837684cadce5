// Bun's own sinks.

import { PoolError } from "../common/pool_error.ts";
import { type Drain, FULL, WRITE_ACTION } from "./drain.ts";
import { checkCount, closedEarly } from "./progress.ts";
import { hasMethod, type Writer } from "./shapes.ts";

/** Gives undefined for any other sink that has `write`. */
export function bunDrainFor(sink: object): Drain | undefined {
  if (hasMethod(sink, "flush") && hasMethod(sink, "ref")) {
    if (hasMethod(sink, "start")) return fileSinkDrain(() => sink as never);
    if (hasMethod(sink, "reload")) return bunSocketDrain(sink as never);
  }
  // Standard output is such a file too, but has no name, and its `write` appends.
  const isNamed = typeof (sink as { name?: unknown }).name === "string";
  const isFile = isNamed && hasMethod(sink, "writer") && hasMethod(sink, "slice");
  return isFile ? bunFileDrain(sink as never) : undefined;
}

/** Only the socket's owner hears of `drain`. */
function bunSocketDrain(socket: { write(bytes: Uint8Array): number }): Drain {
  return {
    write(bytes) {
      const count = socket.write(bytes);
      if (count < 0) throw closedEarly(WRITE_ACTION);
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
function fileSinkDrain(open: () => FileSink | Promise<FileSink>): Drain {
  return {
    async write(bytes) {
      const size = bytes.length;
      const sink = await open();
      const [count] = await Promise.all([sink.write(bytes), sink.flush()]);
      // One that has ended gives `true`, and drops the bytes.
      if (typeof count !== "number") throw closedEarly(WRITE_ACTION);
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
    create: open,
    end: open,
    release: () => void opened?.then((sink) => sink.end()).catch(() => {}),
  };
}

function uploadDrain(file: Writer): Drain {
  let isWritten = false;
  return {
    replaces: true,
    wantsAll: true,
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
