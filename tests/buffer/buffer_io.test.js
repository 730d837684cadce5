import { assert, assertEquals, assertRejects } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import fc from "fast-check";
import { getEventListeners } from "node:events";
import { Buffer, BytePool } from "../../mod.ts";
import {
  assertBytes,
  assertCode,
  assertRejectsCode,
  assertRejectsWith,
  check,
  concat,
  detach,
  encode,
  itOnEachPool,
  LARGEST_CLASS,
  MiB,
  never,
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
  sourceKinds,
  sources,
} from "../support/io.js";

const cause = new Error("from the other end");
const eachKind = Object.values(sources);

describe("Buffer.readFrom and writeTo", () => {
  itOnEachPool(
    "carry any data in any chunks",
    (bytes) =>
      check(
        fc.asyncProperty(fc.nat(600), chunkSizes, sourceKinds, async (length, sizes, kind) => {
          const data = pattern(length);
          using buffer = new Buffer({ bytes });
          const source = sources[kind](cut(data, sizes));
          assertEquals(await buffer.readFrom(source), length);
          const { sink, received } = length % 2 === 0 ? keepingSink() : shortSink(sizes);
          assertEquals([await buffer.writeTo(sink), buffer.capacity * length], [length, 0]);
          buffer.appendBytes(pattern(length, 1));
          assertBytes(received(), data);
          assert(!source.locked && !sink.locked);
        }),
        100,
      ),
  );

  itOnEachPool("carry more than the largest class", async (bytes) => {
    const data = pattern(LARGEST_CLASS + 2 * MiB);
    for (const resizable of [false, true]) {
      for (const from of [sources.reader, sources.stream]) {
        using buffer = new Buffer({ bytes, resizable });
        await buffer.readFrom(from(cut(data, [100_000])));
        const { sink, received } = from === sources.stream ? keepingSink() : shortSink([200_000]);
        await buffer.writeTo(sink);
        assertBytes(received(), data);
      }
    }
  }, LARGEST_CLASS);

  it("let a reader fill the buffer's own storage", async () => {
    using buffer = new Buffer();
    let seen;
    await buffer.readFrom({ read: (target) => Promise.resolve(seen ? null : (seen = target, 1)) });
    assert(seen.buffer === buffer.bytes().buffer);
  });

  itOnEachPool(
    "stop an endless source at the limit, and accept one that just fits",
    async (bytes) => {
      for (const from of eachKind) {
        for (const [bound, length] of [["limit", 5000], ["maxCapacity", 7000]]) {
          using buffer = new Buffer({ bytes, maxCapacity: 7000 });
          const options = bound === "limit" ? { limit: length } : {};
          const source = from(endless(pattern(777)));
          await assertRejectsCode(
            buffer.readFrom(source, options),
            "limit",
            `${bound} (${length})`,
          );
          assertEquals([buffer.length, Boolean(source.locked)], [length, false]);
          assertEquals(await buffer.reset().readFrom(from([pattern(length)]), options), length);
        }
      }
    },
  );

  it("report a transfer of the storage while a read is pending", async () => {
    using buffer = new Buffer().appendString("one");
    const view = buffer.bytes();
    const reading = buffer.readFrom(sources.stream([pattern(3)]));
    detach(view.buffer);
    await assertRejectsCode(reading, "released", "detached");
  });

  itOnEachPool("do not spin on an end that moves nothing", async (bytes) => {
    using buffer = new Buffer({ bytes }).appendString("kept");
    for (const from of eachKind) {
      await assertRejectsCode(buffer.readFrom(from(endless(encode("")))), "limit", "0 bytes");
    }
    await assertRejectsCode(buffer.writeTo(shortSink([0]).sink), "limit", "0 bytes");
    assertEquals(buffer.toString(), "kept");
  });

  itOnEachPool("keep what was read when the source fails or is aborted", async (bytes) => {
    for (const from of eachKind) {
      using buffer = new Buffer({ bytes });
      const failing = from(failingAfter([encode("ab")], cause));
      await assertRejectsWith(buffer.readFrom(failing), cause);

      const controller = new AbortController();
      const { signal } = controller;
      const hanging = from([encode("cd"), never()]);
      const reading = buffer.readFrom(hanging, { signal });
      await until(() => buffer.length === 4);
      controller.abort(cause);
      await assertRejectsWith(reading, cause);
      await assertRejectsWith(buffer.readFrom(from([encode("no")]), { signal }), cause);
      assertEquals([buffer.toString(), getEventListeners(signal, "abort").length], ["abcd", 0]);
      assert(!failing.locked && !hanging.locked);
    }
  });

  itOnEachPool("keep exactly what was not written when the sink fails or aborts", async (bytes) => {
    const data = pattern(600_000);
    for (const ending of ["throw", "abort", "hang"]) {
      for (const isStream of [false, true]) {
        const controller = new AbortController();
        const chunks = [];
        const write = async (chunk) => {
          if (chunks.length === 1 && ending === "throw") throw cause;
          if (chunks.length === 1) controller.abort(cause);
          if (chunks.length === 1 && ending === "hang") await never();
          chunks.push(isStream ? chunk : chunk.slice(0, 1000));
          return 1000;
        };
        const sink = isStream ? new WritableStream({ write }) : { write };
        using buffer = new Buffer({ bytes }).appendBytes(data);
        await assertRejectsWith(buffer.writeTo(sink, { signal: controller.signal }), cause);
        assert(buffer.length > 0 && !sink.locked);
        assertBytes(concat([...chunks, buffer.bytes()]), data);
      }
    }
  });

  itOnEachPool("let no late bytes reach the buffer or another borrower", async (bytes) => {
    for (const ending of ["free", "abort"]) {
      const source = manualEndpoint();
      const controller = new AbortController();
      using buffer = new Buffer({ bytes, initialSize: 64 }).appendString("a");
      const reading = buffer.readFrom(source, { signal: controller.signal });
      if (ending === "free") buffer.free();
      else controller.abort(cause);
      await (ending === "free"
        ? assertRejectsCode(reading, "released")
        : assertRejectsWith(reading, cause));
      if (ending === "abort") buffer.appendString("b");

      using stranger = bytes.lease(64);
      source.calls[0].bytes.fill(0x21);
      source.calls[0].resolve(10);
      await sleep();
      assertEquals([stranger.value, source.calls.length], [new Uint8Array(64), 1]);
      if (ending === "abort") assertEquals(buffer.toString(), "ab");
    }
  });

  itOnEachPool("leave a pending write its bytes when freed", async (bytes) => {
    const sink = manualEndpoint();
    const buffer = new Buffer({ bytes }).appendString("payload");
    const writing = buffer.writeTo(sink, { lend: true });
    buffer.free();
    using _stranger = new Buffer({ bytes }).appendString("garbage");
    await assertRejectsCode(writing, "released");
    assertEquals(sink.calls[0].bytes, encode("payload"));
  });

  itOnEachPool("refuse other calls while they are pending", async (bytes) => {
    const sink = manualEndpoint();
    using buffer = new Buffer({ bytes }).appendString("abc");
    const writing = buffer.writeTo(sink);
    assertCode(() => buffer.appendByte(1), "overloaded", "pending");
    await assertRejectsCode(buffer.writeTo(sink), "overloaded");
    assertEquals(buffer.length, 3);
    sink.calls[0].resolve(3);
    assertEquals([await writing, buffer.appendString("d").toString()], [3, "d"]);
  });

  itOnEachPool("refuse ends that break their contract", async (bytes) => {
    using buffer = new Buffer({ bytes }).appendString("kept");
    const answering = (count) => ({
      read: () => Promise.resolve(count),
      write: () => Promise.resolve(count),
    });
    for (
      const [end, kind] of [
        [null, TypeError],
        ["text", TypeError],
        [answering(undefined), TypeError],
        [answering(1e9), RangeError],
        [answering(-1), RangeError],
      ]
    ) {
      await assertRejects(() => buffer.readFrom(end), kind, "Cannot read");
      await assertRejects(() => buffer.writeTo(end), kind, "Cannot write");
    }
    await assertRejects(() => buffer.readFrom(sources.stream(["text"])), TypeError, "chunk");
    await assertRejects(
      () => buffer.readFrom(sources.stream([]), { limit: -1 }),
      RangeError,
      "limit",
    );
    assertEquals(buffer.toString(), "kept");
  });
});

describe("A Buffer after a write", () => {
  /** Gives the write that is still under way, once its caller has left. */
  async function abortWrite(buffer, sink) {
    const controller = new AbortController();
    const count = sink.calls.length;
    const writing = buffer.writeTo(sink, { lend: true, signal: controller.signal });
    await until(() => sink.calls.length > count);
    controller.abort();
    await assertRejectsWith(writing, controller.signal.reason);
    return sink.calls.at(-1);
  }

  it("that succeeded gives its storage back for reuse", async () => {
    const bytes = new BytePool();
    using buffer = new Buffer({ bytes }).appendString("abc");
    await buffer.writeTo({ write: ({ length }) => Promise.resolve(length) });
    assertEquals([bytes.stats().idle, bytes.stats().drops], [1, 0]);
  });

  it("that was aborted leaves that write its bytes, whatever its size", async () => {
    for (const size of [100, 3 * MiB]) {
      const content = pattern(size);
      using buffer = new Buffer({ bytes: new BytePool() });
      for (let at = 0; at < size; at += 65_536) {
        buffer.appendBytes(content.subarray(at, at + 65_536));
      }
      const { bytes } = await abortWrite(buffer, manualEndpoint());
      buffer.reset().appendBytes(new Uint8Array(size));
      assertBytes(bytes, content.subarray(0, bytes.length));
    }
  });

  it("that was aborted skips what came late for that sink only, or says that it cannot", async () => {
    const cases = [
      [() => {}, true, "cdef"],
      [() => {}, false, "abcdef"],
      [(buffer) => buffer.appendBytes(buffer.take()), true, "abcdef"],
      [(buffer) => buffer.set("new"), true, "new"],
      [(buffer) => buffer.discard(1), true, "closed"],
      [(buffer) => buffer.discard(1).truncate(4), true, "closed"],
    ];
    for (const [change, isSameSink, expected] of cases) {
      using buffer = new Buffer().appendString("abcdef");
      const sink = manualEndpoint();
      (await abortWrite(buffer, sink)).resolve(2);
      change(buffer);
      using rest = new Buffer();
      const write = (bytes) => Promise.resolve(rest.writeSync(bytes));
      const writing = buffer.writeTo(isSameSink ? Object.assign(sink, { write }) : { write });
      assertEquals(await writing.then(() => rest.toString(), ({ code }) => code), expected);
    }
  });

  it("is not brought back by options whose getter frees it", async () => {
    const buffer = new Buffer().appendString("abc");
    const options = Object.defineProperty({}, "signal", { get: () => buffer.free() });
    await assertRejectsCode(buffer.writeTo(new Buffer(), options), "released");
    assertCode(() => buffer.length, "released");
  });
});
