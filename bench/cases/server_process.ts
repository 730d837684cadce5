// The example server, or its twin without pools. It prints its port, and stops by itself.

import { openSync, writeSync } from "node:fs";
import { devNull } from "node:os";
import process from "node:process";
import { listen } from "../../examples/listen.ts";
import { BODY_LIMIT, createHandler, summarize } from "../../examples/server.ts";
import { peakMemory } from "../timing.ts";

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
  return new Response(JSON.stringify({ path, length, checksum, distinctBytes: distinct }), {
    headers: { "Content-Type": "application/json", "X-Content-Type-Options": "nosniff" },
  });
}

const { pooled, lifetimeMs } = JSON.parse(process.argv[2]);
const handler = pooled ? createHandler(devNull) : unpooled;
const { port } = await listen(
  (request) => request.method === "GET" ? Response.json(peakMemory()) : handler(request),
  0,
);
console.log(String(port));
setTimeout(() => process.exit(), lifetimeMs);
