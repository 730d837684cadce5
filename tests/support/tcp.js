import { once } from "node:events";
import { connect, createServer } from "node:net";
import { ConnectionPool } from "../../src/extras/connections/mod.ts";
import { BufferedReader } from "../../src/extras/streams/mod.ts";

/** A pool of sockets to loopback, whose hosts are port numbers. */
export function socketPool(options, onConnect = () => {}) {
  return new ConnectionPool({
    async connect(port, signal) {
      const socket = connect({ host: "127.0.0.1", port: Number(port), signal }).on(
        "error",
        () => {},
      );
      onConnect(socket);
      await once(socket, "connect");
      return { socket, reader: new BufferedReader(socket) };
    },
    close: ({ socket, reader }) => (reader.free(), socket.destroy()),
    isHealthy: ({ socket }) => socket.readyState === "open",
    ...options,
  });
}

export function echo(pool, { port }, text) {
  return pool.use(String(port), async ({ socket, reader }) => {
    socket.write(`${text}\n`);
    return await reader.readLine() ?? Promise.reject(new Error("The server hung up"));
  });
}

/** Runs `work` with both ends of a connection on loopback. */
export async function withSockets(work) {
  const server = createServer({ allowHalfOpen: true });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const client = connect({ host: "127.0.0.1", port: server.address().port, allowHalfOpen: true });
  const [[accepted]] = await Promise.all([once(server, "connection"), once(client, "connect")]);
  try {
    return await work(client, accepted);
  } finally {
    client.destroy();
    accepted.destroy();
    await once(server.close(), "close");
  }
}
