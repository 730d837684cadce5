// Every kind of handle, with a way to tell that it has ended. It needs only Web standards.

function throws(call) {
  try {
    call();
    return false;
  } catch {
    return true;
  }
}

const rejects = (call) => Promise.resolve().then(call).then(() => false, () => true);

/** Resolves to `[name, handle, hasEnded]` for what `using` ends, and for what `await using` does. */
export async function everyHandle(library) {
  const { Arena, Buffer, BufferedReader, BufferedWriter, BytePool, ConnectionPool } = library;
  const { HeaderPool, Pool, RingBuffer, WorkerPool } = library;
  const row = (name, handle, hasEnded) => [name, handle, () => hasEnded(handle)];
  const newConnections = () => new ConnectionPool({ connect: () => ({}), close() {} });
  const connections = newConnections();
  const sink = new Buffer();
  const writer = new BufferedWriter(sink);
  await writer.write("flushed");
  return {
    sync: [
      row("Buffer", new Buffer(), (buffer) => throws(() => buffer.length)),
      row("Arena", new Arena(), (arena) => throws(() => arena.alloc(1))),
      row("array lease", new BytePool().lease(1), (lease) => throws(() => lease.value)),
      row(
        "item lease",
        new Pool({ create: () => ({}) }).lease(),
        (lease) => throws(() => lease.value),
      ),
      row("Pool", new Pool({ create: () => ({}) }), (pool) => throws(() => pool.get())),
      row("HeaderList", new HeaderPool().get(), (list) => throws(() => list.size)),
      row("RingBuffer", new RingBuffer(1), (ring) => throws(() => ring.length)),
      row(
        "reader",
        new BufferedReader(new Uint8Array(1)),
        (reader) => rejects(() => reader.readByte()),
      ),
      row("connection lease", await connections.acquire("db"), async (lease) => {
        const hasEnded = throws(() => lease.value);
        lease.free();
        await connections.close();
        return hasEnded;
      }),
    ],
    async: [
      row("writer", writer, () => sink.toString() === "flushed"),
      row("ConnectionPool", newConnections(), (pool) => rejects(() => pool.acquire("db"))),
      row(
        "WorkerPool",
        new WorkerPool({ spawn() {} }),
        (pool) => pool.run(1).catch(({ code }) => code === "closed"),
      ),
    ],
  };
}
