// Every kind of sink, each with its other end. A new kind is one more row, which gives:
//
//   sink            what we write to
//   chunks()        an iterable of what arrives, which takes nothing until it is asked
//   finish()        ends the sink as its owner would, unless it has `end`
//   fail(), leave() the other end breaks off, or closes in an orderly way
//   halfClose()     the other end says that it will send no more
//   isSilent        it does not tell of its end before the next write
//   isEager         its other end cannot be made to stall
//   holdsBack       it compresses, so a small write does not arrive before the end
//   holdsLittle     no socket buffers its bytes, so it stalls after less than 1 MiB
//   isFile          its content is read at the end

import { spawn } from "node:child_process";
import { on } from "node:events";
import { createWriteStream, readFileSync, writeFileSync } from "node:fs";
import { open } from "node:fs/promises";
import { createServer } from "node:net";
import { createGunzip, createGzip } from "node:zlib";
import { RingBuffer } from "../../../src/extras/streams/mod.ts";
import { until } from "../../support/helpers.js";
import { closing, peerError, withFile } from "./cell.js";
import {
  expressExchange,
  http1Exchange,
  http2Exchange,
  listening,
  next,
  quiet,
  tcpPair,
  tlsPair,
} from "./network.js";

const { Deno, Bun } = globalThis;

/** Each opens a path, and gives the object and the way to close it. */
export const FILE_SINKS = {
  FileHandle: async (path) => closing(await open(path, "w")),
  WriteStream(path) {
    const stream = createWriteStream(path);
    return [stream, () => stream.closed || next(quiet(stream).destroy(), "close")];
  },
  ...Deno && { FsFile: async (path) => closing(await Deno.create(path)) },
  ...Bun && {
    FileSink(path) {
      writeFileSync(path, "");
      const sink = Bun.file(path).writer();
      return [sink, () => Promise.try(() => sink.end()).catch(() => {})];
    },
  },
};

const fileRow = (openIt) => async (defer, path) => {
  // None of this may be left.
  writeFileSync(path, new Uint8Array(700_000));
  const [sink, close] = await openIt(path);
  defer(close);
  const finish = () => sink.pending && !sink.writableEnded && next(sink, "open");
  return { sink, isFile: true, finish, chunks: () => [readFileSync(path)] };
};

function socketRow({ ours, theirs, fail, leave }) {
  async function halfClose() {
    await new Promise((resolve) => theirs.end(resolve));
    // Deno's node:net can fail a write with EPIPE until it has read the end.
    if (ours.on !== undefined) await until(() => ours._readableState.ended);
  }
  return { sink: ours, chunks: () => theirs, fail, leave, halfClose };
}

function responseRow({ client, reply, response }, decode = (stream) => stream) {
  quiet(client);
  reply.then(quiet);
  return {
    sink: response,
    async *chunks() {
      yield* decode(await reply);
    },
    leave: () => client.destroy(),
  };
}

/** A peer on Node's sockets, for a runtime's own. */
async function nativeSocket(defer, connect) {
  const server = createServer({ allowHalfOpen: true });
  const port = await listening(server, defer);
  const [[theirs], sink] = await Promise.all([
    next(server, "connection"),
    connect({ hostname: "127.0.0.1", port }),
  ]);
  const row = socketRow({ ours: sink, theirs: quiet(theirs), leave: () => theirs.destroy() });
  return { ...row, isSilent: true };
}

export const SINKS = {
  ...Object.fromEntries(
    Object.entries(FILE_SINKS).map(([name, open]) => [name, withFile(fileRow(open))]),
  ),
  // A socket that nobody reads learns of an orderly close only by writing.
  TCP: async (defer) => ({ ...socketRow(await tcpPair(defer)), isSilent: "leave" }),
  async TLS(defer) {
    const pair = await tlsPair(defer);
    const row = { ...socketRow(pair), isSilent: "leave" };
    if (!Deno) return row;
    // Deno's node:tls loses the end for a reader that pauses.
    const events = on(pair.theirs, "data", { close: ["end", "close"] });
    async function* chunks() {
      for await (const [chunk] of events) yield chunk;
    }
    return { ...row, chunks, isEager: true };
  },
  "HTTP/1 response": async (defer) => responseRow(await http1Exchange(defer, { method: "GET" })),
  async "HTTP/1 response with a wrapped write"(defer) {
    const exchange = await http1Exchange(defer, { method: "GET" });
    const { response, response: { write } } = exchange;
    response.write = (chunk) => void write.call(response, chunk);
    return { ...responseRow(exchange), isEager: true };
  },
  async "HTTP/1 request"(defer) {
    const { client, request } = await http1Exchange(defer);
    return { sink: client, chunks: () => quiet(request), leave: () => request.socket.destroy() };
  },
  async "HTTP/2 response"(defer) {
    const { client, response, abort, connection } = await http2Exchange(defer, "request");
    quiet(client);
    return { sink: response, chunks: () => client, fail: abort, leave: () => connection.destroy() };
  },
  async "HTTP/2 stream"(defer) {
    const { client, request: sink, abort, connection } = await http2Exchange(defer, "stream");
    quiet(client);
    sink.respond();
    return { sink, chunks: () => client, fail: abort, leave: () => connection.destroy() };
  },
  async "HTTP/2 request"(defer) {
    const { client, request } = await http2Exchange(defer, "stream");
    quiet(request);
    return { sink: client, chunks: () => request, fail: () => request.destroy(peerError) };
  },
  "Express with compression": async (defer) => ({
    ...responseRow(
      await expressExchange(defer, "compression"),
      (reply) => reply.headers["content-encoding"] ? reply.pipe(createGunzip()) : reply,
    ),
    holdsBack: true,
  }),
  "Express with express-session": async (defer) =>
    responseRow(await expressExchange(defer, "session")),
  "a child's input"(defer) {
    const child = spawn("cat", { stdio: ["pipe", "pipe", "ignore"] });
    const closed = next(child, "close");
    const kill = () => [child.kill(), child.stdout.destroy()];
    defer(() => (quiet(child.stdin).destroy(), kill(), closed));
    return { sink: child.stdin, chunks: () => child.stdout, fail: kill, holdsLittle: true };
  },
  gzip(defer) {
    const sink = createGzip({ level: 0 });
    const gunzip = quiet(createGunzip());
    defer(() => [quiet(sink).destroy(), gunzip.destroy()]);
    const chunks = () => sink.pipe(gunzip);
    const [fail, leave] = [() => sink.destroy(peerError), () => sink.destroy()];
    return { sink, chunks, fail, leave, holdsBack: true, holdsLittle: true };
  },
  "Web stream"() {
    const { readable, writable: sink } = new TransformStream();
    const reader = readable.getReader();
    const chunks = () => ({ [Symbol.asyncIterator]: () => ({ next: () => reader.read() }) });
    const [finish, fail] = [() => sink.close(), () => reader.cancel(peerError)];
    return { sink, chunks, finish, fail, holdsLittle: true };
  },
  RingBuffer(defer) {
    const sink = new RingBuffer(50_000);
    defer(() => sink.free());
    const close = (error) => () => sink.close(error);
    return {
      sink,
      chunks: () => sink.readable,
      finish: close(),
      fail: close(peerError),
      leave: close(),
      holdsLittle: true,
    };
  },
  ...Deno && {
    async "Deno.Conn"(defer) {
      const row = await nativeSocket(defer, Deno.connect);
      defer(() => row.sink.close());
      return { ...row, finish: () => row.sink.closeWrite() };
    },
  },
  ...Bun && {
    async "Bun's socket"(defer) {
      const connect = (address) => Bun.connect({ ...address, socket: { data() {} } });
      const row = await nativeSocket(defer, connect);
      defer(() => row.sink.terminate());
      return { ...row, halfClose: undefined };
    },
    "a Bun child's input"(defer) {
      const child = Bun.spawn(["cat"], { stdin: "pipe" });
      const fail = () => (child.kill(), child.exited);
      defer(fail);
      // Bun reads a child's output ahead without a bound, so this one cannot stall.
      return { sink: child.stdin, chunks: () => child.stdout, fail, isSilent: true, isEager: true };
    },
  },
};
