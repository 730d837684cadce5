import { Buffer } from "../buffer/buffer.ts";
import type { StorageOptions } from "../bytes/byte_pool.ts";
import {
  checkCallback,
  checkDelay,
  checkLimit,
  checkOptions,
  checkType,
  invalid,
} from "../common/check.ts";
import { showAs } from "../common/inspect.ts";
import { PoolError } from "../common/pool_error.ts";
import { hasMethod } from "../io/shapes.ts";
import { JsonEncoder, type JsonEncoderOptions } from "../json/json_encoder.ts";
import type { JsonRecord, JsonShape } from "../json/shape.ts";
import { onEnding } from "./endings.ts";
import { Lines } from "./lines.ts";
import { LogFile } from "./log_file.ts";
import type { LogFs, LogProcess } from "./runtime.ts";
import { Sender } from "./sender.ts";

/** The options of a {@linkcode LogWriter}. */
export interface LogWriterOptions extends StorageOptions {
  /** The module `node:fs`. */
  fs: LogFs;
  /** The module `node:process`. */
  process: LogProcess;
  /** The file to append to. Default: standard output. */
  path?: string | URL;
  /** The most milliseconds that a line waits before it is sent. Default 100. */
  flushInterval?: number;
  /** The most bytes that may wait for a slow sink. Further writes are dropped. Default 16 MiB. */
  maxUnsent?: number;
  /** The signals at which to flush. Default: SIGHUP, SIGINT and SIGTERM. */
  signals?: readonly string[];
  /**
   * Is told why lines were dropped: at most once a minute for each of a failing sink, a full
   * backlog, and bad data. Default: `console.error`.
   */
  onError?: (error: unknown) => void;
}

/** A snapshot of a {@linkcode LogWriter}'s counters. */
export interface LogWriterStats {
  /** The writes that the operating system has taken whole. */
  written: number;
  /** The writes that were refused, or lost to a sink that failed. */
  dropped: number;
  /** The bytes that wait. */
  unsentBytes: number;
}

const ACTION = "create log writer";
const OPTIONS = [
  "fs",
  "process",
  "path",
  "flushInterval",
  "maxUnsent",
  "signals",
  "onError",
  "bytes",
];
const BATCH_SIZE = 64 * 1024;
const REPORT_INTERVAL = 60_000;
const LF = 0x0a;

/**
 * Collects log lines, and appends them to a file or to standard output.
 *
 * No line is lost or repeated at a natural end, `process.exit`, an uncaught error or a signal. Only
 * the constructor and `records` ever throw: what cannot be written is counted as dropped, and goes to
 * `onError`. Every flush gives up on a sink that has taken nothing for five seconds.
 *
 * @example
 * ```ts
 * import { LogWriter } from "@x/pool/log";
 * import * as fs from "node:fs";
 * import process from "node:process";
 *
 * const out = new LogWriter({ fs, process });
 * const log = out.records({ level: "string", message: "string" }, { strict: true });
 * log({ level: "info", message: "started" }); // Logs: {"level":"info","message":"started"}
 * ```
 */
export class LogWriter {
  /** Always true. Without it, `pino(writer)` would take the writer for options. */
  readonly writable: boolean = true;
  readonly #options: Pick<LogWriterOptions, "fs" | "process" | "path">;
  readonly #lines: Lines;
  readonly #sender: Sender;
  readonly #maxUnsent: number;
  readonly #batchSize: number;
  readonly #onError: (error: unknown) => void;
  readonly #removeHooks: () => void;
  readonly #reportedAt = new Map<string, number>();
  /** The unsent length at which to try the sink. */
  #sendAt: number;
  /** While a record is encoded, what its getters and `toJSON` log. That must not land inside it. */
  #isEncoding: boolean = false;
  readonly #postponed: Buffer[] = [];
  #state: "open" | "exiting" | "closed" = "open";

  static {
    showAs(this, "LogWriter", (writer) => ({ ...writer.stats() }));
  }

  /**
   * Opens the file, and starts to listen for the end of the process.
   *
   * @throws {TypeError | RangeError} If an option is unknown or not valid. It also throws what
   * opening the file throws.
   */
  constructor(options: LogWriterOptions) {
    checkOptions(ACTION, options, OPTIONS);
    const { fs, process, path, bytes, flushInterval = 100, maxUnsent = 16 * 2 ** 20 } = options;
    const { signals = ["SIGHUP", "SIGINT", "SIGTERM"], onError = console.error } = options;
    if (!hasMethod(fs, "writeSync")) throw invalid(ACTION, "fs", "the module node:fs", fs);
    if (!hasMethod(process, "kill")) {
      throw invalid(ACTION, "process", "the module node:process", process);
    }
    if (!Array.isArray(signals) || !signals.every((name) => /^SIG[A-Z\d]+$/.test(name))) {
      throw invalid(ACTION, "signals", 'an array of names such as "SIGTERM"', signals);
    }
    checkDelay(ACTION, "flushInterval", flushInterval, 0);
    this.#onError = checkType(ACTION, "onError", onError, "function");
    this.#maxUnsent = checkLimit(ACTION, "maxUnsent", maxUnsent, 1);
    this.#sendAt = this.#batchSize = Math.min(BATCH_SIZE, Math.ceil(maxUnsent / 2));
    this.#options = { fs, process, path };

    // With room for the write that ends a batch.
    const initialSize = Math.min(1.25 * BATCH_SIZE, maxUnsent);
    this.#lines = new Lines(new Buffer({ bytes, initialSize, maxCapacity: maxUnsent }));
    const file = new LogFile(fs, process, path);
    this.#sender = new Sender(file, this.#lines, flushInterval, (e) => this.#report("sink", e));
    this.#removeHooks = onEnding(process, signals, {
      start: () => this.#sender.send(),
      finish: (isExit) => isExit ? this.#finish("exiting") : this.flushSync(),
    });
  }

  /**
   * Copies text or bytes, which should be whole lines. Returns false if they were dropped at once.
   * A `Buffer` is left unchanged.
   */
  write(data: string | Uint8Array | Buffer): boolean {
    return this.#add(appendData, data);
  }

  /**
   * Gives a function that writes one record as JSON and a line feed, and returns as `write` does.
   * This is the fastest way to log. The shape and options are those of a `JsonEncoder`.
   *
   * @throws {TypeError | RangeError} If the shape or an option is not valid.
   */
  records<const S extends JsonShape>(
    shape: S,
    options?: JsonEncoderOptions,
  ): (record: JsonRecord<S, string | bigint>) => boolean {
    const encoder = new JsonEncoder(shape, options);
    const append = (buffer: Buffer, record: JsonRecord<S, string | bigint>): unknown =>
      encoder.append(buffer, record).appendByte(LF);
    return (record) => this.#add(append, record);
  }

  /** Sends what has collected. The promise never rejects, so look at `stats()` for the outcome. */
  flush(): Promise<void>;
  /** The same with a callback, which gets the error if not all was written. */
  flush(callback: (error?: Error) => void): void;
  flush(callback?: (error?: Error) => void): Promise<void> | void {
    checkCallback("flush log", "callback", callback);
    const outcome = this.#sender.sendAsync();
    if (callback === undefined) return outcome.then(() => {});
    outcome.then((error) => callback(error as Error | undefined));
  }

  /** Sends what has collected before it returns, and blocks while the sink is full. */
  flushSync(): void {
    const stall = this.#sender.sendSync();
    if (stall !== undefined) this.#report("stall", stall);
  }

  /**
   * Flushes, and opens `path` again, as after the file was renamed to rotate it. If that fails, the
   * log goes on in the old file.
   */
  reopen(): void {
    const { fs, process, path } = this.#options;
    if (this.#state === "closed") return;
    this.flushSync();
    if (path === undefined) return;
    try {
      const old = this.#sender.file;
      this.#sender.file = new LogFile(fs, process, path);
      this.#sender.file.isTorn = old.isTorn;
      old.close();
    } catch (error) {
      this.#report("reopen", error);
    }
  }

  /**
   * Flushes, closes the file, and removes every listener. Later writes are dropped. Safe to repeat.
   */
  close(): void {
    if (this.#state === "closed") return;
    this.#finish("closed");
    this.#removeHooks();
    try {
      this.#sender.file.close();
    } catch (error) {
      this.#report("sink", error);
    }
  }

  /** The same as `close()`, under the name that pino's `multistream` calls. */
  end(): void {
    this.close();
  }

  /** The same as `close()`. */
  [Symbol.dispose](): void {
    this.close();
  }

  /** Takes a snapshot of the counters. */
  stats(): LogWriterStats {
    const { written, dropped } = this.#sender;
    return { written, dropped, unsentBytes: this.#lines.length };
  }

  #add<T>(append: (buffer: Buffer, data: T) => unknown, data: T): boolean {
    if (this.#isEncoding) return this.#postpone(append, data);
    const lines = this.#lines;
    let isTaken = true;
    if (lines.length === 0) this.#sendAt = this.#batchSize;
    try {
      this.#isEncoding = true;
      append(lines.buffer, data);
      if (this.#state === "closed") {
        throw new PoolError("closed", "Cannot log: the writer is closed");
      }
      if (lines.buffer.length > lines.length) lines.accept();
      else this.#sender.written++;
      this.#isEncoding = false;
    } catch (error) {
      lines.refuse();
      this.#isEncoding = false;
      isTaken = this.#drop(error);
    }
    if (lines.length >= this.#sendAt || !isTaken || this.#state !== "open") this.#send();
    else this.#sender.sendLater();
    if (this.#postponed.length > 0) this.#addPostponed();
    return isTaken;
  }

  #postpone<T>(append: (buffer: Buffer, data: T) => unknown, data: T): boolean {
    const line = new Buffer({ maxCapacity: this.#maxUnsent });
    try {
      append(line, data);
      this.#postponed.push(line);
      return true;
    } catch (error) {
      line.free();
      return this.#drop(error);
    }
  }

  #addPostponed(): void {
    for (const line of this.#postponed.splice(0)) {
      this.write(line);
      line.free();
    }
  }

  #send(): void {
    if (this.#state !== "open") return this.#finish(this.#state);
    this.#sender.send();
    // A sink that is full is not tried for every line.
    this.#sendAt = Math.min(this.#lines.length + this.#batchSize, this.#maxUnsent);
  }

  /** Nothing will be sent after this, so what the sink does not take is dropped. */
  #finish(state: "exiting" | "closed"): void {
    this.#state = state;
    const stall = this.#sender.sendSync();
    this.#sender.stopTimer();
    if (stall !== undefined) this.#sender.dropAll(stall);
  }

  #drop(error: unknown): false {
    this.#sender.dropped++;
    if (error instanceof PoolError && error.code === "limit") {
      const message = `Cannot log: the unsent bytes would pass maxUnsent (${this.#maxUnsent})`;
      this.#report("backlog", new PoolError("limit", message));
    } else {
      this.#report("data", error);
    }
    return false;
  }

  #report(kind: string, error: unknown): void {
    const now = performance.now();
    if (now - (this.#reportedAt.get(kind) ?? -Infinity) < REPORT_INTERVAL) return;
    this.#reportedAt.set(kind, now);
    try {
      // At once, because an exit hook has no later.
      Promise.resolve(this.#onError(error)).catch(() => {});
    } catch {
      // There is nowhere left to report to.
    }
  }
}

function appendData(buffer: Buffer, data: string | Uint8Array | Buffer): void {
  if (typeof data === "string") buffer.appendString(data);
  else buffer.appendBytes(data);
}
