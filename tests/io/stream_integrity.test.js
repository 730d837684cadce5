// No stream may lose a byte, get another's array, or be read far ahead of its sink.

import { assert, assertEquals, assertRejects } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { Buffer as NodeBuffer } from "node:buffer";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { Duplex, PassThrough, Readable, Writable } from "node:stream";
import userland from "readable-stream";
import streamx from "streamx";
import { Buffer } from "../../mod.ts";
import { BufferedReader, BufferedWriter, copy } from "../../src/extras/streams/mod.ts";
import {
  assertBytes,
  assertRejectsWith,
  concat,
  decode,
  encode,
  freedByUsing,
  KiB,
  longRun,
  never,
  pattern,
  sleep,
  times,
  until,
} from "../support/helpers.js";
import { keepingSink, sources } from "../support/io.js";
import { startScript } from "../support/process.js";
import { compareWithForAwait, STREAMS } from "../support/random_streams.js";

const { Deno, Bun } = globalThis;
const cause = new Error("from the caller");

describe("Random writes arrive as for await reads them", () => {
  for (const kind of Object.keys(STREAMS)) {
    it(`from ${kind}`, () =>
      compareWithForAwait({ Buffer, BufferedReader, copy }, kind, longRun(100)));
  }
});

/** Each calls `take` with its chunks, and confirms one when that has resolved. */
const SINKS = {
  Writable: (take) =>
    new Writable({ write: (chunk, _, done) => void take(chunk).then(() => done()) }),
  WritableStream: (take) => new WritableStream({ write: take }),
};

/** Each gives the arrays that `next` returns, until that is undefined. */
const pushing = (Stream) => (next) =>
  new Stream({
    read() {
      this.push(next() ?? null);
    },
    write() {},
  });
const chunksFrom = function* (next) {
  for (let chunk; (chunk = next()) !== undefined;) yield chunk;
};
const SOURCES = {
  Duplex: pushing(Duplex),
  Readable: pushing(Readable),
  ReadableStream: (next) => sources.stream(chunksFrom(next)),
  generator: (next) => sources.iterable(chunksFrom(next)),
};

for (const [sinkKind, sinkFor] of Object.entries(SINKS)) {
  describe(`copy to a ${sinkKind}`, () => {
    it("leaves the source's arrays alone when the sink changes its chunks", async () => {
      for (const sourceFor of Object.values(SOURCES)) {
        const arrays = times(3, (seed) => pattern(1000, seed));
        const left = [...arrays];
        await copy(sourceFor(() => left.shift()), sinkFor((chunk) => sleep(0, chunk.fill(0))));
        assertEquals(arrays, times(3, (seed) => pattern(1000, seed)));
      }
    });

    it("delivers what a source's array held before the source reused it", async () => {
      const array = NodeBuffer.alloc(4);
      const refilling = (letters = [..."abcd"]) => () => letters[0] && array.fill(letters.shift());
      function afterEachCallback(next) {
        const stream = new PassThrough();
        const write = (chunk = next()) =>
          chunk ? stream.write(chunk, () => setTimeout(write, 5)) : stream.end();
        write();
        return stream;
      }
      for (const sourceFor of [SOURCES.ReadableStream, SOURCES.generator, afterEachCallback]) {
        const kept = [];
        await copy(sourceFor(refilling()), sinkFor((chunk) => Promise.resolve(kept.push(chunk))));
        assertEquals(decode(concat(kept)), "aaaabbbbccccdddd");
      }
    });

    it("stops reading while the sink is stalled", async () => {
      for (const [kind, sourceFor] of Object.entries(SOURCES)) {
        let count = 0;
        const source = sourceFor(() => ++count < 500 ? new Uint8Array(64 * KiB) : undefined);
        const controller = new AbortController();
        const copying = copy(source, sinkFor(never), { signal: controller.signal });
        await until(() => count >= 1);
        await sleep(30);
        controller.abort(cause);
        await assertRejectsWith(copying, cause);
        // One chunk at the sink, and what the source itself holds.
        assert(count >= 1 && count <= 3, `${count} chunks were read from a ${kind}`);
      }
    });
  });
}

describe("A userland stream", () => {
  for (const [name, { PassThrough }] of Object.entries({ "readable-stream": userland, streamx })) {
    it(`from ${name} that has ended is empty, and one that broke off is refused`, async () => {
      using buffer = new Buffer();
      const whole = new PassThrough();
      whole.end(NodeBuffer.from("abc"));
      assertEquals(await buffer.readFrom(whole), 3);
      await sleep();
      assertEquals(await buffer.readFrom(whole), 0);
      for (const error of [cause, undefined]) {
        const broken = new PassThrough();
        setTimeout(() => broken.destroy(error));
        const reason = await assertRejects(() => buffer.readFrom(broken));
        assert(error ? reason === error : reason.code === "closed", reason.stack);
      }
    });
  }

  it("that is too old to be iterable is not taken for an empty { read }", async () => {
    const source = new userland.Readable({ read() {} });
    source[Symbol.asyncIterator] = undefined;
    setTimeout(() => (source.push(NodeBuffer.from("abc")), source.push(null)));
    using buffer = new Buffer();
    assertEquals([await buffer.readFrom(source), `${buffer}`], [3, "abc"]);
  });
});

describe("Calls on one WritableStream", () => {
  it("take turns with a copy that is idle, or starts in the same tick", async () => {
    for (const isIdle of [false, true]) {
      const { sink, received } = keepingSink();
      const { promise: late, resolve } = Promise.withResolvers();
      using first = new Buffer().appendString("a"), second = new Buffer().appendString("b");
      const calls = [first.writeTo(sink), copy(sources.stream([late]), sink)];
      if (isIdle) await calls[0].then(() => sleep());
      await second.writeTo(sink);
      resolve(encode("c"));
      assertEquals([await Promise.all(calls), decode(received()), sink.locked], [
        [1, 1],
        "abc",
        false,
      ]);
    }
  });

  it("take turns with a writer, which keeps the lock until it is freed", async () => {
    const { sink, received } = keepingSink();
    using writer = freedByUsing(new BufferedWriter(sink));
    await Promise.all([writer.write("a"), writer.flush()]);
    await copy(encode("b"), sink);
    await Promise.all([writer.write("c"), writer.flush()]);
    assertEquals([decode(received()), sink.locked, writer.free(), sink.locked], [
      "abc",
      true,
      undefined,
      false,
    ]);
  });
});

describe("An echo by copy(socket, socket)", () => {
  it("resolves for a client that sends nothing", async () => {
    const copies = [];
    const server = createServer((socket) => copies.push(copy(socket, socket).catch((e) => e)));
    await once(server.listen(0, "127.0.0.1"), "listening");
    for (let i = 0; i < 5; i++) {
      await once(
        connect({ host: "127.0.0.1", port: server.address().port }).end().resume(),
        "close",
      );
    }
    await once(server.close(), "close");
    assertEquals(await Promise.all(copies), times(5, () => 0));
  });
});

describe("A reader that has peeked", () => {
  it("passes all on through copy, also after its source has ended", async () => {
    const upload = new PassThrough().end(pattern(1000));
    using reader = new BufferedReader(upload);
    assertBytes(await reader.peek(4), pattern(4));
    await until(() => upload.readableEnded);
    const { sink, received } = keepingSink();
    await copy(reader, sink);
    assertBytes(received(), pattern(1000));
  });
});

describe("Piped standard input", () => {
  for (const kind of ["process", ...Deno ? ["Deno", "readable"] : []]) {
    it(`from ${kind} lets the process end once its reader is freed`, async () => {
      const { child, ended } = startScript("tests/fixtures/first_line.js", [kind], 20_000);
      child.stdin.write("one\ntwo\n");
      assertEquals(await ended, { code: 0, stdout: "one\n", stderr: "" });
    });
  }

  // Bun's is no socket, and ends with its first reader as any other iterable does.
  for (const next of Bun ? [] : ["reader", "listener"]) {
    for (const delay of ["at once", "later"]) {
      it(`goes on for a ${next} that comes ${delay}`, async () => {
        const args = ["process", next, delay];
        const { child, output, ended } = startScript("tests/fixtures/first_line.js", args);
        child.stdin.write("one\ntwo\n");
        await until(() => output.stdout.includes("two"));
        child.stdin.end("three\n");
        assertEquals(await ended, { code: 0, stdout: "one\ntwo\nthree\n", stderr: "" });
      });
    }
  }
});
