import type { StorageOptions } from "../bytes/byte_pool.ts";
import {
  checkDelay,
  checkInteger,
  checkLimit,
  checkOptions,
  checkType,
  invalid,
} from "../common/check.ts";
import { hasMethod } from "../io/source_and_sink.ts";
import type { Destination } from "./log_file.ts";
import { absolute } from "./paths.ts";
import { isBunTest, type LogFs, type LogProcess } from "./runtime.ts";
import { END_OF_TURN } from "./scheduled_call.ts";

/** The options of a `LogWriter`. */
export interface LogWriterOptions extends StorageOptions {
  /** The module `node:fs`. */
  fs: LogFs;
  /** The module `node:process`. */
  process: LogProcess;
  /** The file to append to. Default: standard output. */
  path?: string | URL;
  /**
   * An open file descriptor to write to instead of `path`, such as 2 for standard error. It is
   * never closed.
   */
  fd?: number;
  /** Creates the folder of `path` if that is missing. Default false. */
  mkdir?: boolean;
  /**
   * When lines are written. They are also written whenever 64 KiB have collected. Default
   * `"interval"`.
   *
   * - `"write"`: before `write` returns.
   * - `"turn"`: at the end of the current turn of the event loop. Prefer this, because it batches
   *   lines and needs no signal handlers.
   * - `"interval"`: after `flushInterval`.
   */
  flushOn?: "write" | "turn" | "interval";
  /**
   * With `flushOn: "interval"`, the milliseconds after which a timer writes the collected lines.
   * Long synchronous work delays that timer. Default 100.
   */
  flushInterval?: number;
  /**
   * The maximum number of bytes that may wait for a slow destination. Further writes are dropped.
   * Default 16 MiB.
   */
  maxUnsent?: number;
  /**
   * The signals at which to flush. Default: SIGHUP, SIGINT and SIGTERM for `"interval"`, else none.
   */
  signals?: readonly string[];
  /**
   * Called with the reason when lines are dropped. It is called at most once a minute for each kind
   * of problem, such as a failing destination, a full backlog or bad data. Default:
   * `console.error`.
   */
  onError?: (error: unknown) => void;
}

export interface LogSettings {
  readonly destination: Destination;
  /** A send starts after `delay` milliseconds, or once `batchSize` bytes have collected. */
  readonly delay: number;
  readonly batchSize: number;
  readonly maxUnsent: number;
  readonly signals: readonly string[];
  readonly onError: (error: unknown) => void;
}

export const BATCH_SIZE: number = 64 * 1024;

const ACTION = "create log writer";
const OPTIONS = [
  "fs",
  "process",
  "path",
  "fd",
  "mkdir",
  "flushOn",
  "flushInterval",
  "maxUnsent",
  "signals",
  "onError",
  "bytes",
];

export function resolveOptions(options: LogWriterOptions): LogSettings {
  checkOptions(ACTION, options, OPTIONS);
  const destination = destinationOf(options);
  const { flushOn = "interval", flushInterval = 100, maxUnsent = 16 * 2 ** 20 } = options;
  if (!["write", "turn", "interval"].includes(flushOn)) {
    throw invalid(ACTION, "flushOn", '"write", "turn" or "interval"', flushOn);
  }
  const isTimed = flushOn === "interval";
  if (!isTimed && options.flushInterval !== undefined) {
    throw new TypeError(
      `Cannot ${ACTION}: flushInterval cannot be combined with flushOn "${flushOn}"`,
    );
  }
  const { signals = isTimed ? ["SIGHUP", "SIGINT", "SIGTERM"] : [], onError = console.error } =
    options;
  if (!Array.isArray(signals) || !signals.every((name) => /^SIG[A-Z\d]+$/.test(name))) {
    throw invalid(ACTION, "signals", 'an array of names such as "SIGTERM"', signals);
  }
  checkDelay(ACTION, "flushInterval", flushInterval, 0);
  checkLimit(ACTION, "maxUnsent", maxUnsent, 1);
  // `bun test` ends without any event, so nothing may be left waiting there.
  const mayWait = isTimed && (flushInterval === Infinity || !isBunTest(destination.process));
  return {
    destination,
    delay: mayWait ? flushInterval : END_OF_TURN,
    batchSize: flushOn === "write" ? 1 : Math.min(BATCH_SIZE, Math.ceil(maxUnsent / 2)),
    maxUnsent,
    signals,
    onError: checkType(ACTION, "onError", onError, "function"),
  };
}

function destinationOf({ fs, process, path, fd, mkdir = false }: LogWriterOptions): Destination {
  if (!hasMethod(fs, "writeSync")) throw invalid(ACTION, "fs", "the module node:fs", fs);
  if (!hasMethod(process, "kill")) {
    throw invalid(ACTION, "process", "the module node:process", process);
  }
  if (checkType(ACTION, "mkdir", mkdir, "boolean") && !hasMethod(fs, "mkdirSync")) {
    throw invalid(ACTION, "fs", "one with mkdirSync, as mkdir is set", fs);
  }
  if (fd !== undefined) checkInteger(ACTION, "fd", fd);
  if (fd !== undefined && path !== undefined) {
    throw new TypeError(`Cannot ${ACTION}: fd cannot be combined with path`);
  }
  return { fs, process, path: path && absolute(path, process), fd: fd ?? 1, mkdir };
}
