// A TCP proxy between two ports on loopback:
//
//   node examples/proxy.ts PORT TARGET_PORT     (or: bun, deno run -A)
//
// It uses node:net on Deno too, because a `Deno.Conn` cannot be reset. A peer would then take a
// connection that broke for one that ended.

import { spawnSync } from "node:child_process";
import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import process from "node:process";
import type { Reader, Writer } from "../mod.ts";
import { copy } from "../src/extras/streams/mod.ts";

/** The shape of Deno's own sockets, for a program that has no types of Deno. */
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

interface DenoPermissions {
  querySync(permission: object): { state: string };
}

const host = "127.0.0.1";

async function forward(from: Socket, to: Socket): Promise<void> {
  await copy(from, to);
  await new Promise<void>((resolve) => to.end(resolve));
}

/** Each direction ends on its own. A failure of either resets both sides. */
async function relay(client: Socket, target: number): Promise<void> {
  const sockets = [client, connect({ host, port: target, allowHalfOpen: true })];
  const [, server] = sockets;
  // A failure shows in the next read or write.
  for (const socket of sockets) socket.on("error", () => {});
  try {
    await once(server, "connect");
    await Promise.all([forward(client, server), forward(server, client)]);
  } catch {
    for (const socket of sockets) if (!socket.destroyed) socket.resetAndDestroy();
  }
}

/**
 * Each needs two file descriptors. Where Deno may not ask the shell for those, there is no limit.
 */
function maxConnections(): number {
  const permissions = (globalThis as { Deno?: { permissions: DenoPermissions } }).Deno?.permissions;
  const needed = [{ name: "run", command: "sh" }, { name: "env" }];
  if (permissions && needed.some((p) => permissions.querySync(p).state !== "granted")) {
    return Infinity;
  }
  const limit = parseInt(spawnSync("sh", ["-c", "ulimit -n"], { encoding: "utf8" }).stdout);
  return Number.isNaN(limit) ? Infinity : Math.max(1, Math.floor((limit - 64) / 2));
}

/** Resolves to the port that it listens on. Port 0 picks a free one. */
export async function startProxy(port: number, target: number): Promise<number> {
  const limit = maxConnections();
  let open = 0;
  const server = createServer({ allowHalfOpen: true }, async (client) => {
    // Not `server.maxConnections`: once Deno is out of descriptors, only a new listener accepts
    // again.
    if (++open === limit) server.close();
    await relay(client, target);
    if (open-- === limit) server.listen(port, host);
  });
  await once(server.listen(port, host), "listening");
  server.on("error", (error) => console.error(`Cannot accept connections: ${error.message}`));
  return port = (server.address() as AddressInfo).port;
}

if (import.meta.main) {
  const [port, target] = process.argv.slice(2).map(Number);
  if (target === undefined) throw new Error("Usage: proxy.ts PORT TARGET_PORT");
  console.error(`Listening on ${host}:${await startProxy(port, target)}`);
}
