// Tells the kinds of sink apart, and has the drains of those that need little.

import { invalid } from "../common/check.ts";
import { bunDrainFor } from "./bun_drains.ts";
import { type Drain, FULL, ownDrains, WRITE_ACTION } from "./drain.ts";
import { NodeDrain } from "./node_drain.ts";
import { checkCount } from "./progress.ts";
import {
  hasMethod,
  isFileHandle,
  refuseLock,
  type Sink,
  type SyncWriter,
  type Writer,
} from "./shapes.ts";
import { webDrain } from "./web_drain.ts";

export function isSyncOnly(sink: Sink): boolean {
  return hasMethod(sink, "writeSync") && !hasMethod(sink, "write") && !hasMethod(sink, "getWriter");
}

export function drainFor(sink: Sink, lend: boolean): Drain {
  refuseLock(WRITE_ACTION, sink);
  if (hasMethod(sink, "getWriter")) return webDrain(sink as WritableStream);
  if (isSyncOnly(sink)) return syncDrain(sink as SyncWriter);
  if (!hasMethod(sink, "write")) {
    const expected = "a WritableStream, a Node stream, a FileHandle, { write } or { writeSync }";
    throw invalid(WRITE_ACTION, "sink", expected, sink);
  }
  if (hasMethod(sink, "cork")) return new NodeDrain(sink as never, lend);
  if (hasMethod(sink, "on") && hasMethod(sink, "end") && "writable" in sink) {
    const reason = "this stream, like a Minipass, is not Node's, so pipe a PassThrough into it";
    throw new TypeError(`Cannot ${WRITE_ACTION}: ${reason}`);
  }
  const write = (bytes: Uint8Array): Promise<unknown> => (sink as Writer).write(bytes);
  if (isFileHandle(sink)) {
    return countingDrain(async (bytes) =>
      (await write(bytes) as { bytesWritten: number }).bytesWritten
    );
  }
  return ownDrains.get(sink)?.() ?? bunDrainFor(sink) ?? countingDrain(write);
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
    // One that gives no count is something else, and may have kept the array.
    outlivesFailure: true,
    async write(bytes) {
      const size = bytes.length;
      return checkCount(WRITE_ACTION, await write(bytes), size);
    },
  };
}
