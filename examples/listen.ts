// Serves one `fetch` handler on loopback, with whichever server the runtime has.

import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { pipeline } from "node:stream/promises";
import { ReadableStream } from "node:stream/web";
import { setImmediate } from "node:timers/promises";

export type Handler = (request: Request) => Response | Promise<Response>;

export interface Listener {
  port: number;
  close(): Promise<unknown>;
}

interface DenoApi {
  serve(options: object, handler: Handler): { addr: { port: number }; shutdown(): Promise<void> };
}

interface BunApi {
  serve(options: object): { port: number; stop(): Promise<void> };
}

const hostname = "127.0.0.1";

/** Port 0 picks a free one. */
export async function listen(handler: Handler, port: number): Promise<Listener> {
  const { Deno, Bun } = globalThis as { Deno?: DenoApi; Bun?: BunApi };
  if (Deno !== undefined) return listenOnDeno(Deno, handler, port);
  if (Bun !== undefined) {
    const server = Bun.serve({ hostname, port, fetch: handler });
    return { port: server.port, close: () => server.stop() };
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

/** Deno's `shutdown` cuts off the bodies of requests, so this waits for their handlers first. */
function listenOnDeno(Deno: DenoApi, handler: Handler, port: number): Listener {
  const running = new Set<Promise<Response>>();
  let isClosing = false;
  const server = Deno.serve({ hostname, port, onListen() {} }, (request) => {
    if (isClosing) return new Response(null, { status: 503 });
    const response = Promise.resolve(handler(request));
    running.add(response);
    return response.finally(() => running.delete(response));
  });
  async function close(): Promise<void> {
    isClosing = true;
    await Promise.allSettled(running);
    await server.shutdown();
  }
  return { port: server.addr.port, close };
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
  await send(response, outgoing);
  // What the handler left unread is thrown away, so that the client gets to see the reply.
  await chunks.return?.();
  incoming.resume();
}

/** A body that is there at once goes out with its length, as on Deno and Bun. Any other streams. */
async function send({ status, headers, body }: Response, outgoing: ServerResponse): Promise<void> {
  outgoing.statusCode = status;
  for (const [name, value] of headers) outgoing.appendHeader(name, value);
  if (body === null) return void outgoing.end();
  const reader = body.getReader();
  outgoing.on("close", () => reader.cancel().catch(() => {}));
  const first = await reader.read();
  const second = reader.read();
  if ((await Promise.race([second, setImmediate()]))?.done) {
    const length = first.value?.length ?? 0;
    if (!outgoing.hasHeader("Content-Length")) outgoing.setHeader("Content-Length", length);
    return void outgoing.end(first.value);
  }
  await pipeline(async function* () {
    yield first.value;
    for (let step = await second; !step.done; step = await reader.read()) yield step.value;
  }, outgoing);
}
