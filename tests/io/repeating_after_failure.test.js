// The next call on a source or sink goes on where the last one stopped, or throws.

import { assert, assertEquals, assertRejects } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import fc from "fast-check";
import { PassThrough } from "node:stream";
import { Buffer } from "../../mod.ts";
import { BufferedReader, BufferedWriter, copy, RingBuffer } from "../../src/extras/streams/mod.ts";
import {
  assertBytes,
  assertCode,
  assertRejectsCode,
  assertRejectsWith,
  check,
  concat,
  decode,
  encode,
  itOnEachPool,
  pattern,
  sleep,
  until,
} from "../support/helpers.js";
import {
  chunkSizes,
  cut,
  endless,
  failingAfter,
  keepingSink,
  manualEndpoint,
  shortSink,
  sources,
} from "../support/io.js";
import { withSockets } from "../support/tcp.js";

const cause = new Error("from the caller");

const resumable = {
  stream: sources.stream,
  // It has the shape of a `Deno.Conn`, which reads into our storage and cannot be rewound.
  connection: (chunks) => ({ ...sources.reader(chunks), closeWrite() {}, unref() {} }),
  duplex(chunks) {
    const duplex = new PassThrough();
    (async () => {
      for (const chunk of chunks) duplex.write(await chunk);
      duplex.end();
    })();
    return duplex;
  },
};

/** Starts a call, and aborts it once it is stuck: by default, at its first wait. */
async function interrupt(call, isStuck = () => true) {
  const controller = new AbortController();
  const pending = call({ signal: controller.signal });
  await sleep();
  await until(isStuck);
  controller.abort(cause);
  await assertRejectsWith(pending, cause);
}

describe("A source", () => {
  itOnEachPool("goes on exactly after any limits, through readFrom or copy", (bytes) => {
    const kind = fc.constantFrom(...Object.keys(resumable));
    return check(
      fc.asyncProperty(
        kind,
        chunkSizes,
        fc.array(fc.nat(40), { maxLength: 6 }),
        async (kind, sizes, limits) => {
          const data = pattern(250);
          const source = resumable[kind](cut(data, sizes));
          using buffer = new Buffer({ bytes });
          for (const limit of limits) {
            const before = buffer.length;
            const call = limit % 2
              ? buffer.readFrom(source, { limit })
              : copy(source, buffer, { bytes, limit, size: 9 });
            await assertRejectsCode(call, "limit");
            assertEquals(buffer.length, before + limit);
          }
          await buffer.readFrom(source);
          assertBytes(buffer.bytes(), data);
        },
      ),
      60,
    );
  });

  itOnEachPool("goes on exactly after aborts, whenever the late bytes come", async (bytes) => {
    for (const from of Object.values(resumable)) {
      for (const comesFirst of [true, false]) {
        const late = Promise.withResolvers();
        const source = from([encode("ab"), late.promise, encode("ef")]);
        using buffer = new Buffer({ bytes });
        await interrupt((options) => buffer.readFrom(source, options), () => buffer.length === 2);
        await interrupt((options) => copy(source, buffer, { bytes, ...options }));
        if (comesFirst) await sleep(late.resolve(encode("cd")));
        const reading = buffer.readFrom(source);
        late.resolve(encode("cd"));
        assertEquals([await reading, buffer.toString()], [4, "abcdef"]);
      }
    }
  });

  it("goes on after a passing failure, which a call hears of also if its own has left", async () => {
    const failure = new Error("from the source");
    const late = Promise.withResolvers();
    const give = (target) => Promise.resolve(target[0] = 1);
    const steps = [
      () => late.promise,
      give,
      () => Promise.reject(failure),
      give,
      () => null,
      () => null,
    ];
    const source = { read: (target) => steps.shift()(target) };
    using buffer = new Buffer();
    await interrupt((options) => buffer.readFrom(source, options));
    late.reject(failure);
    for (const length of [0, 1]) {
      await assertRejectsWith(buffer.readFrom(source), failure);
      assertEquals(buffer.length, length);
    }
    assertEquals([await buffer.readFrom(source), await buffer.readFrom(source)], [1, 0]);
  });

  it("that may have been rewound is refused after bytes were left over, until it is wrapped", async () => {
    let position = 0;
    const source = {
      read(target) {
        const bytes = encode("abcdef").subarray(position, position + target.length);
        target.set(bytes);
        position += bytes.length;
        return Promise.resolve(bytes.length || null);
      },
    };
    using buffer = new Buffer();
    {
      using reader = new BufferedReader(source, { size: 2 });
      await reader.readExactly(2);
    }
    assertEquals(await buffer.readFrom(source), 4);
    position = 0;
    await assertRejectsWith(copy(source, { write: () => Promise.reject(cause) }), cause);
    position = 0;
    for (let i = 0; i < 2; i++) {
      await assertRejectsCode(buffer.readFrom(source), "closed", "new object");
    }
    await buffer.readFrom({ read: (target) => source.read(target) });
    assertEquals(buffer.toString(), "cdefabcdef");
  });

  it("that has ended or failed does not lose what a freed reader had left", async () => {
    using buffer = new Buffer();
    const [stream, iterator] = [sources.stream, sources.iterable].map((from) =>
      from([encode("abc")])
    );
    const failing = resumable.connection(failingAfter([encode("def")], cause));
    for (const source of [stream, iterator, failing]) {
      using reader = new BufferedReader(source);
      await reader.peek(9).catch(() => {});
    }
    await buffer.readFrom(stream);
    await assertRejectsCode(buffer.readFrom(iterator), "closed");
    await assertRejectsWith(buffer.readFrom(failing), cause);
    assertEquals(buffer.toString(), "abcdef");
  });

  it("that is our own reader or ring refuses a direct read that would skip bytes", async () => {
    using ring = new RingBuffer(9);
    using reader = new BufferedReader(encode("abc"));
    using buffer = new Buffer();
    ring.writeSync(encode("abc"));
    await assertRejectsCode(buffer.readFrom(ring, { limit: 1 }), "limit");
    assertEquals(ring.length, 2);
    ring.close();
    const failing = { write: () => Promise.reject(cause) };
    for (const source of [ring, reader]) {
      await assertRejectsWith(copy(source, failing), cause);
      await assertRejectsCode(source.read(new Uint8Array(1)), "closed", "Continue with copy");
    }
    assertCode(() => ring.readSync(new Uint8Array(1)), "closed");
    await assertRejectsCode(ring.readable.getReader().read(), "closed");
    await buffer.readFrom(reader);
    ring.reset();
    ring.close();
    await buffer.readFrom(ring);
    assertEquals([buffer.toString(), await reader.readByte()], ["aabc", null]);
  });

  it("that is an iterable with a new iterator each time starts afresh", async () => {
    const source = {
      async *[Symbol.asyncIterator]() {
        yield* [encode("ab"), encode("cd")];
      },
    };
    using buffer = new Buffer();
    await assertRejectsCode(buffer.readFrom(source, { limit: 1 }), "limit");
    assertEquals([await buffer.readFrom(source), buffer.toString()], [4, "aabcd"]);

    const iterator = source[Symbol.asyncIterator]();
    const withOneIterator = { [Symbol.asyncIterator]: () => iterator };
    await assertRejectsCode(buffer.readFrom(withOneIterator, { limit: 1 }), "limit");
    await assertRejectsCode(buffer.readFrom(withOneIterator), "closed");
  });

  it("that is a socket keeps its bytes for any reader, and can still be written to", () =>
    withSockets(async (client, server) => {
      using buffer = new Buffer();
      await interrupt((options) => buffer.readFrom(server, options));
      client.write("head\nbody");
      {
        using reader = new BufferedReader(server);
        assertEquals(await reader.readLine(), "head");
      }
      await assertRejectsCode(buffer.readFrom(server, { limit: 1 }), "limit");
      assertEquals(decode(server.read()), "ody");
      client.end("end");
      assertEquals([await buffer.readFrom(server), server.destroyed], [3, false]);

      const reply = pattern(3e6);
      const writer = new BufferedWriter(server);
      await Promise.all([writer.write(reply), writer.close(), buffer.reset().readFrom(client)]);
      assertBytes(buffer.bytes(), reply);
    }));

  it("that is our own reader or ring loses nothing to a call that gave up", async () => {
    using ring = new RingBuffer(9);
    using buffer = new Buffer();
    await interrupt((options) => buffer.readFrom(ring, options));
    ring.writeSync(encode("abc\n"));
    using reader = new BufferedReader(ring);
    await assertRejectsCode(buffer.readFrom(reader, { limit: 1 }), "limit");
    assertEquals(await reader.readLine(), "bc");
  });

  it("that is an iterator says that it was ended, and a Blob starts afresh", async () => {
    using buffer = new Buffer();
    const [iterator, blob] = [
      sources.iterable([encode("abcdef"), encode("ghi")]),
      new Blob(["xyz"]),
    ];
    for (const source of [iterator, blob]) {
      await assertRejectsCode(buffer.readFrom(source, { limit: 2 }), "limit");
    }
    await assertRejectsCode(buffer.readFrom(iterator), "closed", "left it early");
    assertEquals([await buffer.readFrom(blob), buffer.toString()], [3, "abxyxyz"]);
  });

  it("that is always ready lets a timeout fire", async () => {
    for (const from of Object.values(sources)) {
      const source = () => from(endless(encode("x")));
      const options = () => ({ signal: AbortSignal.timeout(5) });
      using buffer = new Buffer();
      using reader = new BufferedReader(source(), { maxLineLength: Infinity });
      for (
        const call of [
          () => buffer.readFrom(source(), options()),
          () => reader.readLine(options()),
          () => copy(source(), { writeSync: () => 1 }, options()),
          () => buffer.appendBytes(new Uint8Array(5e6)).writeTo({ writeSync: () => 1 }, options()),
        ]
      ) assertEquals((await assertRejects(call)).name, "TimeoutError");
    }
  });

  it("is refused before any I/O if it is a stream's reader, and so is a stream's writer", async () => {
    const { sink, chunks } = keepingSink();
    const reader = sources.stream([encode("a")]).getReader();
    using buffer = new Buffer().appendString("b");
    await assertRejects(() => buffer.readFrom(reader), TypeError, "stream itself");
    await assertRejects(() => buffer.writeTo(sink.getWriter()), TypeError, "stream itself");
    assertEquals([decode((await reader.read()).value), chunks], ["a", []]);
  });
});

describe("A sink", () => {
  itOnEachPool("gets no byte twice from a retried writeTo or copy", async (bytes) => {
    const data = pattern(600_000);
    for (const isStream of [false, true]) {
      for (const way of ["writeTo", "copy"]) {
        const gate = Promise.withResolvers();
        const chunks = [];
        const write = async (chunk) => {
          chunks.push(chunk.slice(0, isStream ? undefined : 100_000));
          if (chunks.length === 2) await gate.promise;
          return chunks.at(-1).length;
        };
        const sink = isStream ? new WritableStream({ write }) : { write };
        using buffer = new Buffer({ bytes }).appendBytes(data);
        const source = resumable.connection([data]);
        const call = (options) =>
          way === "copy"
            ? copy(source, sink, { bytes, ...options })
            : buffer.writeTo(sink, options);
        await interrupt(call, () => chunks.length >= 2);
        await interrupt(call);
        assertEquals(chunks.length, 2);
        await Promise.all([call(), gate.resolve()]);
        assertBytes(concat(chunks), data);
      }
    }
  });

  itOnEachPool(
    "refuses a retry once the buffer's start may have moved, until it is reset",
    async (bytes) => {
      const sink = manualEndpoint();
      using buffer = new Buffer({ bytes }).appendString("abcdef");
      await interrupt((options) => buffer.writeTo(sink, options), () => sink.calls.length === 1);
      sink.calls[0].resolve(3);
      buffer.readByte();
      await assertRejectsCode(buffer.writeTo(sink), "closed", "cannot be known");
      const writing = buffer.set("new").writeTo(sink);
      await until(() => sink.calls.length === 2);
      assertEquals(decode(sink.calls[1].bytes), "new");
      sink.calls[1].resolve(3);
      await writing;
    },
  );

  itOnEachPool("that fails leaves the rest of a copy to the next", async (bytes) => {
    for (const from of Object.values(resumable)) {
      const source = from([encode("abcdef"), encode("ghi")]);
      let calls = 0;
      const failing = { write: () => calls++ === 0 ? Promise.resolve(2) : Promise.reject(cause) };
      await assertRejectsWith(copy(source, failing, { bytes }), cause);
      const { sink, received } = shortSink();
      assertEquals([await copy(source, sink, { bytes }), decode(received())], [7, "cdefghi"]);
      assert(!source.locked);
    }
  });
});
