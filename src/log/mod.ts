/**
 * A destination for log lines, for pino or for records of your own. It flushes when the process
 * exits, and never takes the program down.
 *
 * @module
 */

export { LogWriter, type LogWriterStats } from "./log_writer.ts";
export type { LogWriterOptions } from "./options.ts";
export type { LogFs, LogProcess } from "./runtime.ts";
