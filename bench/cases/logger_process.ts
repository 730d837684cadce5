// Usage: logger_process PLAN RECORDS [peak]. Logs requests to standard output. With "peak", it
// prints its peak memory to standard error.

import * as fs from "node:fs";
import process from "node:process";
import { setImmediate } from "node:timers/promises";
import type { LogRecord } from "../../examples/apache_log.ts";
import type { LogWriter } from "../../src/extras/log/mod.ts";
import { isoTimeOf } from "./iso_time.ts";

export interface Plan {
  way: "records" | "joining" | "pino on us" | "pino" | "pino, sync" | "pino, async";
  lines: number;
  linesPerTurn: number;
  /** pino always gets an integer, which is its default and its fastest. */
  time: "number" | "time";
  /** With "turn", pino's synchronous and asynchronous destinations batch their lines too. */
  flushOn: "turn" | "write";
}

type Log = (record: LogRecord) => unknown;

const plan: Plan = JSON.parse(process.argv[2]);
const records: LogRecord[] = JSON.parse(fs.readFileSync(process.argv[3], "utf8"));

async function openWriter(): Promise<LogWriter> {
  const { LogWriter } = await import("../../src/extras/log/mod.ts");
  return new LogWriter({ fs, process, flushOn: plan.flushOn });
}

async function openRecords(): Promise<Log> {
  const log = (await openWriter()).records({
    ...{ level: "number", time: plan.time, method: "string", path: "string" },
    ...{ status: "number", bytes: "number", agent: "string" },
  });
  return ({ time, method, path, status, bytes, agent }) =>
    log({ level: 30, time, method, path, status, bytes, agent });
}

/** The least that a program can do: it filters nothing, and does not care for a sink that fails. */
function openJoining(): Log {
  const timeOf = plan.time === "time" ? isoTimeOf : (time: number) => time;
  let text = "";
  process.on("exit", () => fs.writeSync(1, text));
  return ({ time, method, path, status, bytes, agent }) => {
    text += JSON.stringify({ level: 30, time: timeOf(time), method, path, status, bytes, agent }) +
      "\n";
    if (text.length < 64 * 1024) return;
    fs.writeSync(1, text);
    text = "";
  };
}

async function openPino(): Promise<Log> {
  const { default: pino } = await import("pino");
  let now = 0;
  // The batch size that pino recommends. A larger one makes it slower.
  const minLength = plan.flushOn === "turn" ? 4096 : 0;
  const destination = plan.way === "pino on us"
    ? await openWriter()
    : plan.way === "pino"
    ? undefined
    : pino.destination({ dest: 1, sync: plan.way === "pino, sync", minLength });
  const log = pino({ base: null, timestamp: () => `,"time":${now}` }, destination);
  process.on("exit", () => destination?.flushSync());
  return ({ time, method, path, status, bytes, agent }) => {
    now = time;
    log.info({ method, path, status, bytes, agent });
  };
}

const write =
  await (plan.way === "records" ? openRecords : plan.way === "joining" ? openJoining : openPino)();
for (let i = 1; i <= plan.lines; i++) {
  write(records[i % records.length]);
  // As in a server, the event loop gets its turns.
  if (i % plan.linesPerTurn === 0) await setImmediate();
}
if (process.argv[4] === "peak") fs.writeSync(2, `${(await import("../timing.ts")).peakMemory()}`);
