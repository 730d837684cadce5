// The adapters for Bun's `FileSink` and socket.

import { closedEarlyError } from "./progress.ts";
import { FULL, type SinkAdapter, WRITE_ACTION } from "./sink_adapter.ts";
import { hasMethod } from "./source_and_sink.ts";

/** Returns undefined if `sink` is not one of Bun's objects. */
export function adaptBunSink(sink: object): SinkAdapter | undefined {
  if (hasMethod(sink, "flush") && hasMethod(sink, "ref")) {
    if (hasMethod(sink, "start")) return fileSinkAdapter(sink as never);
    if (hasMethod(sink, "reload")) return bunSocketAdapter(sink as never);
  }
  // `Bun.stdout` is a `BunFile` too, but it has no name, and its `write` appends.
  const isNamed = typeof (sink as { name?: unknown }).name === "string";
  if (isNamed && hasMethod(sink, "writer") && hasMethod(sink, "slice")) {
    const reason = "each write would replace a Bun.file. Empty the file, and pass its writer()";
    throw new TypeError(`Cannot ${WRITE_ACTION}: ${reason}`);
  }
  return undefined;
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
}

/**
 * A `FileSink` always takes every byte. The counts that it returns include earlier writes, so they
 * are ignored.
 */
function fileSinkAdapter(sink: FileSink): SinkAdapter {
  return {
    async write(bytes) {
      const size = bytes.length;
      const [count] = await Promise.all([sink.write(bytes), sink.flush()]);
      // A `FileSink` that has ended returns `true`, and drops the bytes.
      if (typeof count !== "number") throw closedEarlyError(WRITE_ACTION);
      return size;
    },
  };
}
