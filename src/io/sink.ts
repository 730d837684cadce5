import type { ByteQueue } from "../bytes/byte_queue.ts";
import { invalid } from "../common/check.ts";
import { checkCount, MAX_EMPTY_CALLS, stalled } from "./progress.ts";

/** Writes from the given array, as `Deno.FsFile` does. */
export interface Writer {
  /** Resolves to the number of bytes written, which may be too few. Must not keep the array. */
  write(bytes: Uint8Array): Promise<number>;
}

/** Where bytes go. */
export type Sink = WritableStream<Uint8Array> | Writer;

const ACTION = "write to sink";
/** Bounds the copy that a stream gets, and the bytes in doubt if it fails. */
const MAX_CHUNK = 256 * 1024;

/** Any sink, in one shape. Its calls must not overlap. */
export class Outlet {
  readonly #sink: Sink;
  readonly #isStream: boolean;
  #streamWriter: WritableStreamDefaultWriter<Uint8Array> | undefined;
  #closed = false;

  constructor(sink: Sink) {
    const shape = sink as Partial<WritableStream & Writer & { cork: unknown }> | undefined;
    this.#sink = sink;
    this.#isStream = typeof shape?.getWriter === "function";
    if (this.#isStream) return;
    if (typeof shape?.write !== "function") {
      throw invalid(ACTION, "sink", "a WritableStream or { write }", sink);
    }
    // Its `write` keeps the array and returns no count.
    if (typeof shape.cork === "function") {
      throw new TypeError(`Cannot ${ACTION}: wrap a Node stream in Writable.toWeb()`);
    }
  }

  /** Writes the queue out. Bytes leave it only once the sink has confirmed them. */
  async drain(queue: ByteQueue, signal?: AbortSignal): Promise<number> {
    let total = 0;
    for (let empty = 0; queue.length > 0 && !this.#closed;) {
      if (signal?.aborted) throw signal.reason;
      queue.checkAttached();
      const count = await (this.#isStream ? this.#writeCopy(queue) : this.#writeInPlace(queue));
      if (this.#closed) break;
      empty = count === 0 ? empty + 1 : 0;
      if (empty === MAX_EMPTY_CALLS) throw stalled(ACTION, "sink");
      queue.skip(count);
      total += count;
    }
    return total;
  }

  /** Closes a `WritableStream`. The other shape has nothing to close. */
  async end(): Promise<void> {
    if (this.#isStream) await this.#lock().close();
  }

  /** Lets go of the sink. A pending `drain` no longer changes its queue. */
  close(): void {
    this.#closed = true;
    this.#streamWriter?.releaseLock();
    this.#streamWriter = undefined;
  }

  #lock(): WritableStreamDefaultWriter<Uint8Array> {
    return this.#streamWriter ??= (this.#sink as WritableStream<Uint8Array>).getWriter();
  }

  /** A stream may keep its chunks, so it gets bytes of its own. */
  async #writeCopy(queue: ByteQueue): Promise<number> {
    const chunk = queue.front(MAX_CHUNK).slice();
    const count = chunk.length;
    await this.#lock().write(chunk);
    return count;
  }

  #writeInPlace(queue: ByteQueue): Promise<number> {
    const bytes = queue.front();
    const size = bytes.length;
    return queue.whilePinned(
      bytes,
      async () => checkCount(ACTION, await (this.#sink as Writer).write(bytes), size),
    );
  }
}
