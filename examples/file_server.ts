// Serves a folder over HTTP on loopback, from pooled storage:
//
//   node examples/file_server.ts FOLDER [PORT]     (or: bun, deno run -A)

import { once } from "node:events";
import { constants } from "node:fs";
import { type FileHandle, open, realpath } from "node:fs/promises";
import { createServer, type Server, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { extname, join, sep } from "node:path";
import process from "node:process";
import { PoolError } from "../mod.ts";
import { copy } from "../src/extras/streams/mod.ts";

/** Each read goes through another thread, so large ones cost less for each byte. */
const CHUNK_SIZE = 512 * 1024;

const TYPES: Record<string, string> = {
  ".css": "text/css",
  ".html": "text/html",
  ".js": "text/javascript",
  ".json": "application/json",
  ".txt": "text/plain",
};

/** Opens the file that a URL names, unless `..` or a link leads it out of `root`. */
async function openInside(root: string, url: string): Promise<[FileHandle, string]> {
  const path = await realpath(join(root, decodeURIComponent(url.split("?", 1)[0])));
  if (!path.startsWith(join(root, sep))) throw new Error("The path leaves the folder");
  // Opening a named pipe would otherwise wait for a writer.
  return [await open(path, constants.O_RDONLY | constants.O_NONBLOCK), path];
}

async function answer(root: string, url: string, response: ServerResponse): Promise<unknown> {
  const { method } = response.req;
  if (method !== "GET" && method !== "HEAD") {
    return response.writeHead(405, { Allow: "GET, HEAD" }).end();
  }
  const [file, path] = await openInside(root, url).catch(() => []);
  try {
    const stats = await file?.stat();
    if (!stats?.isFile()) return response.writeHead(404).end();
    response.writeHead(200, {
      "Content-Length": stats.size,
      "Content-Type": TYPES[extname(path!)] ?? "application/octet-stream",
      "X-Content-Type-Options": "nosniff",
    });
    if (method === "GET") await send(file!, stats.size, response);
    response.end();
  } finally {
    await file?.close();
  }
}

/** Sends the `size` bytes that the header has promised, though the file may change meanwhile. */
async function send(file: FileHandle, size: number, response: ServerResponse): Promise<void> {
  try {
    // A response is done with a chunk once it calls back, so it can borrow the storage.
    if (await copy(file, response, { size: CHUNK_SIZE, limit: size, lend: true }) < size) {
      response.destroy();
    }
  } catch (error) {
    if (!(error instanceof PoolError && error.code === "limit")) throw error;
  }
}

export async function serveFolder(folder: string, port: number): Promise<Server> {
  const root = await realpath(folder);
  const server = createServer((request, response) => {
    answer(root, request.url!, response).catch(() => response.destroy());
  });
  await once(server.listen(port, "127.0.0.1"), "listening");
  return server;
}

if (import.meta.main) {
  const [folder = ".", port = "8000"] = process.argv.slice(2);
  const server = await serveFolder(folder, Number(port));
  console.error(`Listening on http://127.0.0.1:${(server.address() as AddressInfo).port}/`);
}
