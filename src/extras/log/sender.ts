import { type Buffer, uncheckedQueue } from "../../buffer/buffer.ts";
import type { ByteQueue } from "../../queue/byte_queue.ts";
import type { LogFile } from "./log_file.ts";

/** Holds a log's unsent writes, moves them to its file, and counts them. Nothing here throws. */
export class Sender {
  file: LogFile;
  written: number = 0;
  dropped: number = 0;
  /** The bytes of the committed writes. */
  length: number = 0;
  /** Callers append to this directly, and then call `commit` or `rollBack`. */
  readonly buffer: Buffer;
  readonly #queue: ByteQueue;
  /** The end position of each write. Only the first `#count` are in use. */
  readonly #ends: number[] = [];
  #count: number = 0;

  constructor(file: LogFile, buffer: Buffer) {
    this.file = file;
    this.buffer = buffer;
    this.#queue = uncheckedQueue(buffer);
  }

  /** Records the bytes appended since the last commit as one write. */
  commit(): void {
    const { length } = this.#queue;
    if (length === this.length) this.written++;
    else this.#ends[this.#count++] = this.length = length;
  }

  /** Removes the bytes appended since the last commit, and counts them as a dropped write. */
  rollBack(): void {
    this.dropped++;
    if (this.length === 0) this.#queue.release();
    else this.#queue.rollBack(this.length);
  }

  /** Sends every write, and waits while the file is full. Returns the error that dropped any. */
  send(): { cause: unknown } | undefined {
    const { file, length } = this;
    const ends = this.#ends;
    const count = this.#count;
    let failure: { cause: unknown } | undefined;
    let sent = 0;
    /** The number of writes that are wholly sent. */
    let done = 0;
    try {
      file.takenAtFailure = 0;
      this.#queue.checkAttached();
      this.#queue.flatten();
      while (done < count) {
        // Each piece is as many whole writes as fit, so that no other process's output splits one.
        let last = length - sent <= file.pieceSize ? count - 1 : done;
        while (last + 1 < count && ends[last + 1] - sent <= file.pieceSize) last++;
        const piece = this.#queue.range(this.#queue.start + sent, ends[last] - sent);
        file.write(piece, last === done);
        sent = ends[last];
        done = last + 1;
      }
    } catch (cause) {
      failure = { cause };
      sent += file.takenAtFailure;
      while (done < count && ends[done] <= sent) done++;
      file.hasPartialLine ||= sent > (ends[done - 1] ?? 0);
    }
    this.written += done;
    this.dropped += count - done;
    this.length = this.#count = 0;
    if (length > 0) this.#queue.consume(length);
    return failure;
  }
}
