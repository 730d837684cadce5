// Usage: copying_process WAY FILE|PORT. Sends a file to each client, or relays it to a port. It
// prints its own port, then its processor time in ns for each line of input, and ends with that.

import { once } from "node:events";
import { createReadStream } from "node:fs";
import { open } from "node:fs/promises";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import process from "node:process";
import { pipeline } from "node:stream/promises";
import { startProxy } from "../../examples/proxy.ts";
import type { Reader, Writer } from "../../mod.ts";
import { copy } from "../../src/extras/streams/mod.ts";

interface DenoConn extends Reader, Writer {
  readable: ReadableStream<Uint8Array>;
  writable: WritableStream<Uint8Array>;
  close(): void;
}

interface DenoNet {
  connect(options: object): Promise<DenoConn>;
  listen(options: object): AsyncIterable<DenoConn> & { addr: { port: number } };
}

const [way, origin] = process.argv.slice(2);
/** As in the example file server. */
const size = 512 * 1024;
const address = { hostname: "127.0.0.1", port: 0 };
const { Deno, Bun } = globalThis as unknown as {
  Deno: DenoNet & { open(path: string): Promise<DenoConn> };
  Bun: { serve(options: object): { port: number }; file(path: string): Blob };
};

async function onNodeSockets(handle: (socket: Socket) => Promise<unknown>): Promise<number> {
  const server = createServer({ allowHalfOpen: true }, handle);
  await once(server.listen(0, address.hostname), "listening");
  return (server.address() as AddressInfo).port;
}

function onDenoSockets(handle: (socket: DenoConn) => Promise<unknown>): number {
  const listener = Deno.listen(address);
  (async () => {
    for await (const socket of listener) handle(socket);
  })();
  return listener.addr.port;
}

const filePipeline = (options: object): Promise<number> =>
  onNodeSockets((socket) => pipeline(createReadStream(origin, options), socket.resume()));

const ways: Record<string, () => number | Promise<number>> = {
  file: () =>
    onNodeSockets(async (socket) => {
      await using file = await open(origin);
      await copy(file, socket.resume(), { size, lend: true });
      socket.end();
    }),
  fileOnDeno: () =>
    onDenoSockets(async (socket) => {
      const [file] = await Promise.all([Deno.open(origin), socket.read(new Uint8Array(99))]);
      await copy(file, socket, { size });
      file.close();
      socket.close();
    }),
  filePipeline: () => filePipeline({}),
  fileTunedPipeline: () => filePipeline({ highWaterMark: size }),
  bunFile: () => Bun.serve({ ...address, fetch: () => new Response(Bun.file(origin)) }).port,
  denoFile: () =>
    onDenoSockets(async (socket) => {
      const [file] = await Promise.all([Deno.open(origin), socket.read(new Uint8Array(99))]);
      await file.readable.pipeTo(socket.writable);
    }),
  proxy: () => startProxy(0, Number(origin)),
  proxyPipeline: () =>
    onNodeSockets((client) => {
      const server = connect({ host: address.hostname, port: Number(origin), allowHalfOpen: true });
      return Promise.allSettled([pipeline(client, server), pipeline(server, client)]);
    }),
  denoProxy: () =>
    onDenoSockets(async (client) => {
      const server = await Deno.connect({ ...address, port: Number(origin) });
      const pipes = [
        client.readable.pipeTo(server.writable),
        server.readable.pipeTo(client.writable),
      ];
      await Promise.allSettled(pipes);
    }),
};

console.log(String(await ways[way]()));
process.stdin.on("end", () => process.exit()).on("data", () => {
  const { user, system } = process.cpuUsage();
  console.log(String((user + system) * 1000));
});
