// The Redis example, on a stand-in that answers in pieces and breaks off.

import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { Buffer } from "node:buffer";
import { createServer } from "node:net";
import { Redis } from "../../examples/redis.ts";
import { PoolError } from "../../mod.ts";
import { listening } from "../io/conformance/network.js";
import { assertRejectsCode, longRun, sleep, times, withCleanup } from "../support/helpers.js";

const REPLIES = {
  NESTED: "*3\r\n:1\r\n$-1\r\n*1\r\n+OK\r\n",
  LARGE: "*3\r\n:9007199254740991\r\n:9007199254740993\r\n:-9223372036854775808\r\n",
  WRONG: "-ERR unknown\r\n",
  MAP: "%1\r\n+key\r\n+value\r\n",
  BINARY: [...Buffer.from("$1\r\n"), 0xff, 13, 10],
  CUT: "$9\r\nabc",
  CUT_LINE: ":12",
  CUT_START: "$9\r\n",
};

function answer(socket) {
  socket.on("error", () => {}).on("data", async (request) => {
    const [, , word] = String(request).split("\r\n");
    if (word === "FREEZE") return;
    const reply = Buffer.from(REPLIES[word] ?? request.subarray(request.indexOf("ECHO") + 6));
    socket.write(reply.subarray(0, 2));
    await sleep(0);
    socket[word.startsWith("CUT") ? "end" : "write"](reply.subarray(2));
  });
}

const withRedis = (work, timeout = 60_000, onSocket = answer) =>
  withCleanup(async (defer) => {
    const port = await listening(createServer({ noDelay: true }, onSocket), defer);
    const redis = new Redis(`redis://127.0.0.1:${port}/0`, timeout);
    defer(() => redis.close());
    await work(redis);
  });

describe("The Redis example", () => {
  it("gives each of many callers its own exact reply", () =>
    withRedis(async (redis) => {
      const texts = times(longRun(3000, 500), (n) => `\ufeffé\r\n${n}`.repeat(n % 5));
      assertEquals(await Promise.all(texts.map((text) => redis.command("ECHO", text))), texts);
      const refusal = await redis.command("WRONG");
      assertEquals([refusal instanceof Error, refusal.message], [true, "ERR unknown"]);
      assertEquals(await redis.command("NESTED"), [1, null, ["OK"]]);
      assertEquals(await redis.command("LARGE"), [2 ** 53 - 1, 2n ** 53n + 1n, -(2n ** 63n)]);
    }));

  it("refuses a URL that it does not handle, and does not repeat its password", () => {
    const urls = ["rediss://db", "redis://db/3", "redis://:s3cr3t@db", "redis://ada@db"];
    for (
      const url of [
        ...urls,
        "redis://db?db=3",
        "redis://db#3",
        "db:6379",
        "redis:",
        "",
        "http://db",
      ]
    ) {
      assert(
        !assertThrows(() => new Redis(url), TypeError, "The URL must").message.includes("s3cr3t"),
      );
    }
  });

  it("goes on after a command that it refuses, and after a reply that it cannot read", () =>
    withRedis(async (redis) => {
      for (const line of ["MULTI", "subscribe a", "HELLO 3", "SELECT 1", "CLIENT REPLY OFF", ""]) {
        await assertRejects(() => redis.command(...line.match(/\S+/g) ?? []), TypeError);
        assertEquals(await redis.command("ECHO", "mine"), "mine");
      }
      for (
        const [word, kind, text] of [
          ["MAP", Error, "unknown type"],
          ["BINARY", TypeError],
          ["CUT", PoolError, "ended"],
          ["CUT_LINE", Error, "closed the connection"],
          ["CUT_START", Error, "closed the connection"],
        ]
      ) {
        await assertRejects(() => redis.command(word), kind, text);
        assertEquals(await redis.command("ECHO", "again"), "again");
      }
    }));

  it("times out wherever a command is stuck", async () => {
    for (const onSocket of [answer, () => {}]) {
      // More than the pool has connections, so that most of them wait in its queue.
      const freeze = (redis) =>
        Promise.all(
          times(90, () => assertRejectsCode(redis.command("FREEZE"), "timeout", "100 ms")),
        );
      await withRedis(freeze, 100, onSocket);
    }
  });
});
