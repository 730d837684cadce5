// A TCP proxy between two ports on loopback, through pooled storage:
//
//   deno run -A examples/proxy.ts PORT TARGET_PORT     (or: bun, node)

import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import process from "node:process";
import type { Reader, Sink, Source, Writer } from "../mod.ts";
import { copy } from "../src/streams/mod.ts";

/** One side of a proxied connection. */
interface Side {
  socket: Source & Sink;
  /** Says that no more will be written, and resolves once that is sent. */
  end(): Promise<unknown>;
  close(): void;
}

export interface DenoConn extends Reader, Writer {
  readable: ReadableStream<Uint8Array>;
  writable: WritableStream<Uint8Array>;
  closeWrite(): Promise<void>;
  close(): void;
}

export interface DenoNet {
  connect(options: object): Promise<DenoConn>;
  listen(options: object): AsyncIterable<DenoConn> & { addr: { port: number } };
}

const host = "127.0.0.1";

/** Each direction ends on its own. A failure of either cuts both. */
async function relay(client: Side, open: () => Promise<Side>): Promise<void> {
  let server: Side | undefined;
  const forward = (from: Side, to: Side): Promise<unknown> =>
    copy(from.socket, to.socket, { lend: true }).then(() => to.end());
  try {
    server = await open();
    await Promise.all([forward(client, server), forward(server, client)]);
  } catch {
    // One side is gone, and closing the other tells its peer.
  } finally {
    client.close();
    server?.close();
  }
}

/** Deno's own sockets read straight into the pooled storage. */
function listenOnDeno(Deno: DenoNet, port: number, target: number): number {
  const sideOf = (socket: DenoConn): Side => (
    { socket, end: () => socket.closeWrite(), close: () => socket.close() }
  );
  const listener = Deno.listen({ hostname: host, port });
  (async () => {
    for await (const client of listener) {
      relay(sideOf(client), () => Deno.connect({ hostname: host, port: target }).then(sideOf));
    }
  })();
  return listener.addr.port;
}

async function listenOnNode(port: number, target: number): Promise<number> {
  const sideOf = (socket: Socket): Side => ({
    // A failure shows in the next read or write.
    socket: socket.on("error", () => {}),
    end: () => new Promise<void>((resolve) => socket.end(resolve)),
    close: () => socket.destroy(),
  });
  const server = createServer({ allowHalfOpen: true }, (client) => {
    relay(sideOf(client), async () => {
      const socket = connect({ host, port: target, allowHalfOpen: true });
      await once(socket, "connect");
      return sideOf(socket);
    });
  });
  await once(server.listen(port, host), "listening");
  return (server.address() as AddressInfo).port;
}

/** Resolves to the port that it listens on. Port 0 picks a free one. */
export async function startProxy(port: number, target: number): Promise<number> {
  const { Deno } = globalThis as { Deno?: DenoNet };
  return Deno === undefined ? await listenOnNode(port, target) : listenOnDeno(Deno, port, target);
}

if (import.meta.main) {
  const [port, target] = process.argv.slice(2).map(Number);
  if (target === undefined) throw new Error("Usage: proxy.ts PORT TARGET_PORT");
  console.error(`Listening on ${host}:${await startProxy(port, target)}`);
}
