// What is peculiar to one kind of endpoint. The conformance suites have what holds for all.

import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { Minipass } from "minipass";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { createWriteStream } from "node:fs";
import { writeFile } from "node:fs/promises";
import { createServer as createHttpServer } from "node:http";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { PassThrough, Writable } from "node:stream";
import { Buffer, BytePool } from "../../mod.ts";
import { BufferedReader, BufferedWriter, copy } from "../../src/extras/streams/mod.ts";
import {
  assertBytes,
  assertRejectsCode,
  assertRejectsWith,
  concat,
  freedByUsing,
  itOnEachPool,
  pattern,
  sleep,
  times,
  until,
} from "../support/helpers.js";
import { assertBreaksOff } from "./conformance/cell.js";
import { cut, endless, keepingSink, sources } from "../support/io.js";
import { inTemporaryFolder, outputOf, runScript } from "../support/process.js";
import { withSockets } from "../support/tcp.js";

const { Deno, Bun } = globalThis;
const data = pattern(3_000_003);

const ways = {
  async writer(sink, options) {
    using writer = freedByUsing(new BufferedWriter(sink, options));
    for (const chunk of cut(data, [14_003, 100, 200_000])) await writer.write(chunk);
    await writer.flush();
  },
  async writeTo(sink, { bytes, lend }) {
    using buffer = new Buffer({ bytes });
    cut(data, [100_000]).forEach((chunk) => buffer.appendBytes(chunk));
    await buffer.writeTo(sink, { lend });
  },
  copy: (sink, options) => copy(sources.reader([data]), sink, options),
};

describe("A file", () => {
  it("that cannot be opened is reported to a writer's onError, and ends no process", () =>
    inTemporaryFolder(async (folder) => {
      const errors = [];
      const sink = createWriteStream(join(folder, "missing", "log"));
      using writer = freedByUsing(
        new BufferedWriter(sink, { onError: (error) => errors.push(error.code) }),
      );
      await until(() => errors.length > 0);
      assertEquals([errors, (await assertRejects(() => writer.flush())).code], [
        ["ENOENT"],
        "ENOENT",
      ]);
    }));

  if (Deno) {
    it("can be rewound and wrapped after a read that passed its limit", () =>
      inTemporaryFolder(async (folder) => {
        await writeFile(join(folder, "data"), "abcd");
        using file = await Deno.open(join(folder, "data"));
        using buffer = new Buffer();
        await assertRejectsCode(buffer.readFrom(file, { limit: 2 }), "limit");
        await file.seek(0, Deno.SeekMode.Start);
        await assertRejectsCode(buffer.readFrom(file), "closed", "new object");
        await buffer.readFrom({ read: (target) => file.read(target) });
        assertEquals(buffer.toString(), "ababcd");
      }));
  }
});

describe("A Node stream", () => {
  itOnEachPool("that keeps its chunks gets bytes of its own", async (bytes) => {
    for (const write of Object.values(ways)) {
      const chunks = [];
      const sink = new Writable({ write: (chunk, _, done) => done(void chunks.push(chunk)) });
      await write(sink, { bytes });
      assertBytes(concat(chunks), data);
      assertEquals([sink.writableEnded, sink.listenerCount("error"), sink.listenerCount("close")], [
        false,
        0,
        0,
      ]);
    }
  });

  itOnEachPool("that is a socket can borrow them, however slow its peer", async (bytes) => {
    for (const write of Object.values(ways)) {
      await withSockets(async (client, server) => {
        const sent = (async () => {
          for (let i = 0; i < 4; i++) await write(server, { bytes, lend: true });
          server.end();
        })();
        await sleep(20);
        using reader = new BufferedReader(client, { bytes });
        for (let i = 0; i < 4; i++) assertBytes(await reader.readExactly(data.length), data);
        assertEquals([await reader.readByte(), await sent], [null, undefined]);
      });
    }
  });

  itOnEachPool("that is destroyed midway fails the call, and not the process", async (bytes) => {
    for (const error of [undefined, new Error("broken")]) {
      for (
        const write of [
          ...Object.values(ways),
          (stream) => copy(stream, keepingSink().sink, { bytes }),
        ]
      ) {
        const stream = new PassThrough();
        setTimeout(() => stream.destroy(error));
        const failure = await assertRejects(() => write(stream, { bytes, lend: true }));
        assert(error ? failure === error : failure.code === "closed", failure.stack);
      }
    }
  });
});

describe("A socket", () => {
  it("that is corked takes a copy all the same", () =>
    withSockets(async (client, server) => {
      server.cork();
      server.cork();
      using buffer = new Buffer();
      await Promise.all([copy(data, server).then(() => server.end()), buffer.readFrom(client)]);
      assertBytes(buffer.bytes(), data);
    }));

  it("gets short calls of writeTo at once, so that its end may follow without a wait", () =>
    withSockets(async (client, server) => {
      using a = new Buffer().appendString("a"), b = new Buffer().appendString("b");
      const calls = [a.writeTo(server), b.writeTo(server)];
      server.end();
      assertEquals([await Promise.all(calls), await a.readFrom(client), `${a}`], [[1, 1], 2, "ab"]);
    }));

  it("has one listener of ours for each event, however many write to it", () =>
    withSockets((_, server) => {
      const before = server.listenerCount("error");
      const writers = times(20, () => new BufferedWriter(server));
      assertEquals(server.listenerCount("error"), before + 1);
      writers.forEach((writer) => writer.free());
      assertEquals(server.listenerCount("error"), before);
    }));
});

describe("An HTTP response", () => {
  async function withServer(handler, work) {
    const server = createHttpServer(handler);
    await once(server.listen(0, "127.0.0.1"), "listening");
    try {
      await work(server.address().port);
    } finally {
      server.closeAllConnections();
      await once(server.close(), "close");
    }
  }

  it("that has no body takes a copy, as it takes a pipeline", async () => {
    const copies = [];
    const handler = (request, response) => {
      response.statusCode = Number(request.url.slice(1));
      copies.push(copy(data, response).finally(() => response.end()));
    };
    await withServer(handler, async (port) => {
      for (const [method, status] of [["HEAD", 200], ["GET", 204], ["GET", 304]]) {
        const response = await fetch(`http://127.0.0.1:${port}/${status}`, { method });
        assertEquals([response.status, await response.text()], [status, ""]);
      }
      assertEquals(await Promise.all(copies), times(3, () => data.length));
    });
  });

  it("that waits behind another fails its copy when the client leaves", async () => {
    const copies = [];
    const endlessly = () => sources.reader(endless(data));
    const handler = (_, response) =>
      copies.push(assertBreaksOff(() => copy(endlessly(), response)));
    await withServer(handler, async (port) => {
      const client = connect({ host: "127.0.0.1", port }).on("error", () => {});
      client.write("GET / HTTP/1.1\r\nHost: localhost\r\n\r\n".repeat(15));
      await once(client, "readable");
      client.destroy();
      await Promise.all(copies);
    });
  });
});

describe("A child's output", () => {
  it("that was left early is never lost in silence at the child's exit", async () => {
    const child = spawn("sh", ["-c", "printf 'one\\ntwo\\n'; read line"]);
    const reader = new BufferedReader(child.stdout);
    assertEquals(await reader.readLine(), "one");
    reader.free();
    const exited = once(child, "exit");
    child.stdin.end();
    // Node throws the unread output away in the tick after the exit.
    await exited.then(() => sleep());
    using buffer = new Buffer();
    const rest = await buffer.readFrom(child.stdout).then(() => `${buffer}`, ({ code }) => code);
    assert(rest === "two\n" || rest === "closed", rest);
  });
});

describe("An array or a Buffer", () => {
  itOnEachPool("is a source, and only a Buffer is consumed", async (bytes) => {
    using source = new Buffer({ bytes }).appendString("abcdef");
    using buffer = new Buffer({ bytes });
    await assertRejectsCode(buffer.readFrom(source, { limit: 2 }), "limit");
    const cause = new Error("from the sink");
    await assertRejectsWith(copy(source, { write: () => Promise.reject(cause) }, { bytes }), cause);
    assertEquals([`${buffer}`, `${source}`], ["ab", "cdef"]);
    await buffer.readFrom(buffer.bytes());
    assertEquals([await copy(source, buffer, { bytes }), `${buffer}`, source.length], [
      4,
      "ababcdef",
      0,
    ]);
    await assertRejects(() => copy(buffer, buffer), TypeError, "own sink");
  });
});

describe("A sink that keeps its chunks", () => {
  itOnEachPool("is refused before the first write if it is a Minipass", async (bytes) => {
    const sink = new Minipass();
    using buffer = new Buffer({ bytes }).appendString("hello");
    await assertRejects(() => buffer.writeTo(sink), TypeError, "PassThrough");
    await assertRejects(() => copy(buffer, sink, { bytes }), TypeError, "PassThrough");
    assertThrows(() => new BufferedWriter(sink, { bytes }), TypeError, "PassThrough");
    assertEquals([sink.bufferLength, buffer.length], [0, 5]);

    const bridge = new PassThrough();
    const received = bridge.pipe(sink).concat();
    await buffer.writeTo(bridge).then(() => bridge.end());
    assertEquals(String(await received), "hello");
  });

  it("never sees the next borrower's bytes if it is taken for a { write }", async () => {
    const bytes = new BytePool();
    const chunks = [];
    const buffer = new Buffer({ bytes }).appendString("hello");
    const sink = { write: (chunk) => chunks.push(chunk) > 0 };
    await assertRejects(() => buffer.writeTo(sink), TypeError, "true");
    buffer.set("other").free();
    using _next = new Buffer({ bytes }).appendString("token");
    assertEquals(chunks.map((chunk) => new TextDecoder().decode(chunk)), ["hello"]);
  });
});

describe("Standard output", () => {
  it("stays open after close in a worker too", async () => {
    const { stdout, stderr } = await runScript("tests/fixtures/worker_output.js");
    assertEquals([stdout, stderr], ["one two\n", "one two\n"]);
  });

  it("has every flushed line at an exit, and stays open after close", async () => {
    for (const sink of ["process", ...Bun ? ["Bun"] : Deno ? ["Deno"] : []]) {
      const stdout = await outputOf("tests/fixtures/flush_and_exit.js", [sink]);
      assert(
        stdout === `${"x".repeat(20_000)}\n`.repeat(50),
        `${sink} kept ${stdout.length} bytes`,
      );
    }
  });
});

describe("A program that ends without a flush", () => {
  it("sends what it wrote, and is kept alive by no writer that has sent everything", async () => {
    assertEquals(await runScript("tests/fixtures/write_and_end.js"), {
      code: 0,
      stdout: "not flushed",
      stderr: "flushed",
    });
  });
});

if (Bun) {
  describe("A Bun.file", () => {
    it("is refused as a sink, and left as it was", () =>
      inTemporaryFolder(async (folder) => {
        const file = Bun.file(`${folder}/file`);
        await file.write("kept");
        for (const way of Object.values(ways)) {
          await assertRejects(() => way(file, {}), TypeError, "writer()");
        }
        assertEquals(await file.text(), "kept");
      }));
  });

  describe("A Bun socket", () => {
    itOnEachPool("waits out backpressure, and fails once it is closed", async (bytes) => {
      const server = createServer();
      await once(server.listen(0, "127.0.0.1"), "listening");
      const address = { hostname: "127.0.0.1", port: server.address().port };
      const [[peer], socket] = await Promise.all([
        once(server, "connection"),
        Bun.connect({ ...address, socket: { data() {} } }),
      ]);
      const sent = (async () => {
        for (let i = 0; i < 8; i++) await ways.writer(socket, { bytes });
        socket.end();
      })();
      await sleep(100);
      using buffer = new Buffer({ bytes });
      await Promise.all([sent, buffer.readFrom(peer)]);
      assertBytes(buffer.bytes(), concat(Array(8).fill(data)));
      await assertRejectsCode(buffer.writeTo(socket), "closed");
      peer.destroy();
      server.close();
    });
  });
}
