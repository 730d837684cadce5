import type { StorageOptions } from "../../bytes/byte_pool.ts";
import { checkInteger, checkOptions, checkType, invalid } from "../../common/check.ts";
import { hasMethod } from "../../io/source_and_sink.ts";
import type { Destination } from "./log_file.ts";
import { absolute } from "./paths.ts";
import type { LogFs, LogProcess } from "./runtime.ts";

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
   * When lines are written. Default `"write"`.
   *
   * - `"write"`: before the call returns, so that no kill can lose a line.
   * - `"turn"`: at the end of the current turn of the event loop, when 64 KiB have collected, and
   *   at exit. This is faster, but a kill loses the lines of the current turn.
   */
  flushOn?: "write" | "turn";
  /**
   * Called with the reason when lines are dropped. It is called at most once a minute for each kind
   * of problem, such as a failing destination or bad data. Default:
   * `console.error`.
   */
  onError?: (error: unknown) => void;
}

export interface LogSettings {
  readonly destination: Destination;
  readonly flushOn: "write" | "turn";
  readonly onError: (error: unknown) => void;
}

const ACTION = "create log writer";
const OPTIONS = ["fs", "process", "path", "fd", "mkdir", "flushOn", "onError", "bytes"];

export function resolveOptions(options: LogWriterOptions): LogSettings {
  checkOptions(ACTION, options, OPTIONS);
  const { flushOn = "write", onError = console.error } = options;
  if (flushOn !== "write" && flushOn !== "turn") {
    throw invalid(ACTION, "flushOn", '"write" or "turn"', flushOn);
  }
  checkType(ACTION, "onError", onError, "function");
  return { destination: destinationOf(options), flushOn, onError };
}

function destinationOf({ fs, process, path, fd, mkdir = false }: LogWriterOptions): Destination {
  if (!hasMethod(fs, "writeSync")) throw invalid(ACTION, "fs", "the module node:fs", fs);
  if (!hasMethod(process, "prependListener")) {
    throw invalid(ACTION, "process", "the module node:process", process);
  }
  checkType(ACTION, "mkdir", mkdir, "boolean");
  if (fd !== undefined) checkInteger(ACTION, "fd", fd);
  if (fd !== undefined && path !== undefined) {
    throw new TypeError(`Cannot ${ACTION}: fd cannot be combined with path`);
  }
  return { fs, process, path: path && absolute(path, process), fd: fd ?? 1, mkdir };
}
