import { MAX_EMPTY_CALLS, stalledError } from "../../io/progress.ts";
import { FULL, WRITE_ACTION } from "../../io/sink_adapter.ts";
import type { SinkWriter } from "../../io/sink_writer.ts";
import { ByteQueue } from "../../queue/byte_queue.ts";
import type { QueueSettings } from "../../queue/queue_settings.ts";

/**
 * The unsent bytes of a `BufferedWriter`, double-buffered: one queue collects while the other is
 * being sent. So a new write never moves bytes that the sink is reading.
 */
export class UnsentBytes {
  collecting: ByteQueue;
  #sending: ByteQueue;
  /** The number of bytes written before those in `collecting`. */
  #batched: number = 0;
  /** The number of bytes that the sink has confirmed. */
  sent: number = 0;
  /** Sending continues until `sent` reaches this. */
  due: number = 0;

  constructor(settings: QueueSettings) {
    this.collecting = new ByteQueue(settings);
    this.#sending = new ByteQueue(settings);
  }

  get length(): number {
    return this.collecting.length + this.#sending.length;
  }

  get accepted(): number {
    return this.#batched + this.collecting.length;
  }

  /** Sends the next batch. */
  async send(sinkWriter: SinkWriter): Promise<void> {
    const count = await sinkWriter.send(this.#nextBatch());
    this.sent += count;
  }

  /** Sends the bytes that are due, and returns whether the sink had room for all of them. */
  sendSync(write: (bytes: Uint8Array) => number): boolean {
    for (let empty = 0; this.sent < this.due;) {
      const queue = this.#nextBatch();
      queue.checkAttached();
      const count = write(queue.front());
      // The sink's own code has freed the writer.
      if (queue.length === 0) break;
      if (count === FULL) return false;
      empty = count === 0 ? empty + 1 : 0;
      if (empty === MAX_EMPTY_CALLS) throw stalledError(WRITE_ACTION, "sink");
      queue.consume(count);
      this.sent += count;
    }
    return true;
  }

  release(): void {
    this.collecting.release();
    this.#sending.release();
  }

  #nextBatch(): ByteQueue {
    if (this.#sending.length === 0) {
      this.#batched = this.accepted;
      [this.#sending, this.collecting] = [this.collecting, this.#sending];
    }
    return this.#sending;
  }
}
