import { assert, assertEquals, assertStrictEquals, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { BufferPool, BytePool, defaultBufferPool, defaultBytePool } from "../../mod.ts";
import { assertCode, itOnEachPool, KiB, MiB, seededRandom, times } from "../support/helpers.js";

const filler = new Uint8Array(MiB);

/** Uses one buffer per call of `nextLength`, and returns how many had to grow. */
function regrowths(pool, count, nextLength, finish = () => {}) {
  return times(count, (index) =>
    pool.use((buffer) => {
      const { capacity } = buffer;
      const grew = buffer.appendBytes(filler.subarray(0, nextLength(index))).capacity > capacity;
      finish(buffer);
      return grew;
    })).filter(Boolean).length;
}

describe("BufferPool", () => {
  it("counts a miss only for new storage, and open buffers across resetStats", () => {
    const pool = new BufferPool({ bytes: new BytePool() });
    pool.get().free();
    const open = times(2, () => pool.get());
    assertEquals([pool.stats().hits, pool.stats().misses], [1, 2]);
    pool.resetStats();
    open.pop().free();
    assertEquals([pool.stats().gets, pool.stats().inUse], [0, 1]);
  });

  it("calibrates up and down again, from the peak however a use ends", () => {
    const endings = [
      () => {},
      (b) => b.reset(),
      (b) => b.take(),
      (b) => b.readSync(new Uint8Array(MiB / 64)),
    ];
    for (const finish of endings) {
      const pool = new BufferPool({ bytes: new BytePool() });
      const random = seededRandom(1);
      const usual = () => KiB + Math.floor(random() * KiB);
      assertEquals(pool.stats().initialSize, KiB);
      assert(regrowths(pool, 1000, usual, finish) <= 50);
      assertEquals(regrowths(pool, 1000, usual, finish), 0);
      regrowths(pool, 512, () => 100, finish);
      assertEquals(pool.use((buffer) => buffer.capacity), 112);
    }
  });

  it("is not inflated by rare huge buffers, but covers a common second size", () => {
    const pool = new BufferPool({ bytes: new BytePool() });
    for (let round = 0; round < 40; round++) {
      regrowths(pool, 25, (index) => index === 0 ? MiB : 500);
      assertEquals(pool.stats().initialSize, 512);
    }
    regrowths(pool, 600, (index) => index % 3 === 0 ? 8 * KiB : 100);
    assertEquals(pool.stats().initialSize, 8 * KiB);
  });

  it("keeps a given initialSize, and stays under maxCapacity", () => {
    const fixed = new BufferPool({ initialSize: 256 });
    assertEquals(regrowths(fixed, 300, () => 2000), 300);
    const small = new BufferPool({ maxCapacity: 100 });
    assertEquals(regrowths(small, 100, () => 100), 0);
    assertCode(() => regrowths(small, 1, () => 101), "limit");
  });

  itOnEachPool("allocates no storage once warm", (bytes) => {
    const pool = new BufferPool({ bytes });
    const load = () => regrowths(pool, 600, (index) => 50 + index % 300);
    load();
    pool.resetStats();
    bytes.resetStats();
    load();
    const { gets, hits, puts, inUse } = pool.stats();
    assertEquals([gets, hits, puts, inUse, bytes.stats().misses], [600, 600, 600, 0, 0]);
  });

  itOnEachPool("lends a fresh handle each time, and refuses a second put", async (bytes) => {
    const pool = new BufferPool({ bytes });
    const first = pool.get().appendString("first");
    pool.put(first);
    pool.put(null);
    const pending = pool.use(async (second) => {
      assertCode(() => pool.put(first), "released");
      return second.appendString(await "second").toString();
    });
    assertEquals(pool.stats().inUse, 1);
    assertEquals([await pending, pool.stats().inUse], ["second", 0]);
    assertThrows(() => pool.put(new Uint8Array(1)), TypeError, "Buffer");
  });

  it("has a default that borrows from the default BytePool", () => {
    assertStrictEquals(defaultBufferPool.bytes, defaultBytePool);
    const before = defaultBytePool.stats().inUse;
    using _buffer = defaultBufferPool.get();
    assertEquals(defaultBytePool.stats().inUse, before + 1);
  });
});
