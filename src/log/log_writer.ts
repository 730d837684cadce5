import { Buffer } from "../buffer/buffer.ts";
import { checkCallback } from "../common/check.ts";
import { supportUsing } from "../common/dispose.ts";
import { showAs } from "../common/inspect.ts";
import { PoolError } from "../common/pool_error.ts";
import { setUpClass } from "../common/set_up_class.ts";
import { JsonEncoder, type JsonEncoderOptions } from "../json/json_encoder.ts";
import type { JsonRecord, JsonShape } from "../json/shape.ts";
import { addExitListener } from "./exit_hooks.ts";
import { LineBuffer } from "./line_buffer.ts";
import { LogFile } from "./log_file.ts";
import { BATCH_SIZE, type LogSettings, type LogWriterOptions, resolveOptions } from "./options.ts";
import { isExiting } from "./runtime.ts";
import { END_OF_TURN, ScheduledCall } from "./scheduled_call.ts";
import { Sender } from "./sender.ts";

/** A snapshot of a {@linkcode LogWriter}'s counters. */
export interface LogWriterStats {
  /** The writes that the operating system has taken whole. */
  written: number;
  /** The writes that were refused, or lost to a sink that failed. */
  dropped: number;
  /** The bytes that wait. */
  unsentBytes: number;
}

const REPORT_INTERVAL = 60_000;
const LF = 0x0a;

/**
 * Collects log lines, and appends them to a file or to standard output.
 *
 * No line is lost or repeated at a natural end, `process.exit`, an uncaught error or one of
 * `signals`, except that a worker must call `close()`. Writing never throws: what cannot be
 * written is counted as dropped, and goes to `onError`. Every flush gives up on a sink that has taken
 * nothing for five seconds.
 *
 * @example
 * ```ts
 * import { LogWriter } from "@x/pool/log";
 * import * as fs from "node:fs";
 * import process from "node:process";
 *
 * const out = new LogWriter({ fs, process, flushOn: "turn" });
 * const log = out.records({ level: "string", message: "string" }, { strict: "mask" });
 * log({ level: "info", message: "started" }); // Logs: {"level":"info","message":"started"}
 * ```
 */
export class LogWriter {
  /** Always true. Without it, `pino(writer)` would take the writer for options. */
  readonly writable: boolean = true;
  readonly #settings: LogSettings;
  readonly #lines: LineBuffer;
  readonly #sender: Sender;
  readonly #removeHooks: () => void;
  readonly #reportedAt = new Map<string, number>();
  /** The unsent length at which to try the sink. */
  #sendAt: number;
  /** While a record is encoded, what its getters and `toJSON` log. That must not land inside it. */
  #isEncoding: boolean = false;
  readonly #postponed: Buffer[] = [];
  /**
   * For the rest of a turn after which the process may be gone with no more warning, each line is
   * sent at once: if the sink has room while "unbatched", and in any case while "blocking".
   */
  #state: "open" | "unbatched" | "blocking" | "exiting" | "closed" = "open";
  readonly #resumeBatching = new ScheduledCall(() => {
    if (this.#state === "unbatched" || this.#state === "blocking") this.#state = "open";
  });

  static readonly #setUp = /* @__PURE__ */ setUpClass(() => {
    supportUsing(this, "dispose");
    showAs(this, "LogWriter", (writer) => ({ ...writer.stats() }));
  });

  /**
   * Opens the file, and starts to listen for the end of the process.
   *
   * @throws {TypeError | RangeError} If an option is unknown or not valid. It also throws what
   * opening the file throws.
   */
  constructor(options: LogWriterOptions) {
    const { destination, batchSize, delay, maxUnsent, signals } = this.#settings = resolveOptions(
      options,
    );
    const { bytes } = options;
    this.#sendAt = batchSize;
    // With room for the write that ends a batch.
    const initialSize = Math.min(1.25 * BATCH_SIZE, maxUnsent);
    this.#lines = new LineBuffer(new Buffer({ bytes, initialSize, maxCapacity: maxUnsent }));
    this.#sender = new Sender(
      new LogFile(destination),
      this.#lines,
      (e) => this.#report("sink", e),
    );
    this.#removeHooks = addExitListener(destination.process, signals, {
      tryFlush: () => this.#sender.send(),
      onSignalHandlerRemoved: () => this.#expectEnd("unbatched"),
      onBeforeExit: delay === END_OF_TURN ? () => this.#stopCollecting() : undefined,
      flush: (isExit) => isExit ? this.#finish("exiting") : this.#expectEnd("blocking"),
    });
    // Our own listener would come too late.
    if (isExiting(destination.process)) this.#state = "exiting";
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
    const { destination } = this.#settings;
    if (this.#state === "closed") return;
    this.flushSync();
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
    if (lines.length === 0) this.#sendAt = this.#settings.batchSize;
    try {
      this.#isEncoding = true;
      append(lines.buffer, data);
      if (this.#state === "closed") {
        throw new PoolError("closed", "Cannot log: the writer is closed");
      }
      if (lines.buffer.length > lines.length) lines.commit();
      else this.#sender.written++;
      this.#isEncoding = false;
    } catch (error) {
      lines.rollBack();
      this.#isEncoding = false;
      isTaken = this.#drop(error);
    }
    if (lines.length >= this.#sendAt || !isTaken || this.#state !== "open") this.#send();
    else this.#sender.timer.set(this.#settings.delay);
    if (this.#postponed.length > 0) this.#addPostponed();
    return isTaken;
  }

  #postpone<T>(append: (buffer: Buffer, data: T) => unknown, data: T): boolean {
    const line = new Buffer({ maxCapacity: this.#settings.maxUnsent });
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
    if (this.#state === "blocking") return this.flushSync();
    if (this.#state === "exiting" || this.#state === "closed") return this.#finish(this.#state);
    this.#sender.send();
    // A sink that is full is tried again only after another batch.
    this.#sendAt = Math.min(
      this.#lines.length + this.#settings.batchSize,
      this.#settings.maxUnsent,
    );
  }

  /** Other listeners of a signal or a crash may still log, and then end the process at once. */
  #expectEnd(state: "unbatched" | "blocking"): void {
    if (this.#state === "open" || this.#state === "unbatched") this.#state = state;
    this.#resumeBatching.set(END_OF_TURN);
    this.#send();
  }

  /** Waiting for the end of a turn would revive the event loop, and so bring `beforeExit` again. */
  #stopCollecting(): void {
    if (this.#state === "open") this.#state = "unbatched";
    this.#sender.timer.cancel();
    this.#send();
  }

  /** Nothing will be sent after this, so what the sink does not take is dropped. */
  #finish(state: "exiting" | "closed"): void {
    this.#state = state;
    const stall = this.#sender.sendSync();
    this.#sender.timer.cancel();
    if (stall !== undefined) this.#sender.dropAll(stall);
  }

  #drop(error: unknown): false {
    this.#sender.dropped++;
    if (error instanceof PoolError && error.code === "limit") {
      const message =
        `Cannot log: the unsent bytes would pass maxUnsent (${this.#settings.maxUnsent})`;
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
      Promise.resolve(this.#settings.onError.call(this, error)).catch(() => {});
    } catch {
      // There is nowhere left to report to.
    }
  }
}

function appendData(buffer: Buffer, data: string | Uint8Array | Buffer): void {
  if (typeof data === "string") buffer.appendString(data);
  else buffer.appendBytes(data);
}
