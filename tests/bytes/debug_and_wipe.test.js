import { assert, assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { Arena, Buffer, BufferPool, BytePool, Pool } from "../../mod.ts";
import { BufferedReader, RingBuffer } from "../../src/extras/streams/mod.ts";
import {
  assertCode,
  assertRejectsCode,
  assertReleased,
  detach,
  encode,
  MiB,
  times,
  withoutTransfer,
} from "../support/helpers.js";
import { sources } from "../support/io.js";

// These tests leave loans open on purpose.
const DEBUG = { debug: true, onLeak() {} };
const POSITION = /debug_and_wipe\.test\.js:(\d+)/;
const thisLine = () => Number([...new Error().stack.matchAll(new RegExp(POSITION, "g"))][1][1]);
const lineOf = (stack) => Number(POSITION.exec(stack.split("\n")[0])?.[1]);
/** The first line of each stack in a report. */
const linesIn = ({ message }) => message.split(/\n[A-Z][a-z ]+:\n/).slice(1).map(lineOf);

describe("Debug mode", () => {
  function assertDoublePutReported(pool) {
    const start = thisLine();
    const first = pool.get(100);
    const second = pool.get(100);
    pool.put(first);
    pool.put(second);
    const error = assertCode(() => void pool.put(first), "released");
    assertEquals(linesIn(error), [start + 1, start + 3, start + 5]);
    assertEquals([pool.stats().idle, pool.outstanding()], [2, []]);
  }

  it("reports a double put in any order, with the user's lines", () => {
    assertDoublePutReported(new Pool({ create: () => ({}), ...DEBUG }));
    assertDoublePutReported(new BytePool(DEBUG));
    withoutTransfer(() => assertDoublePutReported(new BytePool(DEBUG)));
  });

  it("reports a stale put after the storage was lent again", () => {
    const run = () => {
      const pool = new BytePool(DEBUG);
      const start = thisLine();
      const stale = pool.get(100);
      pool.put(stale);
      const current = pool.get(100);
      const error = assertCode(() => void pool.put(stale), "released");
      assertEquals(linesIn(error), [start + 1, start + 2, start + 4]);
      assertEquals([pool.stats().hits, pool.put(current)], [1, true]);
    };
    run();
    withoutTransfer(run);
  });

  it("names a stale put of an object when its real holder puts it", () => {
    const pool = new Pool({ create: () => ({}), ...DEBUG });
    const stale = pool.get();
    pool.put(stale);
    const current = pool.get();
    const start = thisLine();
    pool.put(stale);
    assertEquals(linesIn(assertCode(() => void pool.put(current), "released"))[1], start + 1);
  });

  it("says where a buffer was freed", () => {
    const pool = new BufferPool({ bytes: new BytePool(DEBUG) });
    const buffer = pool.get();
    const start = thisLine();
    buffer.free();
    const error = assertCode(() => void pool.put(buffer), "released");
    assertEquals(linesIn(error), [start + 1, start + 2]);
  });

  it("lists open loans with the user's line, also those made later on the user's behalf", async () => {
    const bytes = new BytePool(DEBUG);
    const start = thisLine();
    bytes.get(10);
    new Buffer({ bytes }).appendString("text");
    await new Buffer({ bytes }).readFrom(sources.stream([encode("abc")]));
    const reader = new BufferedReader(sources.stream([encode("abc")]), { bytes, size: 7 });
    new RingBuffer(9, { bytes }).writeSync(encode("a"));
    const loansBefore = bytes.outstanding().length;
    await reader.peek(1);
    const loans = bytes.outstanding();
    assertEquals(loans.map(({ id, size, stack }) => [id, size, lineOf(stack) - start]), [
      ...[[1, 10, 1], [2, 4, 2], [3, 3, 3], [4, 9, 5], [5, 7, 4]],
    ]);
    assert(loansBefore === 4 && loans[0].age >= loans[4].age);
  });

  it("ends an array that is kept after its loan, also without transfer", () => {
    const run = () => {
      const bytes = new BytePool({ ...DEBUG, sizes: [64, 8192] });
      const keep = (view, end) => (end(view), view);
      const [freed, grown] = times(2, () => new Buffer({ bytes }).appendString("text"));
      const arena = new Arena({ bytes });
      const lease = bytes.lease(4);
      let used;
      bytes.use(4, (view) => void (used = view));
      const stale = [
        keep(freed.bytes(), () => freed.free()),
        keep(grown.bytes(), () => grown.grow(100)),
        keep(bytes.get(4), (view) => bytes.put(view)),
        keep(bytes.getUnsafe(4), (view) => bytes.put(view.subarray(1))),
        keep(bytes.get(10_000), (view) => bytes.put(view)),
        keep(lease.value, () => lease.free()),
        used,
        ...keep([arena.alloc(4), arena.alloc(4)], () => arena.reset()),
      ];
      const strangers = [bytes.get(64), bytes.get(64), bytes.get(8192)];
      for (const view of stale) view[0] = 1, assertReleased(view);
      assert(strangers.every((view) => view[0] === 0) && bytes.stats().hits >= 3);
    };
    run();
    withoutTransfer(run);
  });

  it("says where a released array was borrowed and returned", () => {
    const pool = new BytePool(DEBUG);
    const start = thisLine();
    const stale = pool.get(4);
    pool.put(stale);
    const error = assertCode(() => stale.length, "released", "its loan has ended");
    assertEquals(linesIn(error), [start + 1, start + 2, start + 3]);
  });

  it("starts no array of an arena at offset 0", () => {
    using arena = new Arena({ bytes: new BytePool(DEBUG) });
    for (const size of [0, 8192, 8192, MiB]) assert(arena.alloc(size).byteOffset > 0);
  });
});

describe("Detached storage, with debug off", () => {
  const byteStream = (start) => new ReadableStream({ type: "bytes", start });
  const detachers = {
    structuredClone: (view) => detach(view.buffer),
    enqueue: (view) => byteStream((controller) => controller.enqueue(view)),
    "a BYOB read": (view) =>
      byteStream((c) => c.enqueue(encode("a"))).getReader({ mode: "byob" }).read(view),
  };

  for (const [name, detachBy] of Object.entries(detachers)) {
    it(`is dropped on put after ${name}`, async () => {
      const pool = new BytePool();
      const [lost, other] = [pool.get(100), pool.get(100).fill(7)];
      await detachBy(lost);
      assertEquals([lost.length, pool.put(lost), other[99]], [0, false, 7]);
      const { inUse, inUseBytes, drops, idle } = pool.stats();
      assertEquals([inUse, inUseBytes, drops, idle, pool.get(100).length], [1, 112, 1, 0, 100]);
    });
  }

  it("is never lent from the idle store", () => {
    const pool = new BytePool();
    const views = times(4, () => pool.get(100));
    views.forEach((view) => pool.put(view));
    [1, 3].forEach((index) => detach(views[index].buffer));
    assertEquals(times(3, () => pool.getUnsafe(100).length), [100, 100, 100]);
    const { hits, evictions, idleBytes, inUse } = pool.stats();
    assertEquals([hits, evictions, idleBytes, inUse], [2, 2, 0, 3]);
  });

  it("makes a live Buffer, reader or ring throw", async () => {
    const bytes = new BytePool({ sizes: [256] });
    const stale = times(3, () => bytes.get(256));
    stale.forEach((view) => bytes.put(view));
    const buffer = new Buffer({ bytes }).appendString("text");
    const reader = new BufferedReader(sources.stream([encode("a\nb\nc\n")]), { bytes, size: 256 });
    const ring = new RingBuffer(256, { bytes });
    await reader.readLine();
    ring.writeSync(encode("a"));
    stale.forEach((view) => detach(view.buffer));
    const calls = {
      appendByte: 1,
      appendString: "a",
      appendJsonString: "a",
      appendInt: 1,
      appendFloat: 0.5,
      appendTime: 0,
      appendHex: encode("a"),
      appendBase64: encode("a"),
      appendTemplate: Object.freeze(["a"]),
      appendBytes: encode("a"),
      toString: "utf8",
      take: 0,
      readByte: 0,
    };
    for (const [name, value] of Object.entries(calls)) {
      assertCode(() => buffer[name](value), "released", "detached");
    }
    await assertRejectsCode(reader.readLine(), "released", "detached");
    assertCode(() => ring.writeSync(encode("b")), "released", "detached");
    assertCode(() => ring.readSync(encode("b")), "released", "detached");
    [buffer, reader, ring].forEach((handle) => handle.free());
    assertEquals([bytes.stats().inUse, bytes.stats().idle], [0, 0]);
  });
});

describe("Wiping", () => {
  it("clears every storage that held a secret", async () => {
    const bytes = new BytePool({ wipe: true, maxSize: MiB, maxIdleBytes: MiB });
    const secret = (length) => new Uint8Array(length).fill(0x53);
    const seen = new Set();
    const buffer = new Buffer({ bytes });
    const note = () => seen.add(buffer.bytes().buffer);
    for (const length of [10, 1000, 100_000, 2 * MiB]) buffer.appendBytes(secret(length)), note();
    for (const rest of [50_000, 100]) buffer.readSync(new Uint8Array(buffer.length - rest)), note();
    assertEquals(buffer.take(), secret(100));
    buffer.appendBytes(secret(300)), note();
    buffer.reset().free();

    for (const end of ["put", "drop"]) {
      const view = bytes.get(5000).fill(0x53);
      seen.add(view.buffer);
      bytes[end](view);
    }
    const late = Promise.withResolvers();
    const abandoned = new Buffer({ bytes });
    const reading = abandoned.readFrom({
      read: (
        target,
      ) => (seen.add(target.buffer), late.promise.then(() => target.fill(0x53).length)),
    });
    abandoned.free();
    late.resolve();
    await assertRejectsCode(reading, "released");
    await new Promise((resolve) => setTimeout(resolve));
    bytes.adopt(secret(64).buffer);
    seen.add(bytes.getUnsafe(64).buffer);

    assert(seen.size >= 9);
    for (const storage of seen) assert(!new Uint8Array(storage).includes(0x53));
  });
});
