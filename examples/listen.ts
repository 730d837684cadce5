// Serves one `fetch` handler on loopback, with whichever server the runtime has.

import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { pipeline } from "node:stream/promises";
import { ReadableStream } from "node:stream/web";

export type Handler = (request: Request) => Response | Promise<Response>;

export interface Listener {
  port: number;
  close(): Promise<unknown>;
}

interface DenoApi {
  serve(options: object, handler: Handler): { addr: { port: number }; shutdown(): Promise<void> };
}

interface BunApi {
  serve(options: object): { port: number; stop(force: boolean): Promise<void> };
}

const hostname = "127.0.0.1";

/** Port 0 picks a free one. */
export async function listen(handler: Handler, port: number): Promise<Listener> {
  const { Deno, Bun } = globalThis as { Deno?: DenoApi; Bun?: BunApi };
  if (Deno !== undefined) {
    const server = Deno.serve({ hostname, port, onListen() {} }, handler);
    return { port: server.addr.port, close: () => server.shutdown() };
  }
  if (Bun !== undefined) {
    const server = Bun.serve({ hostname, port, fetch: handler });
    return { port: server.port, close: () => server.stop(true) };
  }
  const server = createServer((incoming, outgoing) => {
    answer(handler, incoming, outgoing).catch(() => outgoing.destroy());
  });
  await once(server.listen(port, hostname), "listening");
  return {
    port: (server.address() as AddressInfo).port,
    close: () => once(server.close(), "close"),
  };
}

async function answer(
  handler: Handler,
  incoming: IncomingMessage,
  outgoing: ServerResponse,
): Promise<void> {
  const { method, url, headers } = incoming;
  const chunks = incoming.iterator({ destroyOnReturn: false });
  const body = method === "GET" || method === "HEAD" ? undefined : ReadableStream.from(chunks);
  const init = { method, headers, body, duplex: "half" } as RequestInit;
  const response = await handler(new Request(`http://${hostname}${url}`, init));
  outgoing.writeHead(response.status, [...response.headers].flat());
  if (response.body === null || response.headers.has("Content-Length")) {
    outgoing.end(await response.bytes());
  } else {
    await pipeline(response.body as ReadableStream, outgoing);
  }
  // What the handler left unread is thrown away, so that the client gets to see the reply.
  await chunks.return?.();
  incoming.resume();
}
