// A request and reply protocol over TCP, through a pool of connections, to a server that it starts
// on loopback. Each message is a uint32 length, and then:
//
//   request: a varint id, a string name, a uint8 count, and that many float64 values
//   reply:   the id, the name, and the sum of the values

import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import { defaultBufferPool, defaultBytePool } from "../mod.ts";
import { BinaryReader, BinaryWriter } from "../src/extras/binary/mod.ts";
import { ConnectionPool } from "../src/extras/connections/mod.ts";
import { BufferedReader } from "../src/extras/streams/mod.ts";

/** With `lend`, a frame is only valid until the next step of its loop. */
const FRAMES = { maxLength: 4096, lend: true };

async function send(socket: Socket, write: (out: BinaryWriter) => void): Promise<void> {
  using message = defaultBufferPool.get();
  const out = new BinaryWriter(message).begin("uint32");
  write(out);
  out.end();
  await message.writeTo(socket, { lend: true });
}

async function answerAll(socket: Socket): Promise<void> {
  using reader = new BufferedReader(socket);
  for await (const frame of reader.frames("uint32", FRAMES)) {
    const input = new BinaryReader(frame);
    const [id, name] = [input.varint(), input.string()];
    let sum = 0;
    for (let count = input.uint8(); count > 0; count--) sum += input.float64();
    await send(socket, (out) => out.varint(id).string(name).float64(sum));
  }
}

const server = createServer({ noDelay: true }, (socket) => {
  answerAll(socket).catch(() => {}).finally(() => socket.destroy());
});
await once(server.listen(0, "127.0.0.1"), "listening");
const { port } = server.address() as AddressInfo;

const pool = new ConnectionPool({
  async connect(host, signal) {
    // A later error shows in the next read or write.
    const socket = connect({ host, port, signal, noDelay: true }).on("error", () => {});
    await once(socket, "connect");
    return { socket, reader: new BufferedReader(socket) };
  },
  close({ socket, reader }) {
    reader.free();
    socket.destroy();
  },
  maxPerHost: 4,
});

function add(id: number, name: string, values: number[]): Promise<number> {
  return pool.use("127.0.0.1", async ({ socket, reader }) => {
    await send(socket, (out) => {
      out.varint(id).string(name).uint8(values.length);
      for (const value of values) out.float64(value);
    });
    // `frames` lends the reply, which `readFrame` would allocate. Leaving the loop ends the loan.
    for await (const frame of reader.frames("uint32", FRAMES)) {
      const input = new BinaryReader(frame);
      if (input.varint() === id && input.string() === name) return input.float64();
      break;
    }
    throw new Error(`Request ${id} got no reply of its own`);
  });
}

/** Resolves to the number of right replies. */
async function round(count: number): Promise<number> {
  const sums = await Promise.all(Array.from({ length: count }, (_, i) => add(i, "né", [i, 0.5])));
  return sums.filter((sum, i) => sum === i + 0.5).length;
}

await round(100);
// How many of the eight sockets hold storage at once is down to chance, so allow for all.
defaultBytePool.prewarm(64 * 1024, 8);
defaultBytePool.prewarm(defaultBufferPool.stats().initialSize, 8);
defaultBytePool.resetStats();
const right = await round(2000);
console.log(`${right} right replies from ${defaultBytePool.stats().misses} allocations`);

await pool.close();
await once(server.close(), "close");
