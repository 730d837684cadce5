// A small PostgreSQL client, for a server that trusts its user:
//
//   node examples/postgres.ts "select 1 as one"     (or: bun, deno run -A; with PGUSER, PGPORT...)

import { once } from "node:events";
import { connect, type Socket } from "node:net";
import process from "node:process";
import { defaultBufferPool, PoolError } from "../mod.ts";
import { BinaryReader, BinaryWriter } from "../src/extras/binary/mod.ts";
import { ConnectionPool } from "../src/extras/connections/mod.ts";
import { BufferedReader } from "../src/extras/streams/mod.ts";

export type Row = Record<string, string | null>;

interface Connection {
  socket: Socket;
  reader: BufferedReader;
  /** Whether the server's last word was that no transaction is open. */
  isIdle: boolean;
  /** Whether the server may be at work on our last message. */
  isBusy: boolean;
  /** What the server wants to hear before it cancels this connection's query. */
  cancelKey?: Uint8Array;
}

/** A message is a letter, a length that counts itself, and its content. */
const FRAME = { offset: 1, adjustment: -4, withHeader: true, lend: true };
const PROTOCOL_3 = 0x30000;
const CANCEL_REQUEST = 80877102;
const CANCEL_INTERVAL = 250;

/** Sends a message, and reads until the server is ready again. An error of its own is returned. */
async function exchange(
  connection: Connection,
  type: string,
  write: (out: BinaryWriter) => BinaryWriter,
): Promise<Row[] | Error> {
  const { socket, reader } = connection;
  connection.isBusy = true;
  await defaultBufferPool.use((message) => {
    write(new BinaryWriter(message).text(type).begin("uint32", { adjustment: -4 })).end();
    return message.writeTo(socket, { lend: true });
  });
  const rows: Row[] = [];
  let columns: string[] = [];
  let error: Error | undefined;
  for await (const frame of reader.frames("uint32", FRAME)) {
    const input = new BinaryReader(frame);
    const type = input.text(1);
    input.skip(4);
    if (type === "Z") {
      connection.isBusy = false;
      connection.isIdle = input.text(1) === "I";
      return error ?? rows;
    }
    if (type === "K") connection.cancelKey = input.raw(input.remaining).slice();
    if (type === "E") error = readError(input);
    if (type === "T") columns = Array.from({ length: input.uint16() }, () => readColumn(input));
    if (type === "D") rows.push(readRow(input.skip(2), columns));
    if (type === "R" && input.uint32() !== 0) throw new Error("The server wants a password");
    if (type === "G") throw new Error("COPY FROM STDIN is not supported");
    if (type === "H") throw new Error("COPY TO STDOUT is not supported");
  }
  throw error ?? new Error("The server has closed the connection");
}

/** Runs a query, and leaves nothing of it for the next caller. If this throws, the pool closes. */
async function runAlone(connection: Connection, sql: string): Promise<Row[] | Error> {
  const ask = (sql: string): Promise<Row[] | Error> =>
    exchange(connection, "Q", (out) => out.cString(sql));
  const outcome = await ask(sql);
  if (!connection.isIdle) {
    if (outcome instanceof Error) throw outcome;
    throw new Error("The query left a transaction open, which was rolled back");
  }
  // Settings, temporary tables and locks. The query has had its effect, so its outcome stands.
  const cleanup = await ask("discard all").catch((error: Error) => error);
  if (cleanup instanceof Error) connection.socket.destroy();
  return outcome;
}

/**
 * The server would go on with a query whose client has left. So this asks it to stop, and waits
 * until it has hung up. Until then the connection counts towards `maxPerHost`.
 */
async function close(connection: Connection, signal?: AbortSignal): Promise<void> {
  const { socket, reader, isBusy, cancelKey } = connection;
  reader.free();
  if (isBusy && cancelKey !== undefined && !socket.destroyed) {
    const address = { host: socket.remoteAddress, port: socket.remotePort!, signal };
    const request = defaultBufferPool.use((message) => {
      new BinaryWriter(message).begin("uint32", { adjustment: -4 })
        .uint32(CANCEL_REQUEST).raw(cancelKey).end();
      return message.take();
    });
    const cancel = (): unknown => connect(address).on("error", () => {}).end(request).resume();
    // A request is lost if it comes before the query has begun.
    const timer = setInterval(cancel, CANCEL_INTERVAL);
    cancel();
    await once(socket.end().resume(), "close", { signal }).catch(() => {});
    clearInterval(timer);
  }
  socket.destroy();
}

function readColumn(input: BinaryReader): string {
  const name = input.cString();
  input.skip(18);
  return name;
}

function readRow(input: BinaryReader, columns: string[]): Row {
  return Object.fromEntries(columns.map((name) => {
    const size = input.int32();
    return [name, size < 0 ? null : input.text(size)];
  }));
}

function readError(input: BinaryReader): Error {
  const fields: Record<string, string> = {};
  for (let key; (key = input.text(1)) !== "\0";) fields[key] = input.cString();
  return Object.assign(new Error(fields.M), { code: fields.C });
}

export class Postgres {
  readonly #pool: ConnectionPool<Connection>;

  constructor({ port, user, database }: { port: number; user: string; database: string }) {
    const settings = Object.entries({ user, database, client_encoding: "UTF8" }).flat();
    const startUp = (out: BinaryWriter): BinaryWriter =>
      settings.reduce((out, text) => out.cString(text), out.uint32(PROTOCOL_3)).uint8(0);
    this.#pool = new ConnectionPool({
      async connect(host, signal) {
        // A later error shows in the next read or write.
        const socket = connect({ host, port, signal, noDelay: true }).on("error", () => {});
        await once(socket, "connect");
        const connection = {
          socket,
          reader: new BufferedReader(socket),
          isIdle: false,
          isBusy: false,
        };
        const outcome = await exchange(connection, "", startUp).catch((error: Error) => error);
        if (!(outcome instanceof Error)) return connection;
        await close({ ...connection, isBusy: false });
        throw outcome;
      },
      close,
      isHealthy: ({ socket }) => socket.readyState === "open" && socket.readableLength === 0,
      maxPerHost: 4,
      closeTimeout: 5000,
    });
  }

  /**
   * A transaction must begin and end within `sql`, since the next query may get another connection.
   * `timeout` covers the whole call: waiting for a connection, opening it, and the query. The
   * server is then asked to cancel it, but **a write that timed out may have been committed**.
   */
  async query(sql: string, timeout: number = 30_000): Promise<Row[]> {
    const deadline = new AbortController();
    const expire = (): void =>
      deadline.abort(new PoolError("timeout", `Cannot query: timeout (${timeout} ms) has passed`));
    const timer = timeout === Infinity ? undefined : setTimeout(expire, timeout);
    const outcome = await this.#pool
      .use("127.0.0.1", (connection) => runAlone(connection, sql), { signal: deadline.signal })
      .finally(() => clearTimeout(timer));
    if (outcome instanceof Error) throw outcome;
    return outcome;
  }

  close(): Promise<void> {
    return this.#pool.close();
  }
}

if (import.meta.main) {
  const { PGPORT = "5432", PGUSER: user = "postgres", PGDATABASE: database = user } = process.env;
  const db = new Postgres({ port: Number(PGPORT), user, database });
  console.log(await db.query(process.argv[2] ?? "select version()").finally(() => db.close()));
}
