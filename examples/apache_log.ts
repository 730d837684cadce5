// Apache's combined log format: a parser, and a generator of sample lines.

import { Buffer, TimeLayout } from "../mod.ts";

export interface LogRecord {
  /** Milliseconds since the epoch. */
  time: number;
  /** Empty, like `path`, if the client sent no request. */
  method: string;
  path: string;
  status: number;
  bytes: number;
  agent: string;
}

const QUOTED = String.raw`"([^"\\]*(?:\\.[^"\\]*)*)"`;
const LINE = new RegExp(
  String.raw`^\S+ \S+ \S+ \[([^\]]*)\] ${QUOTED} (\d{3}) (\d{1,15}|-) ${QUOTED} ${QUOTED}$`,
);
const TIME =
  /^(\d\d)\/(\w{3})\/(\d{4}):([01]\d|2[0-3]):([0-5]\d):([0-5]\d) ([+-])([01]\d)([0-5]\d)$/;
const REQUEST = /^(\S+) (.+?)(?: HTTP\/[\d.]+)?$/;
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

/** Throws a `SyntaxError` that says what is wrong with the line. */
export function parseLine(line: string): LogRecord {
  if (line.includes("\ufffd")) throw new SyntaxError("not valid UTF-8");
  const match = LINE.exec(line);
  if (match === null) throw new SyntaxError("not in Apache's combined log format");
  const [, time, request, status, bytes, , agent] = match;
  const target = request === "-" ? ["", "", ""] : REQUEST.exec(request);
  if (target === null) throw new SyntaxError("the request has no method and path");
  return {
    time: parseTime(time),
    method: unescape(target[1]),
    path: unescape(target[2]),
    status: Number(status),
    bytes: bytes === "-" ? 0 : Number(bytes),
    agent: unescape(agent),
  };
}

function parseTime(text: string): number {
  const [, day, monthName, year, hour, minute, second, sign, zoneHour, zoneMinute] =
    TIME.exec(text) ?? [];
  const month = MONTHS.indexOf(monthName);
  const date = new Date(0);
  date.setUTCFullYear(+year, month, +day);
  if (month < 0 || date.getUTCMonth() !== month) {
    throw new SyntaxError(`the time ${JSON.stringify(text.slice(0, 40))} is not valid`);
  }
  const offset = (sign === "-" ? -1 : 1) * (+zoneHour * 60 + +zoneMinute);
  return date.setUTCHours(+hour, +minute - offset, +second);
}

/** Escapes such as `\x16` stand for bytes that may be no text, and stay as the log has them. */
function unescape(text: string): string {
  return text.includes("\\") ? text.replace(/\\(["\\])/g, "$1") : text;
}

export function sampleLog(lines: number): Uint8Array<ArrayBuffer> {
  const paths = ["/", "/style.css", "/search?q=café", "/missing"];
  using log = new Buffer();
  for (let i = 0; i < lines; i++) {
    const path = paths[i % paths.length];
    log.appendString("192.0.2.1 - - [")
      .appendTime(Date.UTC(2025, 0, 1) + i * 7000, TimeLayout.CommonLog, 60)
      .appendString(`] "GET ${path} HTTP/1.1" ${path === "/missing" ? 404 : 200} `)
      .appendInt(512 + i * 1009)
      .appendString(' "-" "sample/1.0 (\\"quoted\\")"\n');
  }
  return log.take();
}
