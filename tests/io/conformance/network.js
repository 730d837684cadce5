// Real connections on loopback. Each function gets `defer`, for what must be closed afterwards.

import compression from "compression";
import express from "express";
import session from "express-session";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import * as http from "node:http";
import * as http2 from "node:http2";
import * as net from "node:net";
import * as tls from "node:tls";
import { projectPath } from "../../support/process.js";

const host = "127.0.0.1";
const [key, cert] = ["key", "cert"].map((name) =>
  readFileSync(projectPath(`tests/data/tls/${name}.pem`), "utf8")
);

/** For the other end, whose errors are not under test. */
export const quiet = (stream) => stream.on("error", () => {});
export const next = (emitter, type) =>
  new Promise((resolve) => emitter.once(type, (...values) => resolve(values)));

export async function listening(server, defer) {
  const sockets = [];
  server.on("connection", (socket) => sockets.push(socket));
  await once(server.listen(0, host), "listening");
  defer(() => {
    for (const socket of sockets) quiet(socket).destroy();
    server.close();
  });
  return server.address().port;
}

export function dial(port, defer) {
  const socket = quiet(net.connect({ host, port, allowHalfOpen: true }));
  defer(() => socket.destroy());
  return socket;
}

export async function tcpPair(defer) {
  const server = net.createServer({ allowHalfOpen: true });
  const theirs = dial(await listening(server, defer), defer);
  const [[ours]] = await Promise.all([next(server, "connection"), next(theirs, "connect")]);
  return { ours, theirs, fail: () => theirs.resetAndDestroy(), leave: () => theirs.destroy() };
}

export async function tlsPair(defer) {
  const server = tls.createServer({ key, cert, allowHalfOpen: true });
  const port = await listening(server, defer);
  const theirs = quiet(tls.connect({ host, port, ca: cert, allowHalfOpen: true }));
  const [[ours]] = await Promise.all([
    next(server, "secureConnection"),
    next(theirs, "secureConnect"),
  ]);
  defer(() => [theirs, ours].forEach((socket) => quiet(socket).destroy()));
  return { ours, theirs, leave: () => theirs.destroy() };
}

export async function denoTlsPair(defer) {
  const server = tls.createServer({ key, cert });
  const port = await listening(server, defer);
  const ours = await Deno.connectTls({ hostname: host, port, caCerts: [cert] });
  const [[theirs]] = await Promise.all([next(server, "secureConnection"), ours.handshake()]);
  defer(() => [ours.close(), quiet(theirs).destroy()]);
  return { ours, theirs, leave: () => theirs.destroy() };
}

/** An exchange whose request has reached the server. `reply` resolves to the client's response. */
export async function http1Exchange(defer, { method = "POST", headers, wrap = (f) => f } = {}) {
  const { promise: arrived, resolve } = Promise.withResolvers();
  const server = http.createServer(wrap((request, response) => resolve({ request, response })));
  const port = await listening(server, defer);
  const client = http.request({ host, port, method, headers, agent: false });
  defer(() => quiet(client).destroy());
  const reply = next(client, "response").then(([response]) => response);
  if (method === "POST") client.flushHeaders();
  else client.end();
  return { client, reply, ...await arrived };
}

export function expressExchange(defer, middleware) {
  const uses = {
    compression: () => compression({ filter: () => true, level: 1 }),
    session: () => session({ secret: "for tests", resave: true, saveUninitialized: true }),
  };
  const wrap = (handler) => express().use(uses[middleware](), (req, res) => handler(req, res));
  return http1Exchange(defer, { method: "GET", headers: { "Accept-Encoding": "gzip" }, wrap });
}

export async function http2Exchange(defer, event) {
  const server = http2.createServer();
  const connection = quiet(http2.connect(`http://${host}:${await listening(server, defer)}`));
  const controller = new AbortController();
  const client = connection.request({ ":method": "POST" }, { signal: controller.signal });
  const [request, response] = await next(server, event);
  defer(() => {
    quiet(client).destroy();
    quiet(request.stream ?? request).destroy();
    connection.destroy();
  });
  return { client, request, response, connection, abort: () => controller.abort() };
}
