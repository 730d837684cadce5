import { assert, assertEquals, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { Buffer as NodeBuffer } from "node:buffer";
import { inspect } from "node:util";
import { Arena, BytePool } from "../../mod.ts";
import {
  ARRAY_TYPES,
  assertBytes,
  assertCode,
  bytesOf,
  detach,
  itOnEachPool,
  KiB,
  longRun,
  MiB,
  seededRandom,
  times,
  withoutTransfer,
} from "../support/helpers.js";

class Vector extends Float32Array {}

const TYPES = [...ARRAY_TYPES, Vector, NodeBuffer];
const POOLS = {
  default: {},
  sparse: { sizes: [256, 4096, 65536] },
  "tiny, odd": { sizes: [13, 101], maxIdleBytes: 2 * KiB },
  debug: { debug: true },
  wiping: { wipe: true },
};

const assertFilled = (view, byte) =>
  assertBytes(bytesOf(view), new Uint8Array(view.byteLength).fill(byte));
const dirty = (pool, size) => pool.put(pool.getUnsafe(pool.capacityFor(size)).fill(0xff));

/** The model is plain allocation: an array starts as zeros, and changes only when we write to it. */
function allocateAtRandom(bytes, seed, maxCapacity) {
  const random = seededRandom(seed);
  const below = (count) => Math.floor(random() * count);
  const arena = new Arena({ bytes, maxCapacity });
  const live = [];

  function allocate() {
    const type = TYPES[below(below(2) ? 2 : TYPES.length)];
    const length = [below(3), 16, 128, below(600), below(20) ? 1024 : below(50_000)][below(5)];
    const before = arena.capacity;
    let view;
    try {
      view = type === Uint8Array ? arena.alloc(length) : arena.allocArray(type, length);
    } catch (error) {
      const needed = before + bytes.capacityFor(8 + length * type.BYTES_PER_ELEMENT);
      return assertEquals([error.code, needed > maxCapacity, arena.capacity], [
        "limit",
        true,
        before,
      ]);
    }
    assertEquals([view.constructor, view.length, view.byteOffset % 8], [type, length, 0]);
    assertFilled(view, 0);
    live.push([view, 1 + below(254)]);
    bytesOf(view).fill(live.at(-1)[1]);
  }

  times(4, () => {
    for (let steps = below(30); steps > 0; steps--) {
      if (below(5)) allocate();
      else dirty(bytes, [100, 4 * KiB, 8 * KiB, 16 * KiB, 32 * KiB][below(5)]);
      assert(arena.capacity <= maxCapacity);
    }
    assertEquals(bytes.stats().inUseBytes, arena.capacity);
    for (const [view, byte] of live.splice(0)) assertFilled(view, byte);
    arena.reset();
    assertEquals([arena.capacity, bytes.stats().inUse, bytes.outstanding()], [0, 0, []]);
  });
}

describe("Arena", () => {
  for (const [name, options] of Object.entries(POOLS)) {
    it(`acts as plain allocation on a ${name} pool`, () => {
      const bytes = new BytePool(options);
      for (let seed = 1; seed <= longRun(150); seed++) {
        allocateAtRandom(bytes, seed, seed % 3 ? Infinity : seed * 3001 % 100_000);
      }
    });
  }

  it("does so in debug mode without transfer", () => {
    withoutTransfer(() => allocateAtRandom(new BytePool({ debug: true }), 5, Infinity));
  });

  itOnEachPool("cuts many arrays from one chunk, and reports its transfer", (bytes) => {
    for (const end of ["reset", "free", Symbol.dispose]) {
      const arena = new Arena({ bytes });
      const [first] = times(16, () => arena.alloc(256));
      assertEquals(bytes.stats().inUse, 1);
      detach(first.buffer);
      assertEquals(arena.alloc(4), new Uint8Array(4));
      assertCode(() => arena[end](), "released", "transferred");
      assertEquals(bytes.stats().inUse, 0);
      if (end === "reset") assertEquals(arena.alloc(1).length, 1);
      else assertCode(() => arena.alloc(1), "released", "freed");
      arena.free();
    }
  });

  itOnEachPool("refuses bad input, and use after free", (bytes) => {
    const arena = new Arena({ bytes });
    for (const size of [-1, 0.5, NaN]) {
      assertThrows(() => arena.alloc(size), RangeError, "size");
      assertThrows(() => arena.allocArray(Float32Array, size), RangeError, "length");
    }
    assertThrows(() => arena.allocArray(Array, 1), TypeError, "type");
    arena.alloc(1);
    arena.free();
    arena.free();
    assertCode(() => arena.alloc(0), "released");
    assertCode(() => arena.reset(), "released");
    assertCode(() => arena.capacity, "released");
  });

  itOnEachPool("survives a subclass whose constructor fails, or allocates", (bytes) => {
    using arena = new Arena({ bytes });
    class TakesLength extends Float64Array {
      constructor(length) {
        super(length);
      }
    }
    class IgnoresBuffer extends Float64Array {
      constructor(_buffer, _offset, length) {
        super(length);
      }
    }
    class IgnoresOffset extends Float64Array {
      constructor(buffer, _offset, length) {
        super(buffer, 0, length);
      }
    }
    class Allocates extends Uint8Array {
      extra = arena.alloc(8).fill(1);
    }
    arena.alloc(8);
    for (const type of [TakesLength, IgnoresOffset, IgnoresBuffer]) {
      assertThrows(() => arena.allocArray(type, 3), TypeError, "typed array's constructor");
    }
    for (const type of [Allocates, Uint8Array, Allocates]) {
      const array = arena.allocArray(type, 8);
      assertFilled(array, 0);
      array.fill(2);
    }
  });

  it("zeroes its arrays at reset on a wiping pool", () => {
    using arena = new Arena({ bytes: new BytePool({ wipe: true }) });
    const sizes = [5, 4000, 4000, 4000, 100 * KiB];
    const arrays = sizes.map((size) => arena.alloc(size).fill(7));
    arena.reset();
    assertEquals(arrays.map(({ length }) => length), sizes);
    arrays.forEach((array) => assertFilled(array, 0));
  });
});

describe("An Arena's storage", () => {
  it("is used to the end of each block", () => {
    const bytes = new BytePool({ sizes: [256, 4096, 65536] });
    using arena = new Arena({ bytes });
    times(10, () => arena.alloc(5000));
    assertEquals([arena.capacity, bytes.stats().inUseBytes], [65536, 65536]);
    arena.alloc(65536 - 50_000);
    assertEquals(arena.capacity, 65536);
  });

  it("doubles up to 256 KiB, and a large array gets a block beside the chunk", () => {
    using arena = new Arena({ bytes: new BytePool() });
    const chunks = new Set(times(750, () => arena.alloc(KiB).buffer));
    assertEquals([...chunks].map((chunk) => chunk.byteLength / KiB), [
      8,
      16,
      32,
      64,
      128,
      256,
      256,
    ]);
    assertEquals(arena.alloc(MiB - 8).buffer.byteLength, MiB);
    assert(chunks.has(arena.alloc(8).buffer));
  });

  it("shows no earlier borrower's bytes through .buffer", () => {
    const bytes = new BytePool();
    dirty(bytes, 8 * KiB);
    assertFilled(new Uint8Array(new Arena({ bytes }).alloc(1).buffer), 0);
  });

  it("stays within maxCapacity, down to the last size class that fits", () => {
    const arena = new Arena({ maxCapacity: 1100 });
    times(17, () => arena.alloc(64));
    assertCode(
      () => arena.alloc(1),
      "limit",
      "1152 bytes of storage would pass maxCapacity (1100)",
    );
    arena.reset();
    assertCode(() => arena.alloc(2 ** 50), "limit");
    assertEquals(new Arena({ maxCapacity: 1024 }).alloc(1024).length, 1024);
    assertEquals(new Arena({ maxCapacity: 1024 }).alloc(1).buffer.byteLength, 1024);
    assertCode(() => new Arena({ maxCapacity: 0 }).alloc(0), "limit");
    assertThrows(() => new Arena({ maxCapacity: -1 }), RangeError, "maxCapacity");
    assertThrows(() => new Arena({ maxCapacity: "1" }), TypeError, "maxCapacity");
  });

  it("is reused by repeated work, also when several kinds take turns", () => {
    for (const options of [POOLS.default, POOLS.sparse, POOLS.wiping]) {
      const bytes = new BytePool(options);
      const arena = new Arena({ bytes });
      const pass = () =>
        times(20, (kind) => {
          times(30, (i) => arena.allocArray(Float64Array, 1 + 7 * kind + i));
          arena.reset();
        });
      pass();
      bytes.resetStats();
      pass();
      assertEquals(bytes.stats().misses, 0);
    }
  });
});

describe("An Arena in console.log", () => {
  it("shows its blocks, or that it was freed", () => {
    const arena = new Arena();
    arena.alloc(1);
    assertEquals(inspect(arena), "Arena { blocks: 1 }");
    arena.free();
    assertEquals(inspect(arena), "Arena { freed: true }");
  });
});
