import { assert, assertEquals, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { existsSync } from "node:fs";
import { open, readFile } from "node:fs/promises";
import { join } from "node:path";
import { Buffer, BufferPool, BytePool } from "../../mod.ts";
import { BinaryReader, BinaryWriter } from "../../src/extras/binary/mod.ts";
import {
  assertBytes,
  assertCode,
  assertOwned,
  assertRejectsCode,
  assertRejectsWith,
  concat,
  detach,
  isFilled,
  itOnEachPool,
  MiB,
  pattern,
  sleep,
} from "../support/helpers.js";
import { manualEndpoint } from "../support/io.js";
import { inTemporaryFolder, outputOf } from "../support/process.js";

const data = pattern(3 * MiB);
const large = (bytes, options) => new Buffer({ bytes, resizable: true, ...options }).set(data);

describe("A resizable Buffer", () => {
  itOnEachPool("is an ordinary one up to 1 MiB, and then grows in place", (bytes) => {
    const buffer = new BufferPool({ bytes, resizable: true }).get();
    for (let at = 0; at < MiB; at += 4096) buffer.appendBytes(data.subarray(at, at + 4096));
    assertEquals(buffer.bytes().buffer.resizable, false);
    const { buffer: memory } = buffer.appendByte(data[MiB]).bytes();
    const view = buffer.appendBytes(data.subarray(MiB + 1)).bytes();
    assert(memory.resizable && view.buffer === memory);
    assertBytes(view, data);
    const { inUseBytes } = bytes.stats();
    assert(inUseBytes >= data.length && inUseBytes <= 1.1 * data.length);

    assert(buffer.reset().appendString("é").bytes().buffer === memory);
    assertEquals([buffer.toString(), bytes.stats().inUseBytes], ["é", inUseBytes]);
    buffer.free();
    assertEquals([view[0], memory.byteLength], [undefined, 0]);
  });

  itOnEachPool("gives fixed-length arrays to keep, and decodes", (bytes) => {
    using buffer = large(bytes);
    for (const result of [buffer.toBytes(), buffer.take()]) {
      assertOwned(result);
      assertBytes(result, data);
    }
    const text = "aé€😀".repeat(200_000);
    assert(buffer.appendString(text).appendInt(7).toString() === `${text}7`);
  });

  itOnEachPool("starts large, or is told to grow, without a large block", (bytes) => {
    const options = { bytes, resizable: true, initialSize: 3 * MiB };
    const makers = [
      () => new Buffer(options),
      () => new BufferPool(options).get(),
      () => new Buffer({ bytes, resizable: true }).grow(3 * MiB),
    ];
    for (const make of makers) {
      using buffer = make();
      const { capacity } = buffer;
      assert(buffer.appendBytes(data).bytes().buffer.resizable);
      assertEquals(buffer.capacity, capacity);
    }
  });

  itOnEachPool("works as a full queue, and shrinks as it is read", (bytes) => {
    using buffer = large(bytes, { maxCapacity: data.length });
    for (let at = 0; at < 3 * data.length; at += MiB / 8) {
      const piece = buffer.bytes().slice(0, MiB / 8);
      assertCode(() => buffer.discard(piece.length).appendBytes(piece).appendByte(0), "limit");
    }
    assertBytes(buffer.bytes(), data);
    assertBytes(buffer.discard(data.length - 100).bytes(), data.subarray(-100));
    assert(bytes.stats().inUseBytes <= 256);
  });

  itOnEachPool("takes the lengths of messages that began long ago", (bytes) => {
    using buffer = new Buffer({ bytes, resizable: true });
    new BinaryWriter(buffer).begin("uint32").begin("varint").raw(data).end().end();
    const input = new BinaryReader(buffer.bytes());
    assertEquals(input.uint32(), data.length + 4);
    assertBytes(input.bytes(), data);
  });

  it("zeroes its memory before it gives that back, if the pool wipes", () => {
    const buffer = large(new BytePool({ wipe: true }));
    const memory = buffer.bytes().buffer;
    let wasZero;
    memory.resize = (size) => {
      wasZero = isFilled(new Uint8Array(memory, size), 0);
      ArrayBuffer.prototype.resize.call(memory, size);
    };
    buffer.free();
    assertEquals(wasZero, true);
  });

  itOnEachPool("notices a transfer or a resize of its memory", (bytes) => {
    for (const harm of [detach, (memory) => memory.resize(5)]) {
      using buffer = large(bytes);
      harm(buffer.bytes().buffer);
      assertCode(() => buffer.appendByte(1), "released");
      assertCode(() => buffer.appendString("a"), "released");
      assertCode(() => buffer.toBytes(), "released");
    }
  });

  it("counts its memory as a miss, and as a loan in debug mode", () => {
    const bytes = new BytePool({ debug: true });
    const pool = new BufferPool({ bytes, resizable: true, initialSize: 4 * MiB });
    for (let i = 0; i < 10; i++) pool.get().free();
    assertEquals([pool.stats().hits, pool.stats().misses], [0, 10]);
    const buffer = pool.get();
    for (let i = 0; i < 7; i++) buffer.appendBytes(data);
    const loans = bytes.outstanding();
    assertEquals(loans.reduce((sum, { size }) => sum + size, 0), bytes.stats().inUseBytes);
    assert(loans.every(({ stack }) => stack.split("\n")[0].includes("resizable.test")));
    buffer.free();
    assertEquals(bytes.outstanding(), []);
  });

  if (existsSync("/proc/self/status")) {
    it("touches no unused page when it is freed, and returns its own while a view lives", async () => {
      const stdout = await outputOf("tests/fixtures/resizable_memory.js");
      const { peakRise, returned, left } = JSON.parse(stdout);
      assert(peakRise < 100 && returned >= 150 && left === 0, stdout);
    });
  }

  it("grows as others do where the address space is not to be had", () => {
    using buffer = large(undefined, { maxCapacity: 2 ** 52 }).appendBytes(data);
    assertEquals(buffer.bytes().buffer.resizable, false);
    assertBytes(buffer.bytes(), concat([data, data]));
    assertThrows(() => new Buffer({ resizable: 1 }), TypeError, "resizable");
  });

  itOnEachPool("goes to a file and back", (bytes) =>
    inTemporaryFolder(async (folder) => {
      const path = join(folder, "file");
      using buffer = large(bytes);
      await using output = await open(path, "w");
      await buffer.writeTo(output);
      assertBytes(await readFile(path), data);
      await using input = await open(path);
      await buffer.readFrom(input);
      assertBytes(buffer.bytes(), data);
    }));

  itOnEachPool("lets no late read reach it, and leaves a late write its bytes", async (bytes) => {
    const [source, sink, cause] = [manualEndpoint(), manualEndpoint(), new Error("enough")];
    const buffer = large(bytes).appendByte(1);
    const controller = new AbortController();
    const reading = buffer.readFrom(source, { signal: controller.signal });
    controller.abort(cause);
    await assertRejectsWith(reading, cause);
    buffer.appendByte(2);
    source.calls[0].resolve(source.calls[0].bytes.fill(9).length);
    await sleep();
    assertBytes(buffer.bytes(), concat([data, [1, 2]]));

    const writing = buffer.writeTo(sink);
    buffer.free();
    await assertRejectsCode(writing, "released");
    assertBytes(sink.calls[0].bytes.subarray(0, 1000), data.subarray(0, 1000));
  });
});

describe("A resizable Buffer that is mostly read", () => {
  it("shrinks in place while much is left", () => {
    using buffer = new Buffer({ resizable: true }).appendBytes(pattern(16 * MiB));
    const storage = buffer.bytes().buffer;
    buffer.discard(14 * MiB);
    assertEquals([buffer.bytes().buffer === storage, storage.byteLength], [true, 4 * MiB]);
    assertBytes(buffer.bytes(), pattern(16 * MiB).subarray(14 * MiB));
  });
});
