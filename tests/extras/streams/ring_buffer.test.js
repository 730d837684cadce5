import { assertEquals, assertRejects, assertStrictEquals, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import fc from "fast-check";
import { Buffer } from "../../../mod.ts";
import { RingBuffer } from "../../../src/extras/streams/mod.ts";
import {
  assertBytes,
  assertCode,
  assertOwned,
  assertRejectsCode,
  assertRejectsWith,
  check,
  concat,
  encode,
  itOnEachPool,
  pattern,
  sleep,
} from "../../support/helpers.js";
import { chunkSizes, cut, sources } from "../../support/io.js";

const cause = new Error("from the other end");
const capacities = fc.integer({ min: 1, max: 100 });

describe("RingBuffer", () => {
  itOnEachPool("equals a reference for any synchronous calls", (bytes) => {
    const steps = fc.array(fc.tuple(fc.boolean(), fc.nat(60)), { size: "medium" });
    check(
      fc.property(capacities, steps, (capacity, steps) => {
        using ring = new RingBuffer(capacity, { bytes });
        const held = [];
        steps.forEach(([writes, size], seed) => {
          const data = pattern(size, seed);
          if (writes) {
            const count = Math.min(size, capacity - held.length);
            assertEquals(ring.writeSync(data), count);
            held.push(...data.subarray(0, count));
          } else {
            assertBytes(data.subarray(0, ring.readSync(data)), held.splice(0, size));
          }
          assertEquals([ring.length, bytes.stats().inUse], [held.length, Math.min(held.length, 1)]);
        });
      }),
      200,
    );
  });

  itOnEachPool(
    "pipes any data through waiting calls and through its streams",
    (bytes) =>
      check(
        fc.asyncProperty(capacities, fc.nat(500), chunkSizes, async (capacity, length, sizes) => {
          const data = pattern(length);
          using ring = new RingBuffer(capacity, { bytes });
          using buffer = new Buffer({ bytes });
          const writing = Promise.all(cut(data, sizes).map((chunk) => ring.write(chunk)));
          await Promise.all([writing.then(() => ring.close()), buffer.readFrom(ring)]);
          assertBytes(buffer.bytes(), data);

          ring.reset();
          const piping = sources.stream(cut(data, sizes)).pipeTo(ring.writable);
          const [chunks] = await Promise.all([Array.fromAsync(ring.readable), piping]);
          chunks.forEach(assertOwned);
          assertBytes(concat(chunks), data);
        }),
        60,
      ),
  );

  itOnEachPool("gives buffered bytes before the end or the error", async (bytes) => {
    for (const error of [undefined, cause]) {
      const ring = new RingBuffer(2, { bytes });
      const blocked = ring.write(encode("abc"));
      ring.close(error);
      await (error ? assertRejectsWith(blocked, cause) : assertRejectsCode(blocked, "closed"));
      const target = new Uint8Array(5);
      assertEquals([await ring.read(target), target.slice(0, 2)], [2, encode("ab")]);
      if (error) await assertRejectsWith(ring.read(target), cause);
      else assertEquals([await ring.read(target), ring.readSync(target)], [null, null]);
    }
  });

  itOnEachPool("passes an aborted call's turn on", async (bytes) => {
    using ring = new RingBuffer(4, { bytes });
    const controller = new AbortController();
    const target = new Uint8Array(4);
    const aborted = ring.read(new Uint8Array(4), { signal: controller.signal });
    const next = ring.read(target);
    controller.abort(cause);
    await assertRejectsWith(aborted, cause);
    ring.writeSync(encode("data"));
    assertEquals([await next, target], [4, encode("data")]);
  });

  itOnEachPool("tells each stream when the other gives up", async (bytes) => {
    using ring = new RingBuffer(2, { bytes });
    const blocked = ring.writable.getWriter().write(encode("abc"));
    await sleep();
    await Promise.all([assertRejectsWith(blocked, cause), ring.readable.cancel(cause)]);

    ring.reset();
    const writer = ring.writable.getWriter();
    const stuck = writer.write(encode("abc"));
    await sleep();
    await Promise.allSettled([stuck, writer.abort(cause)]);
    assertEquals(ring.readSync(new Uint8Array(9)), 2);
    assertStrictEquals(assertThrows(() => ring.readSync(new Uint8Array(9))), cause);
  });

  itOnEachPool("cuts pending calls and old streams off on reset and free", async (bytes) => {
    const ring = new RingBuffer(2, { bytes });
    const { readable } = ring;
    const writing = ring.write(encode("abc"));
    ring.reset();
    await assertRejectsCode(writing, "closed");
    ring.writeSync(encode("x"));
    await assertRejectsCode(readable.getReader().read(), "closed");
    assertEquals([ring.length, ring.capacity], [1, 2]);
    const blocked = ring.write(encode("yz"));
    ring.free();
    ring.free();
    await assertRejectsCode(blocked, "released");
    assertCode(() => ring.length, "released");
  });

  itOnEachPool("tells a stream that is idle too, as a TransformStream does", async (bytes) => {
    for (const make of [() => new TransformStream(), () => new RingBuffer(4, { bytes })]) {
      const cancelled = make();
      const piping = new ReadableStream().pipeTo(cancelled.writable);
      await Promise.all([assertRejectsWith(piping, cause), cancelled.readable.cancel(cause)]);
      const aborted = make();
      const { closed } = aborted.readable.getReader();
      await Promise.all([assertRejectsWith(closed, cause), aborted.writable.abort(cause)]);
      const ended = make();
      await Promise.all([ended.readable.getReader().closed, ended.writable.close()]);
    }
  });

  itOnEachPool(
    "fails a close after a cancel, a pipe after free, and a reader after a bad chunk",
    async (bytes) => {
      const ring = new RingBuffer(4, { bytes });
      const writer = ring.writable.getWriter();
      await writer.write(encode("ab"));
      await ring.readable.cancel();
      await assertRejects(() => writer.close(), TypeError);

      ring.reset();
      const { closed } = ring.readable.getReader();
      await Promise.all(
        [closed, ring.writable.getWriter().write("text")].map((p) =>
          assertRejects(() => p, TypeError)
        ),
      );

      ring.reset();
      const pipes = [
        new ReadableStream().pipeTo(ring.writable),
        ring.readable.pipeTo(new WritableStream()),
      ];
      await sleep();
      ring.free();
      await Promise.all(pipes.map((pipe) => assertRejectsCode(pipe, "released")));
    },
  );

  it("refuses bad input", async () => {
    for (const capacity of [0, 1.5, NaN]) assertThrows(() => new RingBuffer(capacity), RangeError);
    await assertRejects(() => new RingBuffer(1).write("a"), TypeError, "Uint8Array");
  });
});
