import type { SourceAdapter } from "../io/source_adapter.ts";
import type { ByteQueue } from "../queue/byte_queue.ts";
import type { BufferIo } from "./buffer_io.ts";

/**
 * Adapts a buffer as a source. Unused bytes go straight back into the buffer, where its own methods
 * see them. `checkedQueue` throws if the buffer cannot be read now.
 */
export function bufferSourceAdapter(
  buffer: { readSync(target: Uint8Array): number | null },
  io: BufferIo,
  checkedQueue: () => ByteQueue,
  sink: object | undefined,
): SourceAdapter {
  function hasMore(): boolean {
    const queue = checkedQueue();
    if (io.skipLateBytes(sink) > 0) queue.endViews();
    return queue.length > 0;
  }
  return {
    whenReady: () => io.interruptionFor(sink)?.settled,
    generation: () => io.generation,
    read: (target) => hasMore() ? buffer.readSync(target)! : 0,
    hasMore,
    takeBack(bytes, lateByteCount) {
      try {
        const queue = checkedQueue();
        const length = bytes.length + queue.length;
        queue.checkLimit(length);
        queue.append([bytes, queue.take()], length);
      } catch {
        // The buffer was freed, or has become full or busy meanwhile.
        return false;
      }
      io.noteInterruption(lateByteCount);
      return true;
    },
    release() {},
  };
}
