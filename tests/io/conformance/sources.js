// Every kind of source, each with its other end. A new kind is one more row, which gives:
//
//   source          what we read
//   send(bytes)     the other end sends, and `end()` says that this was all
//   fail(), leave() it breaks off, or goes without a word
//   cannotTell      which of those two looks just like an end
//   resumes         a call that stopped early can be followed by another
//   nextRead        if it does not resume: "continues" after bytes were left over, or "restarts"
//   isFile          it has its content from the start

import { spawn } from "node:child_process";
import { createReadStream, openAsBlob, writeFileSync } from "node:fs";
import { open } from "node:fs/promises";
import { createServer } from "node:net";
import { createGunzip, createGzip } from "node:zlib";
import { Buffer } from "../../../mod.ts";
import { BufferedReader, RingBuffer } from "../../../src/extras/streams/mod.ts";
import { sources } from "../../support/io.js";
import { closing, peerError, withFile } from "./cell.js";
import {
  denoTlsPair,
  http1Exchange,
  http2Exchange,
  listening,
  next,
  quiet,
  tcpPair,
  tlsPair,
} from "./network.js";

const { Deno, Bun } = globalThis;

const FILE_SOURCES = {
  FileHandle: async (path) => closing(await open(path)),
  ReadStream: (path) => [createReadStream(path)],
  Blob: async (path) => [Bun?.file(path) ?? await openAsBlob(path)],
  async "a branch of readableWebStream()"(path) {
    const file = await open(path);
    const [branch, other] = file.readableWebStream().tee();
    const done = other.pipeTo(new WritableStream());
    return [branch, () => done.then(() => file.close())];
  },
  ...Deno && { FsFile: async (path) => closing(await Deno.open(path)) },
};

const NEXT_READ = {
  FileHandle: "continues",
  "a branch of readableWebStream()": "continues",
  Blob: "restarts",
};

const fileRow = (openIt, nextRead) => async (defer, path, content) => {
  writeFileSync(path, content);
  const [source, close = () => {}] = await openIt(path);
  defer(close);
  return { source, isFile: true, nextRead };
};

const sentBy = (stream) => (
  quiet(stream), { send: (bytes) => stream.write(bytes), end: () => stream.end() }
);

function socketRow({ ours, theirs, fail, leave }) {
  return { source: ours, ...sentBy(theirs), fail, leave, cannotTell: "leave", resumes: true };
}

async function http2Upload(defer, event) {
  const { client, request, abort, connection } = await http2Exchange(defer, event);
  const leave = () => connection.destroy();
  return { source: request, ...sentBy(client), fail: abort, leave, resumes: true };
}

export const SOURCES = {
  ...Object.fromEntries(
    Object.entries(FILE_SOURCES).map((
      [name, open],
    ) => [name, withFile(fileRow(open, NEXT_READ[name]))]),
  ),
  Uint8Array: (_defer, _path, content) => ({ source: content, isFile: true, nextRead: "restarts" }),
  Buffer(defer, _path, content) {
    const source = new Buffer().appendBytes(content);
    defer(() => source.free());
    return { source, isFile: true, nextRead: "continues" };
  },
  TCP: async (defer) => socketRow(await tcpPair(defer)),
  // Deno's node:tls loses the end for any reader that pauses, its own iterator included.
  TLS: async (defer) => socketRow(await (Deno ? denoTlsPair : tlsPair)(defer)),
  async "HTTP/1 request"(defer) {
    const { client, request } = await http1Exchange(defer);
    return { source: request, ...sentBy(client), leave: () => client.destroy(), resumes: true };
  },
  async "HTTP/1 response"(defer) {
    const { client, reply, response } = await http1Exchange(defer, { method: "GET" });
    quiet(client);
    response.flushHeaders();
    return { source: await reply, ...sentBy(response), leave: () => response.destroy() };
  },
  "HTTP/2 request": (defer) => http2Upload(defer, "request"),
  "HTTP/2 stream": (defer) => http2Upload(defer, "stream"),
  async "HTTP/2 response"(defer) {
    const { client, request } = await http2Exchange(defer, "stream");
    request.respond();
    return {
      source: client,
      ...sentBy(request),
      fail: () => request.destroy(peerError),
      resumes: true,
    };
  },
  "a child's output"(defer) {
    const child = spawn("cat", { stdio: ["pipe", "pipe", "ignore"] });
    const closed = next(child, "close");
    defer(() => (child.stdin.destroy(), child.stdout.destroy(), child.kill(), closed));
    const leave = () => child.kill();
    // On Bun it is no duplex, and so is ended like any other iterable.
    const nextRead = Bun ? undefined : "continues";
    return {
      source: child.stdout,
      ...sentBy(child.stdin),
      leave,
      cannotTell: "leave",
      nextRead,
    };
  },
  gzip(defer) {
    const [gzip, source] = [createGzip({ level: 1, flush: 2 }), createGunzip()];
    gzip.on("data", (chunk) => source.writable && source.write(chunk)).on(
      "end",
      () => source.end(),
    );
    defer(() => [gzip.destroy(), quiet(source).destroy()]);
    const fail = () => source.write("this is not gzip") && source.end();
    return { source, ...sentBy(gzip), fail, leave: () => source.destroy(), resumes: true };
  },
  "Web stream"() {
    let sender;
    const source = new ReadableStream({ start: (controller) => void (sender = controller) });
    const [send, end] = [(bytes) => sender.enqueue(bytes), () => sender.close()];
    return { source, send, end, fail: () => sender.error(peerError), resumes: true };
  },
  generator() {
    const { source: stream, ...otherEnd } = SOURCES["Web stream"]();
    async function* chunks() {
      yield* stream;
    }
    return { ...otherEnd, source: chunks(), resumes: false };
  },
  "a user's reader"(_defer, _path, content) {
    return { source: sources.reader([content]), isFile: true };
  },
  BufferedReader(defer, _path, content) {
    const source = new BufferedReader(content);
    defer(() => source.free());
    return { source, isFile: true, nextRead: "continues" };
  },
  RingBuffer(defer) {
    const source = new RingBuffer(50_000);
    defer(() => source.free());
    let written;
    const send = (bytes) => written = source.write(bytes).catch(() => {});
    const end = () => Promise.resolve(written).then(() => source.close()).catch(() => {});
    return { source, send, end, fail: () => source.close(peerError), resumes: true };
  },
  ...Deno && {
    async "Deno.Conn"(defer) {
      const server = createServer();
      const address = { hostname: "127.0.0.1", port: await listening(server, defer) };
      const [[theirs], ours] = await Promise.all([
        next(server, "connection"),
        Deno.connect(address),
      ]);
      defer(() => ours.close());
      return socketRow({ ours, theirs, fail: () => theirs.resetAndDestroy() });
    },
  },
};
