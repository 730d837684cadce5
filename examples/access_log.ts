// Turns an access log of any size into JSON lines, in constant memory. `--help` says how.

import process from "node:process";
import { parseArgs } from "node:util";
import { BufferPool, defaultBytePool, PoolError } from "../mod.ts";
import { JsonEncoder } from "../src/extras/json/mod.ts";
import { type LogRecord, parseLine, RECORD_SHAPE, sampleLog } from "./apache_log.ts";
import { type Input, lineBatches, openFile } from "./log_input.ts";

const HELP = `Usage: npm start -- [--encoding NAME] [FILE]

Converts an Apache or nginx access log to JSON lines on standard output.

  FILE              the log; - reads standard input, and no FILE converts a small sample
  --encoding NAME   the log's encoding, such as latin1 or utf-16le (default: utf-8)
  --help            prints this

It reads the common and combined formats, with any fields before the client's address or after the
user agent, and with Apache's times or ISO 8601. A FILE whose name ends in .gz is decompressed. A line
is malformed if its time has no zone, or if its request or user agent has invalid bytes.

The escapes \\", \\\\ and \\xNN are decoded where they spell printable ASCII or UTF-8, and others stay as
they are. A request that lacks a method or a path gets "" for it, and the status - gives null.

A malformed line is reported and skipped. The exit code is then 1, and it is 2 if reading or writing
fails.`;

const MAX_MESSAGES = 10;
const encoder = new JsonEncoder(RECORD_SHAPE);
/** Room for the JSON of one batch of lines, so that it need not grow. */
const buffers = new BufferPool({ initialSize: 256 * 1024 });

/** Resolves to the number of malformed lines. */
async function convert(input: Input, encoding: string, name: string): Promise<number> {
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

  try {
    for await (const lines of lineBatches(input, encoding)) {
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

function open(path: string | undefined): Input {
  if (path === "-") return process.stdin;
  if (path !== undefined) return openFile(path);
  console.error("No file was given, so this converts a sample. See: npm start -- --help");
  return sampleLog(8);
}

const OPTIONS = {
  encoding: { type: "string", default: "utf-8" },
  help: { type: "boolean", short: "h" },
} as const;

let name = "Bad arguments (see --help)";
try {
  const { values, positionals } = parseArgs({ options: OPTIONS, allowPositionals: true });
  if (positionals.length > 1) throw new Error("give one file at most");
  const [path] = positionals;
  name = path === "-" ? "standard input" : path ?? "sample";
  if (values.help) {
    console.log(HELP);
  } else {
    const malformed = await convert(open(path), values.encoding, name);
    const { classes: _, ...stats } = defaultBytePool.stats();
    console.error(`pool: ${JSON.stringify(stats)}`);
    process.exitCode = malformed > 0 ? 1 : 0;
  }
} catch (error) {
  // A reader such as `head` that has seen enough is no failure.
  if ((error as { code?: string }).code !== "EPIPE") {
    console.error(`${name}: ${(error as Error).message}`);
    process.exitCode = 2;
  }
}
