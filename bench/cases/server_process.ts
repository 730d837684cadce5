// The example server, or its twin without pools. It prints its port, and stops by itself.

import { Buffer } from "node:buffer";
import { openSync, writeSync } from "node:fs";
import { devNull } from "node:os";
import process from "node:process";
import { type Handler, listen } from "../../examples/listen.ts";
import { BODY_LIMIT, createHandler, pagesOf, summarize } from "../../examples/server.ts";
import { peakMemory } from "../timing.ts";
import { readLog } from "../workload.ts";
import { isoTimeOf } from "./iso_time.ts";

const logFile = openSync(devNull, "a");
let log = "";

async function unpooled(request: Request): Promise<Response> {
  const path = new URL(request.url).pathname;
  const chunks = [];
  let length = 0;
  // Not `request.bytes()`, which has no limit.
  for await (const chunk of request.body!) {
    if ((length += chunk.length) > BODY_LIMIT) return new Response(null, { status: 413 });
    chunks.push(chunk);
  }
  const body = chunks.length === 1 ? chunks[0] : new Uint8Array(length);
  if (chunks.length > 1) chunks.reduce((at, chunk) => (body.set(chunk, at), at + chunk.length), 0);
  const { checksum, distinct } = summarize(body, new Uint8Array(256));
  log +=
    JSON.stringify({ time: new Date().toISOString(), method: request.method, path, status: 200 }) +
    "\n";
  if (log.length > 65_536) log = (writeSync(logFile, log), "");
  return jsonReply({ path, length, checksum, distinctBytes: distinct });
}

function jsonReply(value: unknown): Response {
  const text = JSON.stringify(value);
  const headers = {
    "Content-Type": "application/json",
    "X-Content-Type-Options": "nosniff",
    "Content-Length": String(Buffer.byteLength(text)),
  };
  return new Response(text, { headers });
}

/** The same export with `JSON.stringify`, and the date part of each time from a cache. */
function unpooledExport(): Response {
  const pages = pagesOf(visits);
  const body = new ReadableStream({
    pull(controller) {
      const { done, value: rows } = pages.next();
      if (done) return controller.close();
      let text = "";
      for (const { time, method, path, status, bytes, agent } of rows) {
        const row = { time: isoTimeOf(time.getTime()), method, path, status, bytes, agent };
        text += JSON.stringify(row) + "\n";
      }
      controller.enqueue(Buffer.from(text));
    },
  });
  return new Response(body, { headers: { "Content-Type": "application/x-ndjson" } });
}

function processorTime(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) * 1000;
}

const { pooled, lifetimeMs, input } = JSON.parse(process.argv[2]);
const visits = readLog(input).records.slice(0, 5000)
  .map((record) => ({ ...record, time: new Date(record.time) }));
const handler: Handler = pooled
  ? createHandler(devNull, visits)
  : (request) => request.method === "GET" ? unpooledExport() : unpooled(request);
const { port } = await listen((request) => {
  if (request.method === "POST" || request.url.endsWith("/export")) return handler(request);
  return jsonReply(request.url.endsWith("/cpu") ? processorTime() : peakMemory());
}, 0);
console.log(String(port));
setTimeout(() => process.exit(), lifetimeMs);
