// A small Redis client for text, on a server that asks for no password:
//
//   node examples/redis.ts ECHO hello     (or: bun, deno run -A; with REDIS_URL)

import { once } from "node:events";
import { connect, type Socket } from "node:net";
import process from "node:process";
import { defaultBufferPool, PoolError, utf8Length } from "../mod.ts";
import { ConnectionPool } from "../src/extras/connections/mod.ts";
import { BufferedReader } from "../src/extras/streams/mod.ts";

/** An integer is a bigint only where a number cannot hold it. */
export type Reply = string | number | bigint | Error | null | Reply[];

/** These would change the connection for its next caller. */
const STATEFUL =
  /^(ASKING|AUTH|CLIENT|HELLO|MONITOR|MULTI|P?SYNC|QUIT|READONLY|READWRITE|REPLCONF|RESET|SCRIPT DEBUG|SELECT|[PS]?(UN)?SUBSCRIBE|WATCH)\b/i;

/** A value that is no UTF-8 is refused, and not spoilt. */
const decoder = new TextDecoder("utf-8", { ignoreBOM: true, fatal: true });

/** The message leaves the URL out, since that may hold a password. */
function addressOf(url: string): { host: string; port: number } {
  const parts = URL.canParse(url) ? new URL(url) : undefined;
  const isHandled = parts?.protocol === "redis:" && parts.hostname !== "" &&
    parts.username + parts.password + parts.search + parts.hash === "" &&
    ["", "/", "/0"].includes(parts.pathname);
  if (!isHandled) {
    throw new TypeError(
      "The URL must be redis://HOST:PORT, with no TLS, login, database or options",
    );
  }
  return { host: parts.hostname.replace(/^\[|\]$/g, ""), port: Number(parts.port || 6379) };
}

async function readReply(reader: BufferedReader): Promise<Reply> {
  const line = await reader.readUntil("\r\n");
  if (line?.at(-1) !== 10) throw new Error("Redis has closed the connection");
  const [type, text] = [String.fromCharCode(line[0]), decoder.decode(line.subarray(1, -2))];
  if (type === "+") return text;
  if (type === "-") return new Error(text);
  if (type === ":") return Number.isSafeInteger(Number(text)) ? Number(text) : BigInt(text);
  if (type !== "$" && type !== "*") throw new Error("Redis has sent a reply of an unknown type");
  if (text === "-1") return null;
  if (type === "$") {
    const bytes = await reader.readExactly(Number(text) + 2);
    if (bytes === null) throw new Error("Redis has closed the connection");
    return decoder.decode(bytes.subarray(0, -2));
  }
  const items: Reply[] = [];
  while (items.length < Number(text)) items.push(await readReply(reader));
  return items;
}

export class Redis {
  readonly #pool: ConnectionPool<{ socket: Socket; reader: BufferedReader }>;
  readonly #timeout: number;

  /** A command rejects after `timeout` ms, wherever it is stuck. Redis may still have run it. */
  constructor(url: string, timeout: number = 5000) {
    const address = addressOf(url);
    this.#timeout = timeout;
    this.#pool = new ConnectionPool({
      async connect(_host, signal) {
        // A later error shows in the next read or write.
        const socket = connect({ ...address, signal, noDelay: true }).on("error", () => {});
        await once(socket, "connect");
        return { socket, reader: new BufferedReader(socket) };
      },
      close: ({ socket, reader }) => (reader.free(), socket.destroy()),
      isHealthy: ({ socket }) => socket.readyState === "open",
    });
  }

  /**
   * An error from Redis is returned as a value. Transactions and subscriptions are refused, since
   * they need a connection of their own.
   */
  async command(...words: string[]): Promise<Reply> {
    if (words.length === 0 || STATEFUL.test(words.slice(0, 2).join(" "))) {
      throw new TypeError(`A pooled connection cannot run ${words[0] ?? "an empty command"}`);
    }
    const deadline = new AbortController();
    const expire = (): void =>
      deadline.abort(new PoolError("timeout", `Redis took over ${this.#timeout} ms`));
    const timer = this.#timeout === Infinity ? undefined : setTimeout(expire, this.#timeout);
    return await this.#pool.use("redis", async ({ socket, reader }) => {
      await defaultBufferPool.use((request) => {
        request.appendTemplate`*${words.length}\r\n`;
        for (const word of words) request.appendTemplate`$${utf8Length(word)}\r\n${word}\r\n`;
        return request.writeTo(socket, { lend: true });
      });
      return await readReply(reader);
    }, { signal: deadline.signal }).finally(() => clearTimeout(timer));
  }

  close(): Promise<void> {
    return this.#pool.close();
  }
}

if (import.meta.main) {
  const redis = new Redis(process.env.REDIS_URL ?? "redis://127.0.0.1");
  const words = process.argv.length > 2 ? process.argv.slice(2) : ["PING"];
  console.log(await redis.command(...words).finally(() => redis.close()));
}
