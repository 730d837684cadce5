// Chooses the adapter for a sink. The simple adapters are here too.

import { invalid } from "../common/check.ts";
import { adaptBunSink } from "./bun_sink_adapters.ts";
import { ChunkCopier } from "./chunk_copier.ts";
import { NodeSinkAdapter } from "./node_sink_adapter.ts";
import { checkCount } from "./progress.ts";
import { FULL, ownSinkAdapters, type SinkAdapter, WRITE_ACTION } from "./sink_adapter.ts";
import {
  hasMethod,
  isFileHandle,
  isTrustedWithStorage,
  refuseReaderOrWriter,
  type Sink,
  type SyncWriter,
  type Writer,
} from "./source_and_sink.ts";
import { webSinkAdapter } from "./web_sink_adapter.ts";

export function isSyncOnly(sink: Sink): boolean {
  return hasMethod(sink, "writeSync") && !hasMethod(sink, "write") && !hasMethod(sink, "getWriter");
}

export function adaptSink(sink: Sink, lend: boolean): SinkAdapter {
  refuseReaderOrWriter(WRITE_ACTION, sink);
  if (hasMethod(sink, "getWriter")) return webSinkAdapter(sink as WritableStream);
  if (isSyncOnly(sink)) {
    return { write: writeSyncOf(sink as SyncWriter), keepsChunks: mayKeepChunks(sink, lend) };
  }
  if (!hasMethod(sink, "write")) {
    const expected = "a WritableStream, a Node stream, a FileHandle, { write } or { writeSync }";
    throw invalid(WRITE_ACTION, "sink", expected, sink);
  }
  if (hasMethod(sink, "cork")) return new NodeSinkAdapter(sink as never, lend);
  if (hasMethod(sink, "on") && hasMethod(sink, "end") && "writable" in sink) {
    const reason = "this stream, like a Minipass, is not Node's, so pipe a PassThrough into it";
    throw new TypeError(`Cannot ${WRITE_ACTION}: ${reason}`);
  }
  const write = (bytes: Uint8Array): Promise<unknown> => (sink as Writer).write(bytes);
  if (isFileHandle(sink)) {
    return writeMethodAdapter(
      async (bytes) => (await write(bytes) as { bytesWritten: number }).bytesWritten,
      false,
    );
  }
  return ownSinkAdapters.get(sink)?.() ?? adaptBunSink(sink) ??
    writeMethodAdapter(write, mayKeepChunks(sink, lend));
}

/** Returns the sink's `writeSync`, for a caller that has no `SinkWriter` to make the copies. */
export function syncWriterOf(
  sink: SyncWriter,
  lend: boolean = false,
): (bytes: Uint8Array) => number {
  const write = writeSyncOf(sink);
  if (!mayKeepChunks(sink, lend)) return write;
  const copier = new ChunkCopier();
  return (bytes) => {
    const chunk = copier.copy(bytes);
    const size = chunk.length;
    const count = write(chunk);
    copier.noteWrite(count, size);
    return count;
  };
}

function mayKeepChunks(sink: Sink, lend: boolean): boolean {
  return !lend && !isTrustedWithStorage(sink);
}

export function writeSyncOf(sink: SyncWriter): (bytes: Uint8Array) => number {
  return (bytes) => {
    const size = bytes.length;
    try {
      return checkCount(WRITE_ACTION, sink.writeSync(bytes), size);
    } catch (error) {
      const { code, name } = Object(error);
      // "WouldBlock" is Deno's name for EAGAIN.
      if (code === "EAGAIN" || name === "WouldBlock") return FULL;
      throw error;
    }
  };
}

function writeMethodAdapter(
  write: (bytes: Uint8Array) => unknown,
  keepsChunks: boolean,
): SinkAdapter {
  return {
    keepsChunks,
    // An object whose `write` returns no count is not a real `Writer`, and may have kept the array.
    mayReadAfterFailure: true,
    async write(bytes) {
      const size = bytes.length;
      return checkCount(WRITE_ACTION, await write(bytes), size);
    },
  };
}
