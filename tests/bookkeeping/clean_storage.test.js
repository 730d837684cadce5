// No array that a user's code gets may show an earlier loan, or removed content, anywhere in its
// `ArrayBuffer`.

import { assert, assertEquals, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { Buffer as NodeBuffer } from "node:buffer";
import { Writable } from "node:stream";
import { Arena, Buffer, BufferPool, BytePool } from "../../mod.ts";
import { BinaryWriter } from "../../src/extras/binary/mod.ts";
import { appendJson } from "../../src/extras/json/mod.ts";
import { BufferedReader, BufferedWriter, copy, RingBuffer } from "../../src/extras/streams/mod.ts";
import { assertBytes, concat, KiB, longRun, MiB, seededRandom, times } from "../support/helpers.js";

/** It fills idle storage and whatever a test is about to remove, and occurs in no content. */
const MARKER = 0x7e;
const markers = (length) => new Uint8Array(length).fill(MARKER);
const content = (length) => new Uint8Array(length).fill(0x61);

function markIdle(bytes) {
  for (const { size, idle } of bytes.stats().classes) {
    times(idle, () => bytes.getUnsafe(size).fill(MARKER)).forEach((array) => bytes.put(array));
  }
}

function markedPool() {
  const bytes = new BytePool({ classesPerDoubling: 1, maxSize: 4 * MiB });
  for (const { size } of bytes.stats().classes) bytes.prewarm(size, 2);
  markIdle(bytes);
  return bytes;
}

function assertClean(array) {
  const index = NodeBuffer.from(array.buffer).indexOf(MARKER);
  assert(index < 0, `byte ${index} is not the caller's`);
  return array;
}

function changeAtRandom(bytes, seed) {
  const random = seededRandom(Math.imul(seed, 0x9e3779b1));
  const below = (count) => Math.floor(random() * count);
  const scale = seed % 8 < 2 ? 900 * KiB : seed % 2 ? 40 : 3000;
  const size = () => 1 + below(below(3) ? 20 : scale);
  const options = { bytes, resizable: seed % 8 === 0, maxCapacity: 12 * scale };
  // New memory is not zeroed again, which must not let removed content stay there.
  if (seed % 3 === 0) options.bytes = new BytePool();
  using buffer = seed % 5 ? new Buffer(options) : new BufferPool(options).get();
  let length = 0;
  const add = (count = size()) => (buffer.appendBytes(content(count)), length += count);
  const empty = () => (buffer.discard(length), length = 0);
  const removeFront = (remove) => (count = size()) => {
    empty(), buffer.appendBytes(markers(count)), add(), remove(count);
  };
  const steps = [
    ...[add, add, add, () => markIdle(bytes), () => buffer.grow(size())],
    () => buffer.appendBytes(markers(size())).truncate(length),
    () => (buffer.appendBytes(markers(size())).reset(), length = 0),
    () => buffer.appendBytes(markers(size())).set(content(length = size())),
    removeFront((count) => buffer.discard(count)),
    removeFront((count) => buffer.readSync(new Uint8Array(count))),
    () => new BinaryWriter(buffer).begin("varint").raw(markers(size())).cancel(),
    () => assertThrows(() => buffer.appendTemplate`${"~".repeat(size())}${null}`, TypeError),
    () => assertThrows(() => buffer.appendString("~".repeat(12 * scale - length - 1) + "é")),
    () =>
      buffer.appendWith(size(), (target) => (assertClean(target), target[0] = 0x61, length++, 1)),
    () => buffer.appendWith(size(), (target) => (target.fill(MARKER), 0)).bytes(),
    () => appendJson(new Buffer(), "~".repeat(99)) && appendJson(buffer, 1).truncate(length),
  ];
  for (let i = 0; i < 40; i++) {
    if (length > 8 * scale) empty();
    steps[below(steps.length)]();
    if (below(3) > 0) continue;
    const view = assertClean(buffer.bytes());
    assertBytes(view, content(length));
    assertEquals(
      NodeBuffer.from(view.buffer).lastIndexOf(0x61) + 1,
      length && view.byteOffset + length,
    );
  }
}

describe("The ArrayBuffer behind an array", () => {
  it("from a Buffer is clean after any changes", () => {
    const bytes = markedPool();
    for (let seed = 1; seed <= longRun(600, 24); seed++) changeAtRandom(bytes, seed);
  });

  it("from a Buffer shows no earlier JSON record", () => {
    appendJson(new Buffer(), "~".repeat(99));
    const buffer = new Buffer({ initialSize: 200 });
    buffer.bytes();
    appendJson(buffer, 1).appendWith(1, (target) => assertClean(target).length);
  });

  it("from a BytePool or an Arena is clean", () => {
    const bytes = markedPool();
    using arena = new Arena({ bytes });
    for (const size of [0, 1, 1000, 100 * KiB]) {
      const lease = bytes.leaseArray(Int16Array, size);
      [bytes.get(size), lease.value, arena.alloc(size)].forEach(assertClean);
      bytes.use(size, (array) => void assertClean(array));
    }
  });

  /** A source of `length` bytes, in short reads. */
  const sourceOf = (length) => ({
    read(target) {
      const count = Math.min(assertClean(target).length, length, 700);
      length -= count;
      return Promise.resolve(target.fill(0x61, 0, count) && count || null);
    },
  });

  /** Each kind of sink keeps the very chunks that it gets. */
  const SINKS = [
    (keep) => ({ write: (chunk) => Promise.resolve(keep(chunk)) }),
    (keep) => ({ writeSync: keep }),
    (keep) => new WritableStream({ write: keep }),
    (keep) => new Writable({ write: (chunk, _, done) => (keep(chunk), done()) }),
  ];
  const SENDERS = [
    (source, sink, bytes) => copy(source, sink, { bytes }),
    (source, sink, bytes) =>
      new BufferPool({ bytes }).use(async (buffer) => {
        await buffer.readFrom(source);
        await buffer.writeTo(sink);
      }),
    async (source, sink, bytes) => {
      using reader = new BufferedReader(source, { bytes });
      await using writer = new BufferedWriter(sink, { bytes, size: 1000 });
      for (let chunk; (chunk = await reader.readExactly(100));) {
        await writer.write(assertClean(chunk));
      }
    },
  ];

  it("that a user's source or sink gets is clean, and a sink may keep its chunks", async () => {
    const bytes = markedPool();
    for (const sinkOf of SINKS) {
      for (const send of SENDERS) {
        const chunks = [];
        await send(sourceOf(5000), sinkOf((chunk) => (chunks.push(chunk), chunk.length)), bytes);
        markIdle(bytes);
        assertBytes(concat(chunks.map(assertClean)), content(5000));
      }
    }
  });

  it("from a reader or a ring is clean", async () => {
    const bytes = markedPool();
    using ring = new RingBuffer(1000, { bytes });
    ring.writeSync(content(500));
    ring.close();
    using reader = new BufferedReader(ring.readable, { bytes });
    const arrays = [await reader.readUntil("a"), await reader.readFrame("uint8")];
    assertEquals(arrays.map((array) => assertClean(array).length), [1, 97]);
  });
});

describe("A sink that takes a byte at a time", () => {
  it("costs a bounded copy for each write", async () => {
    for (const method of ["write", "writeSync"]) {
      let copied = 0;
      const sink = { [method]: (chunk) => (copied += chunk.length, 1) };
      await new Buffer().appendBytes(content(20_000)).writeTo(sink);
      await using writer = new BufferedWriter(sink);
      await writer.write(content(20_000));
      await writer.flush();
      assert(copied < 300 * 40_000, `${copied} bytes were copied`);
    }
  });
});
