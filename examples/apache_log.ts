// The access logs of Apache and nginx: a parser, and a generator of sample lines.

import { Buffer as NodeBuffer, isUtf8 } from "node:buffer";
import { Buffer, TimeLayout } from "../mod.ts";
import { parseTime, parseUsualTime, USUAL_TIME_LENGTH } from "./log_time.ts";

export interface LogRecord {
  /** Milliseconds since the epoch. */
  time: number;
  /** Empty, like `path`, if the client did not send one. */
  method: string;
  path: string;
  status: number | null;
  bytes: number;
  /** Empty in the common format. */
  agent: string;
}

export const RECORD_SHAPE = {
  time: "time",
  method: "string",
  path: "string",
  status: "number",
  bytes: "number",
  agent: "string",
} as const;

const QUOTED = String.raw`"([^"\\]*(?:\\.[^"\\]*)*)"`;
/** The first time that a quote follows. Whatever stands before it is about the client. */
const TIME = /\S[ \t]+(?:\[(\d[^[\]]{0,60})\]|(\d{4}-\d\d-\d\dT\S{8,30}))[ \t]+(?=")/;
const OUTCOME = new RegExp(String.raw`^${QUOTED}\s+(\d{3}|-)\s+(\d{1,15}|-)(?=\s|$)`, "s");
const ANY_QUOTED = new RegExp(QUOTED, "gs");
const METHOD = /^(?!-$)[\w!#$%&'*+.^`|~-]+$/;
const PROTOCOL = /(?:^| )HTTP\/[\d.]+$/;
const NOT_TEXT = "not UTF-8, or not valid in the encoding that --encoding names";

/** Gives `undefined` for a blank line, and throws a `SyntaxError` for a malformed one. */
export function parseLine(line: string): LogRecord | undefined {
  return (line.isWellFormed() && parseUsualLine(line)) || parseAnyLine(line.trim());
}

function parseAnyLine(line: string): LogRecord | undefined {
  if (line === "") return undefined;
  const time = TIME.exec(line);
  const rest = time === null ? "" : line.slice(time.index + time[0].length);
  const outcome = OUTCOME.exec(rest);
  if (time === null || outcome === null) {
    // UTF-16 that is read as UTF-8 has a NUL after each ASCII character.
    const isText = line.isWellFormed() && !line.includes("\0");
    throw new SyntaxError(isText ? "not in the common or combined log format" : NOT_TEXT);
  }
  const [, request, status, bytes] = outcome;
  const agent = agentIn(rest.slice(outcome[0].length));
  if (!request.isWellFormed() || !agent.isWellFormed()) throw new SyntaxError(NOT_TEXT);
  const [method, path] = splitRequest(request);
  return {
    time: parseTime(time[1] ?? time[2]),
    method,
    path: unescape(path),
    status: status === "-" ? null : Number(status),
    bytes: bytes === "-" ? 0 : Number(bytes),
    agent: unescape(agent),
  };
}

/** A scanner's request can be any bytes, and has neither method nor path then. */
function splitRequest(request: string): [method: string, path: string] {
  const target = request.replace(PROTOCOL, "");
  if (target.startsWith("/")) return ["", target];
  const [method] = target.split(" ", 1);
  return METHOD.test(method) ? [method, target.slice(method.length + 1)] : ["", ""];
}

/** The second quoted field after the size. The first is the referrer. */
function agentIn(tail: string): string {
  const quoted: string[] = [];
  const outline = tail.replace(ANY_QUOTED, (_, text) => (quoted.push(text), "\n"));
  // Either would drop or shorten a value in silence.
  if (outline.includes('"') || /\n\w/.test(outline)) {
    throw new SyntaxError("a quote is not closed, or not escaped");
  }
  if (TIME.test(outline.replaceAll("\n", '""'))) {
    throw new SyntaxError("two entries have run together");
  }
  return quoted[1] ?? "";
}

/** Escapes of control characters, and of bytes that are not UTF-8, stay as the log has them. */
function unescape(text: string): string {
  const escape = /\\(["\\])|(?:\\x[\da-fA-F]{2})+/g;
  return text.replace(escape, (run, character) => character ?? unescapeBytes(run));
}

function unescapeBytes(run: string): string {
  const bytes = NodeBuffer.from(run.replaceAll("\\x", ""), "hex");
  let text = "";
  for (let i = 0; i < bytes.length;) {
    // The leading ones of a character's first byte count its bytes, and ASCII has none.
    const character = bytes.subarray(i, i + (Math.clz32(~bytes[i] << 24) || 1));
    const isText = bytes[i] >= 0x20 && bytes[i] !== 0x7f && isUtf8(character);
    text += isText ? character.toString() : run.slice(4 * i, 4 * i + 4);
    i += isText ? character.length : 1;
  }
  return text;
}

/**
 * From the time's closing bracket on: a combined line without escapes, and plain further fields.
 */
const USUAL_REST =
  /\] "([A-Z]+) ([^ "\\]+) HTTP\/\d\.\d" (\d{3}) (\d{1,15}|-) "[^"\\]*" "([^"\\]*)"(?: [\w.=-]+| "[^"\\]*")*$/y;

/** Gives what `parseAnyLine` would for nearly all real lines, and `undefined` for the others. */
function parseUsualLine(line: string): LogRecord | undefined {
  const timeAt = line.indexOf("[") + 1;
  if (timeAt < 3 || line.charCodeAt(timeAt - 2) !== 0x20) return undefined;
  USUAL_REST.lastIndex = timeAt + USUAL_TIME_LENGTH;
  const match = USUAL_REST.exec(line);
  if (match === null) return undefined;
  const time = parseUsualTime(line, timeAt);
  if (Number.isNaN(time)) return undefined;
  const bytes = match[4] === "-" ? 0 : +match[4];
  return { time, method: match[1], path: match[2], status: +match[3], bytes, agent: match[5] };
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
