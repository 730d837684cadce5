// Real wire protocols, against peers and specifications that are not ours.

import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import fc from "fast-check";
import { Buffer as NodeBuffer } from "node:buffer";
import { once } from "node:events";
import * as http2 from "node:http2";
import { connect, createServer } from "node:net";
import { Readable } from "node:stream";
import pg from "pg-protocol";
import protobuf from "protobufjs";
import { Postgres } from "../../../examples/postgres.ts";
import { Buffer } from "../../../mod.ts";
import { BinaryReader, BinaryWriter } from "../../../src/extras/binary/mod.ts";
import { BufferedReader } from "../../../src/extras/streams/mod.ts";
import { listening } from "../../io/conformance/network.js";
import {
  assertBytes,
  assertCode,
  check,
  concat,
  decode,
  pattern,
  sleep,
  times,
  withCleanup,
} from "../../support/helpers.js";
import { chunkSizes, cut, sources } from "../../support/io.js";

const POSTGRES = { offset: 1, adjustment: -4, withHeader: true };

function written(write, options) {
  const buffer = new Buffer();
  write(new BinaryWriter(buffer, options));
  return buffer.take();
}

/** Checks the frames in `wire` for any cutting into chunks, through both calls. */
function checkFrames(wire, prefix, options, inspect, runs = 30) {
  return check(
    fc.asyncProperty(chunkSizes, fc.boolean(), async (sizes, isLent) => {
      using reader = new BufferedReader(sources.stream(cut(wire, [...sizes, wire.length >> 6])));
      const frames = [];
      if (isLent) {
        for await (const frame of reader.frames(prefix, options)) frames.push(frame.slice());
      } else for (let frame; (frame = await reader.readFrame(prefix, options));) frames.push(frame);
      inspect(frames);
    }),
    runs,
  );
}

describe("HTTP/2", () => {
  it("between a real client and server is read frame by frame", async () => {
    const [upload, download] = [pattern(100_000), pattern(70_000, 1)];
    const wires = await withCleanup(async (defer) => {
      const server = http2.createServer().on("stream", (stream) => {
        stream.resume().on("end", () => (stream.respond(), stream.end(download)));
      });
      const port = await listening(server, defer);
      const wires = [[], []];
      const tap = createServer((client) => {
        const origin = connect({ host: "127.0.0.1", port });
        defer(() => origin.destroy());
        [[client, origin], [origin, client]].forEach(([from, to], index) =>
          from.on("error", () => {}).on("data", (chunk) => wires[index].push(chunk)).pipe(to)
        );
      });
      const connection = http2.connect(`http://127.0.0.1:${await listening(tap, defer)}`);
      await once(connection.request({ ":method": "POST" }).end(upload).resume(), "end");
      await new Promise((resolve) => connection.close(resolve));
      return wires.map(concat);
    });
    // The client starts with a preface of 24 bytes.
    for (const [wire, body] of [[wires[0].subarray(24), upload], [wires[1], download]]) {
      await checkFrames(wire, "uint24", { adjustment: 6 }, (frames) => {
        const [DATA, HEADERS, SETTINGS] = [0, 1, 4];
        assert(frames[0][0] === SETTINGS && frames.some(([type]) => type === HEADERS));
        assertBytes(
          concat(frames.filter(([type]) => type === DATA).map((f) => f.subarray(6))),
          body,
        );
      }, 10);
    }
  });

  it("from our writer is answered by a real server", () =>
    withCleanup(async (defer) => {
      const socket = connect({
        host: "127.0.0.1",
        port: await listening(http2.createServer(), defer),
      });
      defer(() => socket.destroy());
      const [SETTINGS, PING, ACK] = [4, 6, 1];
      socket.write(written((out) => {
        const frame = (type) =>
          out.begin("uint24", { adjustment: 6 }).uint8(type).uint8(0).uint32(0);
        out.text("PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n");
        frame(SETTINGS).end();
        frame(PING).text("8 bytes!").end();
      }));
      using reader = new BufferedReader(socket);
      let frame;
      do frame = await reader.readFrame("uint24", { adjustment: 6 }); while (frame[0] !== PING);
      assertEquals([frame[1], decode(frame.subarray(6))], [ACK, "8 bytes!"]);
    }));
});

describe("Headers from their specifications", () => {
  it("are read and written for MySQL", async () => {
    // COM_QUIT, and then a COM_QUERY of 300 bytes with the sequence number 2.
    const wire = Uint8Array.of(1, 0, 0, 0, 1, 0x2c, 1, 0, 2, 3, ...pattern(299));
    const options = { littleEndian: true, adjustment: 1 };
    await checkFrames(
      wire,
      "uint24",
      options,
      (frames) => assertEquals(frames, [wire.slice(3, 5), wire.slice(8)]),
    );
    const ours = written((out) => {
      out.begin("uint24", { adjustment: 1 }).uint8(0).uint8(1).end();
      out.begin("uint24", { adjustment: 1 }).uint8(2).uint8(3).raw(pattern(299)).end();
    }, { littleEndian: true });
    assertEquals(ours, wire);
  });

  it("are read for gRPC, with or without the header", async () => {
    const wire = Uint8Array.of(0, 0, 0, 0, 2, 8, 7, 1, 0, 0, 0, 0);
    await checkFrames(
      wire,
      "uint32",
      { offset: 1 },
      (frames) => assertEquals(frames, [wire.slice(5, 7), wire.slice(12)]),
    );
    await checkFrames(
      wire,
      "uint32",
      { offset: 1, withHeader: true },
      (frames) => assertEquals(frames, [wire.slice(0, 7), wire.slice(7)]),
    );
  });
});

describe("Protobuf's int32 and int64", () => {
  it("are the same as protobufjs has them", () => {
    const ends = fc.constantFrom(
      0,
      -1,
      -(2 ** 31),
      Number.MIN_SAFE_INTEGER,
      Number.MAX_SAFE_INTEGER,
    );
    check(fc.property(fc.oneof(fc.integer(), fc.maxSafeInteger(), ends), (value) => {
      const type = (value | 0) === value ? "int32" : "int64";
      const theirs = new Uint8Array(protobuf.Writer.create()[type](value).finish());
      assertEquals(written((out) => out.signedVarint(value)), theirs);
      assertEquals(new BinaryReader(theirs).signedVarint(), value);
    }));
    const input = new BinaryReader(written((out) => out.bigVarint(2n ** 63n)));
    assertThrows(() => input.signedVarint(), RangeError, "safe integer");
    assertEquals(input.position, 0);
  });
});

describe("The binary writer and reader", () => {
  it("agree on uint24, cString and text, and the position can be set", () => {
    for (const littleEndian of [false, true]) {
      const bytes = written((out) => out.uint24(0x010203).cString("é").cString("").text("€"), {
        littleEndian,
      });
      assertEquals([...bytes.subarray(0, 7)], [
        ...littleEndian ? [3, 2, 1] : [1, 2, 3],
        195,
        169,
        0,
        0,
      ]);
      const input = new BinaryReader(bytes, { littleEndian });
      assertEquals([input.uint24(), input.cString(), input.cString(), input.text(3)], [
        0x010203,
        "é",
        "",
        "€",
      ]);
      input.position = 7;
      for (const call of [() => input.cString(), () => input.text(4), () => input.position = 11]) {
        assertThrows(call, RangeError);
      }
      assertEquals(input.position, 7);
    }
  });

  it("refuse what does not fit, and change nothing", () => {
    using buffer = new Buffer({ maxCapacity: 4 });
    const out = new BinaryWriter(buffer).begin("uint8", { adjustment: 2 });
    assertThrows(() => out.cString("a\0b"), RangeError, "NUL");
    assertThrows(() => out.uint24(2 ** 24), RangeError, "uint24");
    assertThrows(() => out.end(), RangeError, "adjustment");
    assertCode(() => out.cString("abc"), "limit");
    assertEquals([...out.cString("ab").end() && buffer.bytes()], [1, 97, 98, 0]);
  });

  it("leave the outer message right after cancel", () => {
    for (const prefix of ["uint8", "uint24", "varint"]) {
      const bytes = written((out) => {
        out.begin("varint", { adjustment: -200 }).uint8(7).begin(prefix).text("inner");
        assertThrows(() => out.uint8(256), RangeError);
        out.cancel().uint8(8).end();
        assertCode(() => out.cancel(), "closed", "none was begun");
      });
      assertEquals([...bytes], [202, 1, 7, 8]);
    }
  });
});

describe("PostgreSQL", () => {
  const message = (out, type) => out.text(type).begin("uint32", { adjustment: -4 });
  const ready = (out, status = "I") => message(out, "Z").text(status).end();
  function rows(out, values) {
    message(out, "T").uint16(1).cString("é").raw(new Uint8Array(18)).end();
    for (const value of values) {
      message(out, "D").uint16(1);
      (value === null ? out.int32(-1) : out.begin("uint32").text(value).end()).end();
    }
    return message(out, "C").cString(`SELECT ${values.length}`).end();
  }
  const failure = (out) =>
    message(out, "E").cString("SERROR").cString("C42601").cString("Mno such é").uint8(0).end();

  it("messages from pg-protocol are read", async () => {
    const { query, parse, sync } = pg.serialize;
    const wire = concat([query("select 'é'"), parse({ name: "s", text: "select $1" }), sync()]);
    await checkFrames(wire, "uint32", POSTGRES, (frames) => {
      const [q, p, s] = frames.map((frame) => new BinaryReader(frame));
      assertEquals([q.text(1), q.uint32(), q.cString(), q.remaining], ["Q", 16, "select 'é'", 0]);
      assertEquals([p.text(1), p.skip(4).cString(), p.cString(), p.uint16()], [
        "P",
        "s",
        "select $1",
        0,
      ]);
      assertEquals([s.text(1), s.uint32(), frames.length], ["S", 4, 3]);
    });
  });

  it("messages that we write are read by pg-protocol", async () => {
    const wire = written((out) => ready(failure(rows(out, ["€", null]))));
    const seen = [];
    await pg.parse(Readable.from(cut(NodeBuffer.from(wire), [3])), (message) => seen.push(message));
    const [description, first, second, done, error, idle] = seen;
    assertEquals(
      [
        description.fields[0].name,
        first.fields,
        second.fields,
        done.text,
        error.message,
        idle.status,
      ],
      ["é", ["€"], [null], "SELECT 2", "no such é", "I"],
    );
    assertEquals(
      written((out) => message(out, "Q").cString("é").end()),
      new Uint8Array(pg.serialize.query("é")),
    );
  });

  /** The example's client, on a server that answers each query with its text. */
  async function connectToStandIn(defer) {
    const startups = [];
    async function answer(socket) {
      using reader = new BufferedReader(socket);
      startups.push(await reader.readFrame("uint32", { adjustment: -4 }));
      socket.write(written((out) => ready(message(out, "R").uint32(0).end())));
      let [status, setting] = ["I", null];
      for await (const frame of reader.frames("uint32", POSTGRES)) {
        if (frame[0] !== "Q".charCodeAt(0)) return socket.end();
        const sql = new BinaryReader(frame).skip(5).cString();
        if (sql.startsWith("begin")) status = sql.includes("?") ? "E" : "T";
        if (sql === "set" || sql === "discard all") setting = sql === "set" ? "on" : null;
        const fails = status === "E" || sql === "?";
        const copyOut = (out) =>
          message(message(out, "H").uint8(0).uint16(0).end(), "d").text("1\n").end();
        const reply = (out) =>
          fails ? failure(out) : sql === "copy" ? copyOut(out) : rows(out, [sql, setting]);
        socket.write(written((out) => ready(reply(out), status)));
      }
    }
    const port = await listening(createServer((socket) => answer(socket).catch(() => {})), defer);
    const db = new Postgres({ port, user: "ada", database: "test" });
    defer(() => db.close());
    return { db, startups };
  }

  it("is spoken by the example, which carries no transaction or setting over", () =>
    withCleanup(async (defer) => {
      const { db } = await connectToStandIn(defer);
      const assertFresh = async () => assertEquals(await db.query("1"), [{ é: "1" }, { é: null }]);
      await assertRejects(() => db.query("begin; ?"), Error, "no such é");
      await assertFresh();
      await assertRejects(() => db.query("begin"), Error, "rolled back");
      await assertFresh();
      assertEquals(await db.query("set"), [{ é: "set" }, { é: "on" }]);
      await assertFresh();
    }));

  it("is spoken by the example, which refuses COPY TO STDOUT", () =>
    withCleanup(async (defer) => {
      const { db } = await connectToStandIn(defer);
      await assertRejects(() => db.query("copy"), Error, "COPY TO STDOUT");
      assertEquals(await db.query("1"), [{ é: "1" }, { é: null }]);
    }));

  it("is spoken by the example, whose timeout covers connecting and queueing", () =>
    withCleanup(async (defer) => {
      const port = await listening(createServer(), defer);
      const db = new Postgres({ port, user: "ada", database: "test" });
      defer(() => db.close());
      const errors = await Promise.all(times(9, () => assertRejects(() => db.query("1", 50))));
      assertEquals(
        errors.map(({ code, message }) => [code, message.includes("(50 ms)")]),
        times(9, () => ["timeout", true]),
      );
    }));

  it("is spoken by the example, which has the server end a query that timed out", () =>
    withCleanup(async (defer) => {
      const running = new Map();
      let [lastId, mostRunning] = [0, 0];
      // As the real one does, it notices that a client has left only between queries.
      async function answer(socket) {
        using reader = new BufferedReader(socket);
        const first = new BinaryReader(await reader.readFrame("uint32", { adjustment: -4 }));
        if (first.uint32() === 80877102) {
          const [id, secret] = [first.uint32(), first.uint32()];
          if (secret === 7 * id) running.get(id)?.();
          return;
        }
        const id = ++lastId;
        socket.write(written((out) => ready(message(out, "K").uint32(id).uint32(7 * id).end())));
        for await (const _ of reader.frames("uint32", POSTGRES)) {
          // A request that comes before the query has begun is lost.
          if (id === 1) await sleep(100);
          await new Promise((resolve) =>
            mostRunning = Math.max(mostRunning, running.set(id, resolve).size)
          );
          running.delete(id);
          socket.write(written((out) => ready(failure(out))));
        }
      }
      const server = createServer(
        { allowHalfOpen: true },
        (socket) => answer(socket.on("error", () => {})).catch(() => {}).then(() => socket.end()),
      );
      const db = new Postgres({
        port: await listening(server, defer),
        user: "ada",
        database: "test",
      });
      for (let round = 0; round < 5 || mostRunning === 0; round++) {
        await Promise.all(
          times(4, () => assertRejects(() => db.query("slow", 60), Error, "timeout")),
        );
      }
      await db.close();
      assertEquals([running.size, mostRunning <= 4], [0, true]);
    }));

  it("is spoken by the example, which keeps its connection after an error", () =>
    withCleanup(async (defer) => {
      const { db, startups } = await connectToStandIn(defer);
      assertEquals((await assertRejects(() => db.query("?"), Error, "no such é")).code, "42601");
      const results = await Promise.all(times(200, (n) => db.query(`${n}`)));
      assertEquals(results, times(200, (n) => [{ é: `${n}` }, { é: null }]));
      const expected = pg.serialize.startup({ user: "ada", database: "test" }).subarray(4);
      assertEquals(startups, times(4, () => new Uint8Array(expected)));
    }));
});
