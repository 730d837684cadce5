import { PoolError } from "../common/pool_error.ts";
import { sleepSync } from "../common/timer.ts";
import { backoff, pause } from "../io/progress.ts";
import type { LineBuffer } from "./line_buffer.ts";
import type { LogFile } from "./log_file.ts";
import { ScheduledCall } from "./scheduled_call.ts";

/** A flush gives up on a sink that has taken nothing for this many milliseconds. */
const STALL_TIME = 5000;

/** Moves a log's lines to its file, and counts them. Nothing here throws. */
export class Sender {
  file: LogFile;
  written: number = 0;
  dropped: number = 0;
  readonly #lines: LineBuffer;
  readonly #onFailure: (error: unknown) => void;
  /**
   * Schedules the next send. It does not keep the process alive, because exiting flushes anyway.
   */
  readonly timer: ScheduledCall = new ScheduledCall(() => this.send());
  /** When the sink became full. `#tries` counts the attempts since then. */
  #fullSince: number | undefined;
  #tries: number = 0;
  /** The bytes that have left, whether written or dropped. */
  #doneBytes: number = 0;
  /**
   * The error that last caused lines to be dropped. It is a new object each time, so that a flush
   * can tell whether one occurred.
   */
  #failure: { cause: unknown } | undefined;

  constructor(
    file: LogFile,
    lines: LineBuffer,
    onFailure: (error: unknown) => void,
  ) {
    this.file = file;
    this.#lines = lines;
    this.#onFailure = onFailure;
  }

  /** Sends what the sink has room for, and tries again later if that was not all. */
  send(): void {
    const lines = this.#lines;
    const { file } = this;
    try {
      while (lines.length > 0) {
        const piece = lines.next(file.pieceSize);
        const count = file.write(
          file.isFile ? piece : piece.subarray(0, file.pieceSize),
          lines.count === 1,
        );
        if (count <= 0) return this.#retryLater();
        this.#fullSince = undefined;
        this.written += this.#consume(count);
      }
    } catch (error) {
      this.written += this.#consume(file.takenAtFailure);
      this.dropAll(error);
    }
  }

  /** Blocks until everything is sent. Returns an error instead if the sink stalls. */
  sendSync(): PoolError | undefined {
    for (this.send(); this.#lines.length > 0; this.send()) {
      if (this.#hasStalled()) return stallError();
      sleepSync(1);
    }
  }

  /**
   * Waits until the lines that are unsent now have been written or dropped. Resolves to an error if
   * not all were written.
   */
  async sendAsync(): Promise<unknown> {
    const goal = this.#doneBytes + this.#lines.length;
    const failure = this.#failure;
    for (this.send(); this.#doneBytes < goal; this.send()) {
      if (this.#hasStalled()) return stallError();
      await pause(backoff(this.#tries));
    }
    return this.#failure === failure ? undefined : this.#failure!.cause;
  }

  dropAll(cause: unknown): void {
    this.file.hasPartialLine ||= this.#lines.isMidLine;
    this.dropped += this.#consume(this.#lines.length);
    this.#failure = { cause };
    this.#onFailure(cause);
  }

  #consume(count: number): number {
    this.#doneBytes += count;
    return this.#lines.consume(count);
  }

  #retryLater(): void {
    if (this.#fullSince === undefined) {
      this.#fullSince = performance.now();
      this.#tries = 0;
      this.timer.cancel();
    }
    this.timer.set(backoff(this.#tries++));
  }

  #hasStalled(): boolean {
    return performance.now() - this.#fullSince! >= STALL_TIME;
  }
}

function stallError(): PoolError {
  return new PoolError(
    "timeout",
    `Cannot flush the log: it has taken nothing for ${STALL_TIME} ms`,
  );
}
