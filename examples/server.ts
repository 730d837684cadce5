// An HTTP server on pooled memory, for Deno, Bun and Node 24 or later:
//
//   deno run -A examples/server.ts [PORT]     (or: bun, node)
//   curl -d hello http://127.0.0.1:8000/      describes the body
//   curl http://127.0.0.1:8000/export         streams a table as JSON lines
//   curl http://127.0.0.1:8000/stats          shows the pools

import * as fs from "node:fs";
import process from "node:process";
import { Arena, type Buffer, PoolError, PoolRegistry } from "../mod.ts";
import { HeaderPool } from "../src/extras/headers/mod.ts";
import { JsonEncoder } from "../src/extras/json/mod.ts";
import { LogWriter } from "../src/extras/log/mod.ts";
import { type LogRecord, RECORD_SHAPE } from "./apache_log.ts";
import { jsonLines } from "./json_lines.ts";
import { type Handler, listen } from "./listen.ts";

export const BODY_LIMIT = 1024 * 1024;

/** A row as a database would give it. */
export type Visit = Omit<LogRecord, "time"> & { time: Date };

const visitEncoder = new JsonEncoder(RECORD_SHAPE);
const ROWS_IN_PAGE = 250;

/** Stands for a database's cursor. */
export function* pagesOf(visits: readonly Visit[]): Generator<Visit[]> {
  for (let at = 0; at < visits.length; at += ROWS_IN_PAGE) {
    yield visits.slice(at, at + ROWS_IN_PAGE);
  }
}

function sampleVisits(): Visit[] {
  return Array.from({ length: 5000 }, (_, i) => (
    { time: new Date(i * 1000), method: "GET", path: `/${i}`, status: 200, bytes: i, agent: "curl" }
  ));
}

/** Logs to the file at `logPath`, or else to standard output. `/export` gives `visits`. */
export function createHandler(logPath?: string, visits: Visit[] = sampleVisits()): Handler {
  const pools = new PoolRegistry();
  const bytes = pools.bytes("bytes");
  // A pool for each use, so that each learns its own starting size.
  const bodies = pools.buffers("bodies", { bytes });
  const replies = pools.buffers("replies", { bytes });
  const headerLists = pools.register("headers", new HeaderPool());
  const out = pools.register("logLines", new LogWriter({ fs, process, path: logPath }));
  const log = out.records({ time: "time", method: "string", path: "string", status: "number" });

  function respond(status: number, reply: Buffer): Response {
    using headers = headerLists.get();
    headers.set("Content-Type", "application/json").set("X-Content-Type-Options", "nosniff")
      .set("Content-Length", reply.length);
    // A Response may read its body after we return, when the storage serves another request.
    // So it gets bytes of its own from `take()`, and never the loan from `bytes()`.
    return new Response(reply.take(), { status, headers: headers.toHeaders() });
  }

  async function describeBody(request: Request, path: string): Promise<Response> {
    using body = bodies.get();
    using reply = replies.get();
    try {
      if (request.body !== null) await body.readFrom(request.body, { limit: BODY_LIMIT });
    } catch (error) {
      const tooLarge = error instanceof PoolError && error.code === "limit";
      const message = tooLarge ? `The body is over ${BODY_LIMIT} bytes` : "The body was cut off";
      reply.appendString('{"error":').appendJsonString(message).appendString("}");
      return respond(tooLarge ? 413 : 400, reply);
    }
    using arena = new Arena({ bytes });
    const { checksum, distinct } = summarize(body.bytes(), arena.alloc(256));
    reply.appendString('{"path":').appendJsonString(path)
      .appendString(',"length":').appendInt(body.length)
      .appendString(',"checksum":').appendInt(checksum)
      .appendString(',"distinctBytes":').appendInt(distinct)
      .appendString("}");
    return respond(200, reply);
  }

  return async (request) => {
    const { method } = request;
    const path = new URL(request.url).pathname;
    const response = path === "/stats"
      ? Response.json(pools.stats())
      : path === "/export"
      ? jsonLines(visitEncoder, pagesOf(visits))
      : await describeBody(request, path);
    log({ time: Date.now(), method, path, status: response.status });
    return response;
  };
}

/** Stands for any work that needs scratch memory: `seen` is 256 zero bytes. */
export function summarize(
  body: Uint8Array,
  seen: Uint8Array,
): { checksum: number; distinct: number } {
  let checksum = 0;
  let distinct = 0;
  for (let i = 0; i < body.length; i++) {
    checksum = (Math.imul(checksum, 31) + body[i]) | 0;
    distinct += 1 - seen[body[i]];
    seen[body[i]] = 1;
  }
  return { checksum: checksum >>> 0, distinct };
}

if (import.meta.main) {
  const { port, close } = await listen(createHandler(), Number(process.argv[2] ?? 8000));
  // Requests that are under way get their reply and their line in the log.
  process.once("SIGTERM", close);
  console.error(`Listening on http://127.0.0.1:${port}/`);
}
