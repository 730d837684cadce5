import { assert, assertEquals, assertRejects, assertStrictEquals, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import fc from "fast-check";
import { PassThrough } from "node:stream";
import { Buffer, BytePool } from "../../../mod.ts";
import { BufferedWriter } from "../../../src/extras/streams/mod.ts";
import {
  assertBytes,
  assertCode,
  assertRejectsCode,
  assertRejectsWith,
  check,
  concat,
  decode,
  encode,
  freedByUsing,
  itOnEachPool,
  never,
  pattern,
  sleep,
  times,
  until,
} from "../../support/helpers.js";
import { keepingSink, manualEndpoint, shortSink } from "../../support/io.js";

const cause = new Error("from the sink");
const eagain = Object.assign(new Error("full"), { code: "EAGAIN" });

function fail(error) {
  throw error instanceof Error ? error : cause;
}

describe("BufferedWriter", () => {
  itOnEachPool("keeps data and order for any writes, overlapping or not", (bytes) => {
    const piece = fc.oneof(
      fc.uint8Array({ maxLength: 90, size: "max" }),
      fc.string({ unit: "binary" }),
    );
    const step = fc.tuple(piece, fc.constantFrom("await", "overlap", "flush"));
    const size = fc.constantFrom(1, 16, 4096);
    return check(
      fc.asyncProperty(fc.array(step), size, fc.boolean(), async (steps, size, short) => {
        const { sink, received } = short ? shortSink() : keepingSink();
        const writer = new BufferedWriter(sink, { bytes, size });
        const expected = steps.map(([data]) => typeof data === "string" ? encode(data) : data);
        const counts = [];
        for (const [data, manner] of steps) {
          const given = data.slice();
          counts.push(writer.write(given));
          if (typeof given !== "string") given.fill(0xee);
          if (manner === "await") await counts.at(-1);
          if (manner === "flush") {
            await writer.flush();
            assertBytes(received(), concat(expected.slice(0, counts.length)));
          }
        }
        await writer.close();
        assertEquals(await Promise.all(counts), expected.map(({ length }) => length));
        assertBytes(received(), concat(expected));
        assert(!sink.locked);
      }),
    );
  });

  itOnEachPool("collects writes, and closes a stream whose chunks stay intact", async (bytes) => {
    const { readable, writable } = new TransformStream();
    const chunks = Array.fromAsync(readable);
    {
      await using writer = new BufferedWriter(writable, { bytes, size: 1000 });
      for (let i = 0; i < 95; i++) await writer.write(pattern(100, i));
    }
    assertEquals((await chunks).length, 10);
    assertBytes(concat(await chunks), concat(times(95, (i) => pattern(100, i))));
  });

  itOnEachPool("leaves a stream open after flush and free", async (bytes) => {
    const { sink, received } = keepingSink();
    for (const text of ["a", "b"]) {
      using writer = freedByUsing(new BufferedWriter(sink, { bytes }));
      await writer.write(text);
      await writer.flush();
    }
    assertEquals(decode(received()), "ab");
  });

  itOnEachPool(
    "sticks to the first failure or abort, and holds nothing after it",
    async (bytes) => {
      for (const aborts of [false, true]) {
        const write = aborts ? never : () => Promise.reject(cause);
        for (const sink of [{ write }, new WritableStream({ write })]) {
          const writer = new BufferedWriter(sink, { bytes, size: 2 });
          const controller = new AbortController();
          const pending = [writer.write("abc", { signal: controller.signal }), writer.write("def")];
          if (aborts) controller.abort(cause);
          await Promise.all(pending.map((call) => assertRejectsWith(call, cause)));
          for (const name of ["flush", "close"]) await assertRejectsWith(writer[name](), cause);
          await assertRejectsWith(writer.write("g"), cause);
          assertEquals([bytes.stats().inUse, Boolean(sink.locked)], [0, false]);
        }
      }
    },
  );

  itOnEachPool("does not spin on a sink that takes nothing", async (bytes) => {
    const writer = new BufferedWriter(shortSink([0]).sink, { bytes, size: 1 });
    await assertRejectsCode(writer.write("a"), "limit", "0 bytes");
  });

  itOnEachPool(
    "bounds what piles up behind a slow sink, and leaves it its bytes",
    async (bytes) => {
      const sink = manualEndpoint();
      const writer = new BufferedWriter(sink, { bytes, size: 4, maxCapacity: 8, lend: true });
      const pending = [writer.write("first"), writer.write("second")];
      await assertRejectsCode(writer.write("third"), "limit", "maxCapacity");
      writer.free();
      await Promise.all(pending.map((call) => assertRejectsCode(call, "released")));
      using _stranger = bytes.lease(4);
      assertEquals(decode(sink.calls[0].bytes), "first");
      sink.calls[0].resolve(5);
      await sleep();
      await assertRejectsCode(writer.write("late"), "released");
      assertEquals(sink.calls.length, 1);
    },
  );

  itOnEachPool("survives refused calls, and refuses writes once closed", async (bytes) => {
    const { sink, received } = keepingSink();
    const writer = new BufferedWriter(sink, { bytes });
    await assertRejects(() => writer.write(5), TypeError, "data");
    await assertRejectsWith(writer.write("no", { signal: AbortSignal.abort(cause) }), cause);
    await Promise.all([writer.write("yes"), writer.close(), writer.close()]);
    await writer.close();
    await assertRejectsCode(writer.write("late"), "closed");
    assertEquals(decode(received()), "yes");
  });

  itOnEachPool("takes writes without promises, and says when to wait", async (bytes) => {
    const sink = manualEndpoint();
    using writer = freedByUsing(new BufferedWriter(sink, { bytes, size: 8, maxCapacity: 16 }));
    using buffer = new Buffer({ bytes }).appendString("abc");
    const answers = [buffer, buffer, "é", encode("12345678"), buffer].map((data) =>
      writer.writeSync(data)
    );
    assertEquals([answers, buffer.toString()], [[true, true, false, false, false], "abc"]);
    assertCode(() => writer.writeSync("too much"), "limit", "maxCapacity");
    assertThrows(() => writer.flushSync(), TypeError, "sync");
    const flushed = writer.flush();
    for (const [index, text] of ["abcabcé", "12345678abc"].entries()) {
      assertEquals(decode(sink.calls[index].bytes), text);
      sink.calls[index].resolve(sink.calls[index].bytes.length);
      await sleep();
    }
    await flushed;
    assertEquals([writer.writeSync("x"), await writer.write(buffer)], [true, 3]);
    buffer.free();
    assertCode(() => writer.writeSync(buffer), "released");
  });

  itOnEachPool(
    "sends after flushInterval, and tells onError once what nobody awaits",
    async (bytes) => {
      for (const name of ["write", "writeSync"]) {
        const [sent, errors] = [[], []];
        const write = (chunk) =>
          sent.length === 2 ? fail() : (sent.push(decode(chunk)), chunk.length);
        const options = { bytes, flushInterval: 2, onError: (error) => errors.push(error) };
        const writer = new BufferedWriter({ [name]: write }, options);
        for (const count of [1, 2, 3]) {
          writer.writeSync("a");
          writer.writeSync("b");
          await until(() => sent.length + errors.length === count);
        }
        assertStrictEquals(assertThrows(() => writer.writeSync("c")), cause);
        await assertRejectsWith(
          new BufferedWriter({ [name]: fail }, { ...options, size: 1 }).write("a"),
          cause,
        );
        assertEquals([sent, errors], [["ab", "ab"], [cause]]);
      }
    },
  );

  itOnEachPool("in sync mode, keeps every byte through short writes and EAGAIN", (bytes) => {
    const step = fc.tuple(fc.nat(40), fc.constantFrom("writeSync", "write", "flush", "flushSync"));
    const answers = fc.array(fc.constantFrom(-1, 1, 7, 99)).map((answers) => [...answers, 99]);
    return check(
      fc.asyncProperty(fc.array(step), answers, async (steps, answers) => {
        const chunks = [];
        let calls = 0;
        const writeSync = (chunk) => {
          const count = answers[calls++ % answers.length];
          if (count < 0) throw eagain;
          return chunks[chunks.push(chunk.slice(0, count)) - 1].length;
        };
        const writer = new BufferedWriter({ write: fail, writeSync }, {
          bytes,
          size: 32,
          sync: true,
        });
        const written = [];
        const pending = steps.map(([size, call], seed) => {
          if (call.startsWith("write")) {
            return writer[call](written[written.push(pattern(size, seed)) - 1]);
          }
          const result = writer[call]();
          if (call === "flushSync") assertBytes(concat(chunks), concat(written));
          return result;
        });
        await Promise.all([...pending, writer.close()]);
        assertBytes(concat(chunks), concat(written));
      }),
      40,
    );
  });

  it("gives up a flushSync on a sink that stays full, and keeps the bytes", () => {
    const chunks = [];
    let isFull = true;
    const writeSync = (chunk) => isFull ? fail(eagain) : (chunks.push(decode(chunk)), chunk.length);
    using writer = freedByUsing(new BufferedWriter({ writeSync }));
    writer.writeSync("kept");
    assertCode(() => writer.flushSync({ timeout: 5 }), "timeout");
    isFull = false;
    writer.flushSync();
    assertEquals(chunks, ["kept"]);
    assertThrows(
      () => new BufferedWriter(new WritableStream(), { sync: true }),
      TypeError,
      "writeSync",
    );
  });

  it("fails its consumer when it is aborted", async () => {
    const web = new TransformStream();
    const node = new PassThrough({ highWaterMark: 1 });
    for (const [sink, consumer] of [[web.writable, web.readable], [node, node]]) {
      const controller = new AbortController();
      const writing = new BufferedWriter(sink, { size: 1 }).write("abc", {
        signal: controller.signal,
      });
      controller.abort(cause);
      await assertRejectsWith(writing, cause);
      await assertRejectsWith(Array.fromAsync(consumer), cause);
    }
  });

  it("holds no storage when flushed", async () => {
    const bytes = new BytePool();
    for (const writer of times(10_000, () => new BufferedWriter(shortSink([9]).sink, { bytes }))) {
      await writer.write("hi");
      await writer.flush();
    }
    assertEquals([bytes.stats().inUse, bytes.stats().misses], [0, 1]);
  });
});
