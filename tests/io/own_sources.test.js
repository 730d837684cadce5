// A Buffer or a RingBuffer can be emptied and filled again while we hold bytes that we read from it.

import { assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { Buffer, BytePool } from "../../mod.ts";
import { BufferedReader, copy, RingBuffer } from "../../src/extras/streams/mod.ts";
import {
  assertCode,
  assertRejectsCode,
  assertRejectsWith,
  assertReleased,
  decode,
  encode,
  itOnEachPool,
  sleep,
} from "../support/helpers.js";

const cause = new Error("from the caller");

/** A sink whose first write waits for `finish`, and then takes `count` bytes or fails. */
function stuckSink() {
  const [started, finished] = [Promise.withResolvers(), Promise.withResolvers()];
  let isFirst = true;
  const sink = {
    text: "",
    started: started.promise,
    finish: (count) => count === undefined ? finished.reject(cause) : finished.resolve(count),
    async write(bytes) {
      const waits = isFirst;
      isFirst = false;
      started.resolve();
      const count = waits ? await finished.promise : bytes.length;
      sink.text += decode(bytes.subarray(0, count));
      return count;
    },
  };
  return sink;
}

const SENDERS = { copy, writeTo: (buffer, sink, options) => buffer.writeTo(sink, options) };

/** Aborts a send in mid-write. `atOnce` runs before the call has noticed the abort. */
async function abortInMidWrite(send, source, atOnce) {
  const sink = stuckSink();
  const controller = new AbortController();
  const sending = send(source, sink, { signal: controller.signal });
  await sink.started;
  controller.abort(cause);
  atOnce?.();
  await assertRejectsWith(sending, cause);
  return sink;
}

async function textOf(source) {
  using buffer = new Buffer();
  await buffer.readFrom(source);
  return buffer.toString();
}

const bufferOf = (text, bytes) => new Buffer({ bytes }).appendString(text);

function ringOf(text, bytes) {
  const ring = new RingBuffer(100, { bytes });
  ring.writeSync(encode(text));
  return ring;
}

/** Each makes a source, and has a way to replace its content with "new". */
const REFILLS = {
  "A Buffer that is reset": [bufferOf, (buffer) => buffer.reset().appendString("new")],
  "A Buffer that is truncated to 0": [bufferOf, (buffer) => buffer.truncate(0).appendString("new")],
  "A Buffer that is set": [bufferOf, (buffer) => buffer.set(encode("new"))],
  "A RingBuffer that is reset": [ringOf, (ring) => {
    ring.reset();
    ring.writeSync(encode("new"));
    ring.close();
  }],
};

for (const [name, [sourceOf, refill]] of Object.entries(REFILLS)) {
  describe(name, () => {
    itOnEachPool("shows nothing of a copy that was aborted in mid-write", async (bytes) => {
      for (const isAtOnce of [false, true]) {
        for (const lateCount of [undefined, 2, 8]) {
          using source = sourceOf("old text", bytes);
          const sink = await abortInMidWrite(copy, source, () => isAtOnce && refill(source));
          if (!isAtOnce) refill(source);
          sink.finish(lateCount);
          assertEquals(await textOf(source), "new");
        }
      }
    });

    itOnEachPool("shows nothing that a reader had read ahead", async (bytes) => {
      for (const isFreedFirst of [false, true]) {
        for (let ticks = 0; ticks < 15; ticks++) {
          using source = sourceOf("old text", bytes);
          using reader = new BufferedReader(source, { bytes });
          reader.readByte().catch(() => {});
          for (let i = 0; i < ticks; i++) await undefined;
          if (isFreedFirst) reader.free();
          refill(source);
          reader.free();
          assertEquals(await textOf(source), "new");
        }
      }
    });
  });
}

describe("A RingBuffer whose copy was aborted in mid-write", () => {
  it("refuses a direct read only until the sink has taken the bytes", async () => {
    using ring = ringOf("old");
    const sink = await abortInMidWrite(copy, ring);
    ring.writeSync(encode("new"));
    const target = new Uint8Array(3);
    assertCode(() => ring.readSync(target), "closed", "Continue with copy");
    sink.finish(3);
    await sleep();
    assertEquals([ring.readSync(target), decode(target)], [3, "new"]);
  });
});

describe("A Buffer as a source", () => {
  itOnEachPool("has the unconfirmed bytes again once an aborted copy has ended", async (bytes) => {
    using buffer = bufferOf("old text", bytes);
    const sink = await abortInMidWrite(copy, buffer, () => buffer.appendString(", more"));
    assertEquals(decode(buffer.take()), "old text, more");
    sink.finish(3);
    assertEquals(await textOf(buffer.appendString("new")), "new");
  });

  itOnEachPool("has all its bytes whenever a reader is freed", async (bytes) => {
    for (let ticks = 0; ticks < 15; ticks++) {
      using buffer = bufferOf("old text", bytes);
      const reader = new BufferedReader(buffer, { bytes, size: 3 });
      reader.peek(5).catch(() => {});
      for (let i = 0; i < ticks; i++) await undefined;
      reader.free();
      assertEquals(buffer.toString(), "old text");
    }
  });

  for (const [first, send] of Object.entries(SENDERS)) {
    for (const [second, retry] of Object.entries(SENDERS)) {
      itOnEachPool(
        `gives no byte twice to a ${second} after an aborted ${first}`,
        async (bytes) => {
          for (const lateCount of [undefined, 2, 8]) {
            using buffer = bufferOf("old text", bytes);
            const sink = await abortInMidWrite(send, buffer);
            const retrying = retry(buffer, sink);
            await sleep();
            sink.finish(lateCount);
            await retrying;
            assertEquals([sink.text, buffer.length], ["old text", 0]);
          }
        },
      );

      it(`refuses a ${second} if it was read after an aborted ${first}`, async () => {
        using buffer = bufferOf("old text");
        const sink = await abortInMidWrite(send, buffer);
        buffer.discard(1);
        sink.finish(2);
        await assertRejectsCode(retry(buffer, sink), "closed", "which bytes the sink has");
        assertEquals(buffer.toString(), "ld text");
      });
    }
  }

  it("continues after the bytes that an aborted copy's sink took late", async () => {
    using buffer = bufferOf("old text");
    (await abortInMidWrite(copy, buffer)).finish(8);
    assertEquals(await copy(buffer, stuckSink(), { limit: 0 }), 0);
    (await abortInMidWrite(copy, buffer.appendString("new text"))).finish(4);
    assertEquals(await textOf(buffer), "text");
  });

  it("ends a view from bytes() in debug mode when it skips such bytes", async () => {
    using buffer = bufferOf("old text", new BytePool({ debug: true }));
    (await abortInMidWrite(copy, buffer)).finish(2);
    const view = buffer.bytes();
    await assertRejectsCode(copy(buffer, stuckSink(), { limit: 0 }), "limit");
    assertReleased(view);
  });

  it("gives another sink all that an aborted writeTo had left", async () => {
    using buffer = bufferOf("old text");
    await abortInMidWrite(SENDERS.writeTo, buffer);
    assertEquals(await textOf(buffer), "old text");
  });

  it("keeps leftovers that no longer fit for the next read, unless it is reset", async () => {
    for (const isReset of [false, true]) {
      using buffer = new Buffer({ maxCapacity: 4 }).appendString("abcd");
      const reader = new BufferedReader(buffer);
      await reader.readByte();
      buffer.appendString("efgh");
      reader.free();
      if (isReset) buffer.reset().appendString("new");
      assertEquals(await textOf(buffer), isReset ? "new" : "bcdefgh");
    }
  });
});
