import { assert, assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { Buffer } from "../../mod.ts";
import { BufferedReader } from "../../src/extras/streams/mod.ts";
import {
  assertBytes,
  assertRejectsCode,
  assertRejectsWith,
  concat,
  itOnEachPool,
  KiB,
  MiB,
  pattern,
  sleep,
  until,
} from "../support/helpers.js";
import { cut, sources } from "../support/io.js";

const data = pattern(MiB + 17);
const cause = new Error("from the other end");

/** Sends `bytes`, into the reader's array if `responds`, and then calls `atEnd`. */
function byteStream(bytes, { responds, atEnd }) {
  const counts = { byobRequests: 0 };
  let at = 0;
  const stream = new ReadableStream({
    type: "bytes",
    async pull(controller) {
      await undefined;
      if (at === bytes.length) return atEnd(controller);
      const request = controller.byobRequest;
      if (request) counts.byobRequests++;
      const inPlace = responds && request;
      const chunk = bytes.slice(
        at,
        at + (inPlace ? Math.min(request.view.length, 50_001) : 70_001),
      );
      at += chunk.length;
      if (!inPlace) return controller.enqueue(chunk);
      request.view.set(chunk);
      request.respond(chunk.length);
    },
  });
  return { stream, counts };
}

const endings = {
  answered(controller) {
    controller.close();
    controller.byobRequest?.respond(0);
  },
  unanswered: (controller) => controller.close(),
};

describe("A long byte stream", () => {
  itOnEachPool("arrives whole, however its source sends and ends", async (bytes) => {
    for (const responds of [true, false]) {
      for (const atEnd of Object.values(endings)) {
        const { stream, counts } = byteStream(data, { responds, atEnd });
        using buffer = new Buffer({ bytes });
        assertEquals(await buffer.readFrom(stream), data.length);
        assertBytes(buffer.bytes(), data);
        assert(counts.byobRequests === 0 && !stream.locked);
      }
    }
  });

  it("arrives whole on both branches of a tee, and of a cloned Response", async () => {
    const slow = (chunks = cut(data.slice(), [64 * KiB]).map((chunk) => chunk.slice())) =>
      new ReadableStream({
        type: "bytes",
        async pull(controller) {
          await sleep(1);
          if (chunks.length > 0) controller.enqueue(chunks.shift());
          else controller.close();
        },
      });
    const response = new Response(slow());
    await Promise.all(
      [...slow().tee(), response.clone().body, response.body].map(async (branch) => {
        using buffer = new Buffer();
        await buffer.readFrom(branch);
        assertBytes(buffer.bytes(), data);
      }),
    );
  });

  it("gives a slow reader with a small size every byte", async () => {
    const { stream } = byteStream(data, { responds: true, atEnd: endings.unanswered });
    using reader = new BufferedReader(stream, { size: 10 * KiB });
    const parts = [];
    for (let part; (part = await reader.readUntil(7)) !== null;) {
      if (parts.push(part) % 500 === 0) await sleep(1);
    }
    assertBytes(concat(parts), data);
  });

  it("is read by chunks to the end if it has no BYOB reader", async () => {
    const stream = sources.stream(cut(data, [70_001]));
    using buffer = new Buffer();
    await buffer.readFrom(stream);
    assertBytes(buffer.bytes(), data);
    assertEquals(stream.locked, false);
  });

  itOnEachPool("leaves what was read when it fails or passes the limit", async (bytes) => {
    const failing = { responds: true, atEnd: (controller) => controller.error(cause) };
    using buffer = new Buffer({ bytes });
    await assertRejectsWith(buffer.readFrom(byteStream(data, failing).stream), cause);
    assertBytes(buffer.take(), data);
    const { stream } = byteStream(data, failing);
    await assertRejectsCode(buffer.readFrom(stream, { limit: 500_000 }), "limit");
    assertBytes(buffer.bytes(), data.subarray(0, 500_000));
    assertEquals(stream.locked, false);
  });

  itOnEachPool("keeps bytes that come after an abort for the next reader", async (bytes) => {
    let waiting;
    const atEnd = (controller) => void (waiting = controller);
    const { stream } = byteStream(data, { responds: true, atEnd });
    using buffer = new Buffer({ bytes });
    const controller = new AbortController();
    const reading = buffer.readFrom(stream, { signal: controller.signal });
    await until(() => waiting !== undefined);
    controller.abort(cause);
    await assertRejectsWith(reading, cause);
    waiting.enqueue(Uint8Array.of(1, 2, 3));
    waiting.close();
    assertEquals(await buffer.readFrom(stream), 3);
    assertBytes(buffer.bytes(), concat([data, Uint8Array.of(1, 2, 3)]));
  });
});
