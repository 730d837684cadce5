import { once } from "node:events";
import { type AddressInfo, createServer, type Socket } from "node:net";

export interface EchoServer {
  readonly port: number;
  /** Connections so far. */
  readonly accepted: number;
  /** Connections that are open. */
  readonly open: number;
  /** Stops listening, and cuts every connection. */
  close(): Promise<void>;
}

/** A TCP server on loopback that sends back what it gets. Port 0 picks a free one. */
export async function startEchoServer(port: number = 0): Promise<EchoServer> {
  const sockets = new Set<Socket>();
  let accepted = 0;
  const server = createServer((socket) => {
    accepted++;
    sockets.add(socket);
    socket.on("close", () => sockets.delete(socket)).on("error", () => {}).pipe(socket);
  });
  await once(server.listen(port, "127.0.0.1"), "listening");
  return {
    port: (server.address() as AddressInfo).port,
    get accepted(): number {
      return accepted;
    },
    get open(): number {
      return sockets.size;
    },
    async close(): Promise<void> {
      const closed = once(server.close(), "close");
      for (const socket of sockets) socket.destroy();
      await closed;
    },
  };
}
