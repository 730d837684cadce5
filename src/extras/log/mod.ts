/**
 * A destination for log lines, for pino or for your own records. It waits for a slow reader, and a
 * failed write never crashes the program.
 *
 * @module
 */

export { LogWriter, type LogWriterStats } from "./log_writer.ts";
export type { LogWriterOptions } from "./options.ts";
export type { LogFs, LogProcess } from "./runtime.ts";
