// Usage: logger_process WAY RECORDS. Logs a million requests to standard output, which is a file.

import * as fs from "node:fs";
import process from "node:process";
import { setImmediate } from "node:timers/promises";
import type { LogRecord } from "../../examples/apache_log.ts";
import type { LogWriter } from "../../src/log/mod.ts";

const LINES = 1_000_000;
const [way, path] = process.argv.slice(2);
const records: LogRecord[] = JSON.parse(fs.readFileSync(path, "utf8"));

async function openWriter(): Promise<LogWriter> {
  const { LogWriter } = await import("../../src/log/mod.ts");
  return new LogWriter({ fs, process });
}

/** All take the time as an integer, which is pino's default and its fastest. */
async function openLog(): Promise<(record: LogRecord) => unknown> {
  if (way === "records") {
    const log = (await openWriter()).records({
      ...{ level: "number", time: "number", method: "string", path: "string" },
      ...{ status: "number", bytes: "number", agent: "string" },
    }, { strict: true });
    return ({ time, method, path, status, bytes, agent }) =>
      log({ level: 30, time, method, path, status, bytes, agent });
  }
  const { default: pino } = await import("pino");
  let now = 0;
  const destination = way === "pino"
    ? await openWriter()
    // The size that pino recommends. A larger one makes it slower.
    : pino.destination({ dest: 1, sync: way === "sync", minLength: 4096 });
  const log = pino({ base: null, timestamp: () => `,"time":${now}` }, destination);
  process.on("exit", () => destination.flushSync());
  return ({ time, method, path, status, bytes, agent }) => {
    now = time;
    log.info({ method, path, status, bytes, agent });
  };
}

const write = await openLog();
for (let i = 0; i < LINES; i++) {
  write(records[i % records.length]);
  // As in a server, the event loop gets its turns.
  if (i % 256 === 255) await setImmediate();
}
