import { Buffer } from "../../buffer/buffer.ts";
import { checkCallback } from "../../common/check.ts";
import { PoolError } from "../../common/pool_error.ts";
import { describeClass } from "../../common/set_up_class.ts";
import { JsonEncoder, type JsonEncoderOptions } from "../json/json_encoder.ts";
import type { JsonRecord, JsonShape } from "../json/shape.ts";
import { LogFile } from "./log_file.ts";
import { type LogSettings, type LogWriterOptions, resolveOptions } from "./options.ts";
import { Sender } from "./sender.ts";
import { TurnBatcher } from "./turn_batcher.ts";

/** A snapshot of a {@linkcode LogWriter}'s counters. */
export interface LogWriterStats {
  /** The number of writes that the operating system has accepted completely. */
  written: number;
  /** The number of writes that were refused, or lost because the destination failed. */
  dropped: number;
  /** The number of bytes that are waiting to be written. */
  unsentBytes: number;
}

const REPORT_INTERVAL = 60_000;
const BATCH_SIZE = 64 * 1024;
const LF = 0x0a;

/**
 * Appends log lines to a file or to standard output.
 *
 * By default, a line has reached the operating system when the call returns. While the destination
 * is full, the call waits, so a slow reader slows the program down and loses nothing.
 *
 * Writing never throws. A line that cannot be written is counted as dropped, and the error goes to
 * `onError`.
 *
 * @example
 * ```ts
 * import { LogWriter } from "@x/pool/log";
 * import * as fs from "node:fs";
 * import process from "node:process";
 *
 * const out = new LogWriter({ fs, process });
 * const log = out.records({ level: "string", message: "string" });
 * log({ level: "info", message: "started" }); // Logs: {"level":"info","message":"started"}
 * ```
 */
export class LogWriter {
  /** Always true. Without it, `pino(writer)` would take the writer for options. */
  readonly writable: boolean = true;
  readonly #settings: LogSettings;
  readonly #sender: Sender;
  /** Undefined for `flushOn: "write"`. */
  readonly #batcher: TurnBatcher | undefined;
  readonly #reportedAt = new Map<string, number>();
  /**
   * True while a record is being encoded. Lines that its getters or `toJSON` log meanwhile wait in
   * `#postponed`.
   */
  #isEncoding: boolean = false;
  readonly #postponed: Buffer[] = [];
  #isClosed: boolean = false;

  static readonly #setUp = /* @__PURE__ */ describeClass(this, "LogWriter", {
    dispose: (writer) => writer.close(),
    inspect: (writer) => ({ ...writer.stats() }),
  });

  /**
   * Opens the file.
   *
   * @throws {TypeError | RangeError} If an option is unknown or not valid. It also throws what
   * opening the file throws.
   */
  constructor(options: LogWriterOptions) {
    const { destination, flushOn } = this.#settings = resolveOptions(options);
    // Leave room for the write that completes a batch.
    const buffer = new Buffer({ bytes: options.bytes, initialSize: 1.25 * BATCH_SIZE });
    // An idle log holds no storage, and neither does one whose file cannot be opened.
    buffer.take();
    this.#sender = new Sender(new LogFile(destination), buffer);
    if (flushOn === "turn") {
      this.#batcher = new TurnBatcher(destination.process, () => this.#send());
    }
  }

  /**
   * Adds text or bytes, which should be whole lines, to the log. The data is copied, and a `Buffer`
   * is left unchanged. It never throws.
   *
   * @returns `false` if the data was dropped at once: it is not valid, the writer is closed, or the
   * destination has failed.
   */
  write(data: string | Uint8Array | Buffer): boolean {
    return this.#add(appendData, data);
  }

  /**
   * Returns a function that logs one record as a line of JSON. That function never throws, and
   * returns `false` if the record was dropped. This is the fastest way to log. `shape` and
   * `options` are those of a `JsonEncoder`, except that `strict` defaults to `"mask"`.
   *
   * @throws {TypeError | RangeError} If the shape or an option is not valid.
   */
  records<const S extends JsonShape>(
    shape: S,
    options: JsonEncoderOptions = {},
  ): (record: JsonRecord<S, string | bigint>) => boolean {
    const encoder = new JsonEncoder(shape, { ...options, strict: options.strict ?? "mask" });
    const append = (buffer: Buffer, record: JsonRecord<S, string | bigint>): unknown =>
      encoder.append(buffer, record).appendByte(LF);
    return (record) => this.#add(append, record);
  }

  /**
   * Writes the collected lines. The promise never rejects, so check `stats()` for dropped lines.
   */
  flush(): Promise<void>;
  /**
   * Writes the collected lines, and then calls `callback`, with an error if some were not written.
   */
  flush(callback: (error?: Error) => void): void;
  flush(callback?: (error?: Error) => void): Promise<void> | void {
    checkCallback("flush log", "callback", callback);
    const failure = this.#send();
    if (callback === undefined) return Promise.resolve();
    queueMicrotask(() => callback(failure?.cause as Error | undefined));
  }

  /** Writes the collected lines before it returns, and blocks while the destination is full. */
  flushSync(): void {
    this.#send();
  }

  /**
   * Flushes, and opens `path` again. Call it after the file was renamed for rotation. If opening
   * fails, the error goes to `onError` and logging continues in the old file.
   */
  reopen(): void {
    const { destination } = this.#settings;
    if (this.#isClosed) return;
    this.#send();
    if (destination.path === undefined) return;
    try {
      const old = this.#sender.file;
      this.#sender.file = new LogFile(destination);
      this.#sender.file.hasPartialLine = old.hasPartialLine;
      old.close();
    } catch (error) {
      this.#report("reopen", error);
    }
  }

  /**
   * Flushes, closes the file, and removes every listener. Later writes are dropped. A second call
   * does nothing.
   */
  close(): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    this.#batcher?.stop();
    this.#send();
    try {
      this.#sender.file.close();
    } catch (error) {
      this.#report("sink", error);
    }
  }

  /** Calls `close()`. pino's `multistream` expects this name. */
  end(): void {
    this.close();
  }

  /** Returns a snapshot of the writer's counters. */
  stats(): LogWriterStats {
    const { written, dropped, length } = this.#sender;
    return { written, dropped, unsentBytes: length };
  }

  #add<T>(append: (buffer: Buffer, data: T) => unknown, data: T): boolean {
    if (this.#isEncoding) return this.#postpone(append, data);
    const sender = this.#sender;
    let isTaken = true;
    try {
      this.#isEncoding = true;
      append(sender.buffer, data);
      if (this.#isClosed) throw new PoolError("closed", "Cannot log: the writer is closed");
      sender.commit();
      this.#isEncoding = false;
    } catch (error) {
      sender.rollBack();
      this.#isEncoding = isTaken = false;
      this.#report("data", error);
    }
    const mayWait = sender.length < BATCH_SIZE && this.#batcher?.trySendLater();
    if (!mayWait && this.#send() !== undefined) isTaken = false;
    if (this.#postponed.length > 0) this.#addPostponed();
    return isTaken;
  }

  #postpone<T>(append: (buffer: Buffer, data: T) => unknown, data: T): boolean {
    const line = new Buffer();
    try {
      append(line, data);
      this.#postponed.push(line);
      return true;
    } catch (error) {
      line.free();
      this.#sender.dropped++;
      this.#report("data", error);
      return false;
    }
  }

  #addPostponed(): void {
    for (const line of this.#postponed.splice(0)) {
      this.write(line);
      line.free();
    }
  }

  #send(): { cause: unknown } | undefined {
    const failure = this.#sender.send();
    if (failure !== undefined) this.#report("sink", failure.cause);
    return failure;
  }

  #report(kind: string, error: unknown): void {
    const now = performance.now();
    if (now - (this.#reportedAt.get(kind) ?? -Infinity) < REPORT_INTERVAL) return;
    this.#reportedAt.set(kind, now);
    try {
      // Call it synchronously, because nothing runs after an exit hook.
      Promise.resolve(this.#settings.onError.call(this, error)).catch(() => {});
    } catch {
      // There is nowhere left to report to.
    }
  }
}

/** Support for `using`. */
export interface LogWriter {
  /** Calls `close()`, for `using`. */
  [Symbol.dispose](): void;
}

function appendData(buffer: Buffer, data: string | Uint8Array | Buffer): void {
  if (typeof data === "string") buffer.appendString(data);
  else buffer.appendBytes(data);
}
