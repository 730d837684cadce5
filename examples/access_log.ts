// Turns an access log of any size into JSON lines, in constant memory. `--help` says how.

import process from "node:process";
import { BufferPool, defaultBytePool, PoolError } from "../mod.ts";
import { JsonEncoder } from "../src/json/mod.ts";
import { BufferedReader } from "../src/streams/mod.ts";
import { type LogRecord, parseLine, RECORD_SHAPE, sampleLog } from "./apache_log.ts";
import { type Chunks, fileChunks, toUtf8 } from "./log_input.ts";

const HELP = `Usage: npm start -- [FILE]

Converts an Apache or nginx access log to JSON lines on standard output.

  FILE     the log; - reads standard input, and no FILE converts a small sample
  --help   prints this

It reads the common and combined formats, with any fields before the client's address or after the
user agent, and with Apache's times or ISO 8601. The file may be gzipped, in UTF-8, UTF-16 or
Latin-1, and end its lines with LF, CRLF or CR. Bytes that are not UTF-8 are read as Windows-1252,
with a warning. A time without a zone is refused.

The escapes \\", \\\\ and \\xNN are decoded where they spell printable ASCII or UTF-8, and others stay as
they are. A request that lacks a method or a path gets "" for it, and the status - gives null.

A malformed line is reported and skipped. The exit code is then 1, and it is 2 if reading or writing
fails.`;

const MAX_MESSAGES = 10;
const encoder = new JsonEncoder(RECORD_SHAPE);
/** Room for the JSON of one batch of lines, so that it need not grow. */
const buffers = new BufferPool({ initialSize: 256 * 1024 });

/** Resolves to the number of malformed lines. */
async function convert(input: Chunks, name: string): Promise<number> {
  const warn = (message: string): void => console.error(`${name}: ${message}`);
  let number = 0;
  let malformed = 0;

  function parseAll(lines: string[]): LogRecord[] {
    const records: LogRecord[] = [];
    for (const line of lines) {
      number++;
      try {
        const record = parseLine(line);
        if (record !== undefined) records.push(record);
      } catch (error) {
        if (!(error instanceof SyntaxError)) throw error;
        if (++malformed <= MAX_MESSAGES) warn(`line ${number}: ${error.message}`);
      }
    }
    return records;
  }

  using reader = new BufferedReader(toUtf8(input, warn));
  try {
    for (let lines; (lines = await reader.readLines()) !== null;) {
      using json = buffers.get();
      await encoder.appendLines(json, parseAll(lines)).writeTo(process.stdout, { lend: true });
    }
  } catch (error) {
    throw error instanceof PoolError ? new Error(`line ${number + 1}: ${error.message}`) : error;
  } finally {
    if (malformed > MAX_MESSAGES) warn(`${malformed} lines were malformed in all`);
  }
  return malformed;
}

function open(path: string | undefined): Chunks {
  if (path === "-") return process.stdin;
  if (path?.startsWith("--")) throw new Error("there is no such option: see --help");
  if (path !== undefined) return fileChunks(path);
  console.error("No file was given, so this converts a sample. See: npm start -- --help");
  return [sampleLog(8)];
}

const args = process.argv.slice(2);
const name = args[0] === "-" ? "standard input" : args[0] ?? "sample";
if (args.includes("--help") || args.includes("-h")) {
  console.log(HELP);
} else {
  try {
    if (args.length > 1) throw new Error("give one file at most");
    const malformed = await convert(open(args[0]), name);
    const { classes: _, ...stats } = defaultBytePool.stats();
    console.error(`pool: ${JSON.stringify(stats)}`);
    process.exitCode = malformed > 0 ? 1 : 0;
  } catch (error) {
    // A reader such as `head` that has seen enough is no failure.
    if ((error as { code?: string }).code !== "EPIPE") {
      console.error(`${name}: ${(error as Error).message}`);
      process.exitCode = 2;
    }
  }
}
