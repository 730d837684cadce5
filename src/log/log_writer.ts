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
  /** The number of writes that the operating system has accepted completely. */
  written: number;
  /** The number of writes that were refused, or lost because the destination failed. */
  dropped: number;
  /** The number of bytes that are waiting to be written. */
  unsentBytes: number;
}

const REPORT_INTERVAL = 60_000;
const LF = 0x0a;

/**
 * Collects log lines, and appends them in batches to a file or to standard output.
 *
 * No line is lost or repeated when the process ends normally, calls `process.exit`, has an uncaught
 * error, or gets one of `signals`. In a worker, you must call `close()` yourself.
 *
 * Writing never throws. A line that cannot be written is counted as dropped, and the error goes to
 * `onError`. A flush gives up if the destination accepts nothing for five seconds.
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
  /** A send starts once this many bytes are unsent. */
  #sendAt: number;
  /**
   * True while a record is being encoded. Lines that its getters or `toJSON` log meanwhile wait in
   * `#postponed`.
   */
  #isEncoding: boolean = false;
  readonly #postponed: Buffer[] = [];
  /**
   * When the process may end without further warning, each line is sent at once for the rest of the
   * turn. "unbatched" sends if the sink has room, and "blocking" also waits for room.
   */
  #state: "open" | "unbatched" | "blocking" | "exiting" | "closed" = "open";
  readonly #resumeBatching = new ScheduledCall(() => {
    if (this.#state === "unbatched" || this.#state === "blocking") this.#state = "open";
  });

  readonly #onLoopRunning = new ScheduledCall(() => this.#sender.timer.nextTick = undefined);

  static readonly #setUp = /* @__PURE__ */ setUpClass(() => {
    supportUsing(this, "dispose", function (): void {
      this.close();
    });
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
    // Leave room for the write that completes a batch.
    const initialSize = Math.min(1.25 * BATCH_SIZE, maxUnsent);
    this.#lines = new LineBuffer(new Buffer({ bytes, initialSize, maxCapacity: maxUnsent }));
    this.#sender = new Sender(
      new LogFile(destination),
      this.#lines,
      (e) => this.#report("sink", e),
    );
    if (delay === END_OF_TURN && destination.process.listenerCount("beforeExit") > 0) {
      this.#avoidRevivingLoop();
    }
    this.#removeHooks = addExitListener(destination.process, signals, {
      tryFlush: () => this.#sender.send(),
      onSignalHandlerRemoved: () => this.#expectEnd("unbatched"),
      onBeforeExit: delay === END_OF_TURN ? () => this.#stopCollecting() : undefined,
      flush: (isExit) => isExit ? this.#finish("exiting") : this.#expectEnd("blocking"),
    });
    // An `exit` listener added now would never be called.
    if (isExiting(destination.process)) this.#state = "exiting";
  }

  /**
   * Adds text or bytes, which should be whole lines, to the log. The data is copied, and a `Buffer`
   * is left unchanged. It never throws.
   *
   * @returns `false` if the data was dropped at once: it is not valid, the writer is closed, or the
   * unsent bytes would exceed `maxUnsent`.
   */
  write(data: string | Uint8Array | Buffer): boolean {
    return this.#add(appendData, data);
  }

  /**
   * Returns a function that logs one record as a line of JSON. That function never throws, and
   * returns `false` if the record was dropped. This is the fastest way to log. `shape` and
   * `options` are those of a `JsonEncoder`.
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
    const outcome = this.#sender.sendAsync();
    if (callback === undefined) return outcome.then(() => {});
    outcome.then((error) => callback(error as Error | undefined));
  }

  /** Writes the collected lines before it returns, and blocks while the destination is full. */
  flushSync(): void {
    const stall = this.#sender.sendSync();
    if (stall !== undefined) this.#report("stall", stall);
  }

  /**
   * Flushes, and opens `path` again. Call it after the file was renamed for rotation. If opening
   * fails, the error goes to `onError` and logging continues in the old file.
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
   * Flushes, closes the file, and removes every listener. Later writes are dropped. A second call
   * does nothing.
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

  /** Calls `close()`. pino's `multistream` expects this name. */
  end(): void {
    this.close();
  }

  /** Returns a snapshot of the writer's counters. */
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

  /**
   * Called at `beforeExit`. Scheduling another send would restart the event loop and fire
   * `beforeExit` again, so lines are sent at once from now on.
   */
  #stopCollecting(): void {
    if (this.#state === "open") this.#state = "unbatched";
    this.#sender.timer.cancel();
    this.#send();
  }

  /**
   * The writer may have been created inside a `beforeExit` handler, where `setImmediate` would
   * restart the event loop and run that handler again. So it sends at the next tick instead, until
   * a background timer shows that the loop is still running.
   */
  #avoidRevivingLoop(): void {
    const { process } = this.#settings.destination;
    this.#sender.timer.nextTick = process.nextTick?.bind(process);
    this.#onLoopRunning.set(0);
  }

  /** Nothing will be sent after this, so what the sink does not take is dropped. */
  #finish(state: "exiting" | "closed"): void {
    this.#state = state;
    const stall = this.#sender.sendSync();
    this.#sender.timer.cancel();
    this.#onLoopRunning.cancel();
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
