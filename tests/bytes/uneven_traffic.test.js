import { assert, assertEquals, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import fc from "fast-check";
import { Buffer, BufferPool, BytePool } from "../../mod.ts";
import {
  assertBytes,
  assertCode,
  check,
  itOnEachPool,
  KiB,
  longRun,
  MiB,
  pattern,
  seededRandom,
  times,
} from "../support/helpers.js";
import { keepingSink } from "../support/io.js";
import { outputOf } from "../support/process.js";

const filler = new Uint8Array(8 * MiB);
const cycle = (pool, sizes) =>
  sizes.map((size) => pool.getUnsafe(size)).forEach((a) => pool.put(a));
const many = (count, size) => times(count, () => size);

function hitRate(pool, rounds, round) {
  pool.resetStats();
  times(rounds, round);
  const { hits, gets, idleBytes } = pool.stats();
  assert(idleBytes <= 64 * MiB);
  return hits / gets;
}

/** The bytes that `work` copies with `set`. It gets a function that gives the count so far. */
function bytesCopied(work) {
  const { set } = Uint8Array.prototype;
  let count = 0;
  Uint8Array.prototype.set = function (source, offset) {
    count += source.length;
    set.call(this, source, offset);
  };
  try {
    work(() => count);
  } finally {
    delete Uint8Array.prototype.set;
  }
  return count;
}

describe("A full budget", () => {
  it("gives way to what is in use now, in either direction, however often the burst recurs", () => {
    for (const [burst, now] of [[MiB, 16 * KiB], [16 * KiB, MiB], [4 * KiB, 16 * MiB]]) {
      const pool = new BytePool();
      for (let round = 0; round < 3; round++) {
        cycle(pool, many(64 * MiB / burst, burst));
        assert(hitRate(pool, 500, () => cycle(pool, [now, now])) >= 0.95);
      }
      pool.clear();
    }
  });

  it("takes the room from a class's surplus, even while that class is in use", () => {
    const pool = new BytePool();
    cycle(pool, many(64, MiB));
    const round = () => [MiB, 700 * KiB, 100 * KiB, 600 * KiB].forEach((n) => cycle(pool, [n]));
    assert(hitRate(pool, 250, round) >= 0.95);
  });

  it("keeps part of a cycle that is too large for it, rather than none", () => {
    const pool = new BytePool();
    const round = () => [many(64, MiB), many(1024, 64 * KiB)].forEach((s) => cycle(pool, s));
    times(3, round);
    pool.resetStats();
    times(5, round);
    const hitBytes = pool.stats().classes.reduce((sum, { size, hits }) => sum + size * hits, 0);
    assert(hitBytes >= 5 * 60 * MiB);
  });

  it("bounds real memory too when it holds small arrays", async () => {
    const stdout = await outputOf("tests/fixtures/lifetime.js", ["small"]);
    const { idleBytes, grown } = JSON.parse(stdout);
    assert(idleBytes > 8 * MiB && grown < 1.4 * 64 * MiB, stdout);
  });

  it("releases large storage at once, but never an array whose put returned false", () => {
    const bytes = new BytePool({ maxIdleBytes: MiB });
    const [kept, refused] = [MiB, 2 * MiB].map((size) => bytes.get(size).fill(7));
    assertEquals([bytes.put(kept), bytes.put(refused)], [true, false]);
    bytes.clear();
    const buffer = new Buffer({ bytes, initialSize: 2 * MiB });
    const storage = buffer.bytes().buffer;
    buffer.free();
    assertEquals([kept.buffer.detached, storage.detached, refused[MiB - 1]], [true, true, 7]);
  });
});

describe("Open buffers", () => {
  function assertFrugal(history, lengths) {
    const bytes = new BytePool();
    const pool = new BufferPool({ bytes });
    const open = (length) => {
      const buffer = pool.get();
      for (let left = length; left > 0; left -= 50_000) {
        buffer.appendBytes(filler.subarray(0, Math.min(left, 50_000)));
      }
      return buffer;
    };
    history.forEach((length) => open(length).free());
    const buffers = lengths.map(open);
    const allowed = lengths.reduce((sum, length) => sum + 2 * length + 8 * KiB, 0);
    assert(bytes.stats().inUseBytes <= allowed, `${bytes.stats().inUseBytes} of ${allowed}`);
    buffers.forEach((buffer) => buffer.free());
    bytes.clear();
  }

  it("hold at most twice their content and 8 KiB, after two humps or early giants", () => {
    const random = seededRandom(1);
    const humps = (count) => times(count, () => random() < 0.85 ? 200 : 2 * MiB);
    assertFrugal(humps(600), humps(200));
    assertFrugal([8 * MiB, 8 * MiB, ...many(14, 100)], many(300, 100));
  });

  it("do so for any mix, whatever came before", () => {
    const mix = fc.array(fc.nat(2150).map((n) => Math.floor(2 ** (n / 100))), {
      maxLength: 40,
      size: "max",
    });
    check(fc.property(mix, mix, assertFrugal), 60);
  });
});

describe("A Buffer", () => {
  it("copies a constant amount for each byte as a full queue, and keeps its limit", () => {
    for (
      const [size, isViewed] of [[64 * KiB], [MiB], [MiB + 5], [longRun(20, 4) * MiB], [
        3 * MiB,
        true,
      ]]
    ) {
      const data = pattern(3 * size + KiB);
      using queue = new Buffer({ maxCapacity: size }).appendBytes(data.subarray(0, size));
      const read = new Uint8Array(data.length);
      let at = 0;
      bytesCopied((copied) => {
        for (; at < 2 * size; at += KiB) {
          queue.readSync(read.subarray(at, at + KiB));
          queue.appendBytes(data.subarray(size + at, size + at + KiB));
          if (isViewed) queue.bytes();
          assert(copied() <= 4 * at + 3 * size, `${copied()} bytes were copied`);
          if (at % (37 * KiB) === 0) assertCode(() => queue.appendByte(0), "limit");
        }
      });
      assertBytes(read.subarray(0, at), data.subarray(0, at));
      assertCode(() => queue.reset().appendBytes(data.subarray(0, size + 1)), "limit");
    }
  });

  itOnEachPool("moves a large content once at most, and then holds little more", async (bytes) => {
    const data = pattern(17 * MiB);
    const build = (each = () => {}) => {
      const buffer = new Buffer({ bytes });
      for (let at = 0; at < data.length; at += 50_000) {
        each(buffer.appendBytes(data.subarray(at, at + 50_000)));
      }
      return buffer;
    };
    for (const ending of ["bytes", "take"]) {
      let buffer, result;
      assert(bytesCopied(() => result = (buffer = build())[ending]()) < 2.2 * data.length);
      assertBytes(result, data);
      assert(bytes.stats().inUseBytes <= 1.1 * data.length);
      buffer.free();
    }
    assert(bytesCopied(() => build((buffer) => buffer.bytes()).free()) < 3.3 * data.length);
    const { sink, received } = keepingSink();
    await build().writeTo(sink);
    assertBytes(received(), data);
  });

  itOnEachPool("keeps the room of grow through reads", (bytes) => {
    for (
      const [length, toRead] of [[100, 90], [100, 100], [3 * MiB, 3 * MiB - 1], [3 * MiB, 3 * MiB]]
    ) {
      using buffer = new Buffer({ bytes }).appendBytes(filler.subarray(0, length)).grow(2 * MiB);
      buffer.readSync(new Uint8Array(toRead));
      buffer.bytes();
      const { gets } = bytes.stats();
      assertEquals(
        buffer.appendBytes(filler.subarray(0, 2 * MiB)).length,
        length - toRead + 2 * MiB,
      );
      assertEquals(bytes.stats().gets, gets);
      buffer.readSync(filler.slice());
      assertEquals(buffer.capacity, 0);
    }
  });

  it("refuses a huge string without reading it", () => {
    const text = "x".repeat(200 * MiB);
    using buffer = new Buffer({ maxCapacity: KiB });
    const { codePointAt } = String.prototype;
    String.prototype.codePointAt = () => assert(false, "the string was read");
    try {
      for (const name of ["appendString", "appendJsonString", "set"]) {
        assertCode(() => buffer[name](text), "limit", "maxCapacity");
      }
    } finally {
      String.prototype.codePointAt = codePointAt;
    }
  });

  it("says so when its content is too long for a string", () => {
    const size = "Bun" in globalThis ? 2 ** 31 + 8 : 2 ** 29 + 8;
    using buffer = new Buffer({ maxCapacity: size, initialSize: size });
    buffer.appendWith(size, () => size);
    assertCode(() => buffer.toString(), "limit", "string");
  });

  it("refuses Node's other encodings", () => {
    using buffer = new Buffer().appendString("é", "utf8").appendString("ff", "UTF-8");
    for (const encoding of ["hex", "base64", "latin1", "utf16le"]) {
      assertThrows(() => buffer.toString(encoding), TypeError, encoding);
      assertThrows(() => buffer.appendString("ff", encoding), TypeError, encoding);
      assertThrows(() => buffer.set("ff", encoding), TypeError, encoding);
    }
    assertThrows(() => buffer.toString("utf8", 0, 1), TypeError, "range");
    assertEquals(buffer.toString("utf8"), "éff");
  });
});
