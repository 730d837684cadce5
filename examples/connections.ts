// Sends 100 requests over at most 4 TCP connections, to a server that it starts on loopback.

import { once } from "node:events";
import { connect, type Socket } from "node:net";
import { ConnectionPool } from "../src/extras/connections/mod.ts";
import { BufferedReader } from "../src/extras/streams/mod.ts";
import { startEchoServer } from "./echo_server.ts";

const server = await startEchoServer();

const pool = new ConnectionPool<{ socket: Socket; reader: BufferedReader }>({
  async connect(host, signal) {
    const { hostname, port } = new URL(`tcp://${host}`);
    const socket = connect({ host: hostname, port: Number(port), signal });
    // A later error destroys the socket, which `isHealthy` or the next read then notices.
    socket.on("error", () => {});
    await once(socket, "connect");
    return { socket, reader: new BufferedReader(socket) };
  },
  close({ socket, reader }) {
    reader.free();
    socket.destroy();
  },
  isHealthy: ({ socket }) => socket.readyState === "open",
  maxPerHost: 4,
});

const replies = await Promise.all(
  Array.from(
    { length: 100 },
    (_, i) =>
      pool.use(`127.0.0.1:${server.port}`, ({ socket, reader }) => {
        socket.write(`request ${i}\n`);
        return reader.readLine();
      }),
  ),
);
const right = replies.filter((reply, i) => reply === `request ${i}`).length;
console.log(`${right} right replies over ${server.accepted} connections`);

await pool.close();
await server.close();
