import { assert, assertEquals, assertStrictEquals, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import fc from "fast-check";
import { Buffer as NodeBuffer } from "node:buffer";
import { Arena, Buffer, BytePool } from "../../mod.ts";
import {
  assertCode,
  bytesOf,
  check,
  detach,
  isFilled,
  itOnEachPool,
  KiB,
  LENDERS,
  MiB,
  times,
  withoutTransfer,
} from "../support/helpers.js";

const classesOf = (options) => new BytePool(options).stats().classes.map(({ size }) => size);

describe("BytePool", () => {
  it("lends a larger idle class only for large sizes, and only with much idle", () => {
    const storageFor = (size, idleSize, maxIdleBytes) => {
      const pool = new BytePool({ maxIdleBytes });
      pool.put(pool.getUnsafe(idleSize).fill(1));
      const bytes = pool.get(size);
      assert(bytes.length === size && !new Uint8Array(bytes.buffer).includes(1));
      assertEquals(pool.stats().inUseBytes, bytes.buffer.byteLength);
      pool.put(bytes);
      assertEquals(pool.stats().classes.filter(({ inUse }) => inUse !== 0), []);
      return bytes.buffer.byteLength;
    };
    assertEquals(storageFor(MiB, 2 * MiB, 7 * MiB), 2 * MiB);
    assertEquals(storageFor(MiB, 2 * MiB, 8 * MiB), MiB);
    assertEquals(storageFor(MiB, 2.5 * MiB, 7 * MiB), MiB);
    assertEquals(storageFor(256 * KiB, 320 * KiB, MiB), 320 * KiB);
    assertEquals(storageFor(224 * KiB, 320 * KiB, MiB), 224 * KiB);
  });

  it("rounds up to four classes a doubling", () => {
    const pool = new BytePool();
    const sizes = [0, 64, 65, 32 * KiB, 32 * KiB + 1, 16 * MiB, 16 * MiB + 1];
    const capacities = [64, 64, 80, 32 * KiB, 40 * KiB, 16 * MiB, 16 * MiB + 1];
    assertEquals(sizes.map((size) => pool.capacityFor(size)), capacities);
    assertEquals(classesOf({ minSize: 100, maxSize: 600, classesPerDoubling: 1 }), [
      ...[100, 128, 256, 512, 600],
    ]);
    assertEquals(classesOf({ sizes: [900, 7, 900, 30] }), [7, 30, 900]);
    assertEquals(classesOf({ maxSize: 32 }), [32]);
  });

  it("finds the smallest class that fits, for any tiers", () => {
    const size = fc.oneof(
      ...[[1, 40], [5000, 5100], [1, 2 ** 30]].map(([min, max]) => fc.integer({ min, max })),
    );
    check(
      fc.property(
        fc.array(size, { minLength: 1, maxLength: 80, size: "max" }),
        size,
        (sizes, probe) => {
          const pool = new BytePool({ sizes });
          for (const n of [0, probe, ...sizes.flatMap((size) => [size - 1, size, size + 1])]) {
            const fitting = sizes.filter((size) => size >= n);
            assertEquals(pool.capacityFor(n), fitting.length > 0 ? Math.min(...fitting) : n);
          }
        },
      ),
    );
  });

  itOnEachPool("leaves nothing of an earlier loan anywhere in get's storage", (pool) => {
    const first = pool.getUnsafe(1000);
    new Uint8Array(first.buffer).fill(7);
    pool.put(first);
    const second = pool.get(900);
    assertEquals([second.length, second.byteOffset, pool.stats().hits], [900, 0, 1]);
    assertEquals(new Uint8Array(second.buffer), new Uint8Array(1024));
    assert(pool.put(second.subarray(5, 9)));
    assert(pool.put(pool.get(0)));
  });

  itOnEachPool("does not keep foreign or oversize arrays", (pool) => {
    const other = new BytePool();
    const theirs = other.get(64);
    const oversize = pool.get(16 * MiB + 1);
    assertEquals(pool.stats().inUseBytes, 16 * MiB + 1);
    for (const view of [new Uint8Array(64), theirs, oversize, null]) assert(!pool.put(view));
    assertEquals([pool.stats().idle, other.put(theirs)], [0, true]);
  });

  itOnEachPool("throws for storage that is already back", (pool) => {
    const [a, b] = [pool.get(100), pool.get(100)];
    const part = a.subarray(1);
    pool.put(a);
    pool.put(b);
    for (const view of [a, part, b]) assertCode(() => pool.put(view), "released");
    assertCode(() => pool.drop(a), "released");
    const next = pool.get(99);
    assertCode(() => pool.put(b), "released");
    pool.put(next);
  });

  itOnEachPool("does not take the storage of a live Buffer", (bytes) => {
    using buffer = new Buffer({ bytes }).appendString("mine");
    assert(!bytes.put(buffer.bytes()));
    assert(!bytes.adopt(buffer.bytes().buffer));
    bytes.put(bytes.get(4));
    assertEquals(buffer.toString(), "mine");
  });

  it("leaves a dropped array to its holder", () => {
    for (const debug of [false, true]) {
      const pool = new BytePool({ debug });
      const view = pool.get(3).fill(9);
      pool.drop(view);
      pool.get(3);
      assertEquals([[...view], pool.stats().drops, pool.stats().hits], [[9, 9, 9], 1, 0]);
    }
  });

  itOnEachPool("ends a lease once, even after a direct put", (pool) => {
    {
      using lease = pool.lease(10);
      assertEquals(lease.value, new Uint8Array(10));
    }
    const lease = pool.lease(10);
    pool.put(lease.value);
    const strangers = pool.get(10);
    lease.free();
    assertCode(() => lease.value, "released");
    assert(pool.put(strangers));
  });

  it("adopts by transfer, with or without the method", () => {
    const adopt = () => {
      const pool = new BytePool();
      const loan = pool.get(4096).fill(5);
      const travelled = detach(loan.buffer);
      assertEquals([pool.put(loan), pool.adopt(travelled), travelled.byteLength], [false, true, 0]);
      assertEquals([pool.getUnsafe(4096)[4095], pool.stats().misses], [5, 1]);

      assert(pool.adopt(new ArrayBuffer(5000)));
      assert(pool.adopt(new ArrayBuffer(4096, { maxByteLength: 8192 })));
      for (const { buffer } of times(2, () => pool.get(4000))) {
        assertEquals([buffer.byteLength, buffer.resizable], [4096, false]);
      }
      assert(pool.adopt(pool.get(64).buffer));
      assertEquals([pool.stats().misses, pool.stats().inUse], [2, 3]);
    };
    adopt();
    withoutTransfer(adopt);
  });

  it("leaves a buffer that it does not adopt untouched", () => {
    const pool = new BytePool({ maxSize: 4096, maxIdleBytes: 1024 });
    for (const size of [0, 63, 2048, 4097]) {
      const buffer = new ArrayBuffer(size);
      assertEquals([pool.adopt(buffer), buffer.byteLength], [false, size]);
    }
  });

  it("prewarms within the budget, and evicts when it is lowered", () => {
    const pool = new BytePool({ maxIdleBytes: 10 * KiB });
    pool.prewarm(64, 4);
    pool.prewarm(1000, 100);
    assertEquals([pool.stats().idle, pool.stats().idleBytes], [13, 9 * KiB + 256]);
    pool.configure({ maxIdleBytes: 2 * KiB });
    assertEquals([pool.stats().idle, pool.stats().idleBytes], [5, KiB + 256]);
  });

  it("refuses bad input, and changes nothing", () => {
    const pool = new BytePool();
    const before = pool.stats();
    for (const method of ["get", "getUnsafe", "lease", "capacityFor"]) {
      for (const size of [-1, 1.5, NaN, Infinity]) {
        const message = `size must be a non-negative integer: received ${size}`;
        assertThrows(() => pool[method](size), RangeError, message);
      }
      for (const size of ["8", 8n, undefined, Symbol(), Object.create(null)]) {
        assertThrows(() => pool[method](size), TypeError, "size");
      }
    }
    assertThrows(() => pool.get(2 ** 53 - 1), RangeError);
    assertThrows(() => pool.prewarm(17 * MiB, 1), RangeError, "size");
    for (const view of [5, "x", [], new Float32Array(1)]) {
      if (!ArrayBuffer.isView(view)) assertThrows(() => pool.put(view), TypeError, "Uint8Array");
      assertThrows(() => pool.adopt(view), TypeError, "ArrayBuffer");
    }
    assertEquals(pool.stats(), before);
  });

  it("refuses bad and contradictory options", () => {
    const cases = [
      [{ minSize: 128, maxSize: 64 }, RangeError, "minSize"],
      [{ sizes: [64], maxSize: 64 }, TypeError, "combined"],
      [{ sizes: [] }, RangeError, "sizes"],
      [{ sizes: [0] }, RangeError, "sizes"],
      [{ sizes: 64 }, TypeError, "sizes"],
      [{ classesPerDoubling: 0 }, RangeError, "classesPerDoubling"],
      [{ maxIdleBytes: -1 }, RangeError, "maxIdleBytes"],
      [{ wipe: "yes" }, TypeError, "wipe"],
      [{ maxIdlebytes: 1 }, TypeError, "maxIdlebytes"],
      [null, TypeError, "options"],
    ];
    for (const [options, kind, text] of cases) {
      assertThrows(() => new BytePool(options), kind, text);
    }
  });

  it("keeps loans apart, its counters exact and its idle bytes in budget", () => {
    const step = fc.constantFrom(
      "get",
      "getUnsafe",
      "put",
      "put",
      "drop",
      "detach",
      "trim",
      "budget",
    );
    const length = fc.oneof(fc.nat(5000), fc.nat(500), fc.nat(3));
    const steps = fc.array(fc.tuple(step, length, fc.constantFrom(...LENDERS)), { size: "large" });
    // No element's size divides the second set.
    const sizings = fc.constantFrom({ maxSize: 4096, classesPerDoubling: 1 }, {
      sizes: [7, 101, 1023, 4099],
    });
    check(
      fc.property(steps, fc.boolean(), sizings, (steps, wipe, sizing) => {
        let budget = 8 * KiB;
        const pool = new BytePool({
          ...sizing,
          maxIdleBytes: budget,
          wipe,
        });
        const loans = [];
        steps.forEach(([step, n, lenderOn], stamp) => {
          if (step.startsWith("get")) {
            const view = lenderOn(pool)[step](n);
            assertEquals([view.length, view.byteOffset], [n, 0]);
            if (step === "get" || wipe) assert(isFilled(view, 0));
            bytesOf(view).fill(stamp);
            loans.push({ view, stamp: stamp & 0xff });
          } else if (step === "trim") {
            pool.trim();
          } else if (step === "budget") {
            pool.configure({ maxIdleBytes: budget = 3 * n });
          } else if (loans.length > 0) {
            const [{ view, stamp }] = loans.splice(n % loans.length, 1);
            assert(isFilled(view, stamp));
            if (step === "detach") detach(view.buffer);
            pool[step === "drop" ? "drop" : "put"](view);
          }
          const stats = pool.stats();
          const buffers = new Set(loans.map(({ view }) => view.buffer));
          assertEquals(
            [buffers.size, stats.inUse, stats.gets - stats.puts],
            times(3, () => loans.length),
          );
          assertEquals(stats.idle, stats.puts - stats.drops - stats.hits - stats.evictions);
          assertEquals(stats.inUseBytes, [...buffers].reduce((sum, b) => sum + b.byteLength, 0));
          assertEquals(stats.idleBytes, stats.classes.reduce((sum, c) => sum + c.size * c.idle, 0));
          assert(stats.idleBytes <= budget);
        });
      }),
      600,
    );
  });

  it("lends the same storage again once warm", () => {
    const pool = new BytePool();
    const first = pool.getUnsafe(16 * KiB);
    pool.put(first);
    assertStrictEquals(pool.getUnsafe(15 * KiB).buffer, first.buffer);
  });
});

describe("A BytePool that is given something odd", () => {
  it("refuses it, and lends nothing", () => {
    const pool = new BytePool();
    assertThrows(() => new Buffer({ bytes: {} }), TypeError, "bytes must be a BytePool");
    assertThrows(() => pool.use(1, "work"), TypeError, "work must be a function");
    assertThrows(() => pool.prewarm(1, -1), RangeError, "count");
    assertEquals(pool.stats().gets, 0);
  });

  it("ignores in drop what it ignores in put", () => {
    const pool = new BytePool({ wipe: true });
    const foreign = Uint8Array.of(7);
    for (const view of [foreign, null, undefined]) pool.drop(view);
    assertEquals([foreign[0], pool.stats().puts], [7, 0]);
  });

  it("adopts a buffer of just its smallest or largest class, and none beyond", () => {
    const pool = new BytePool({ sizes: [100, 200] });
    const outcomes = [99, 100, 200, 201].map((size) => pool.adopt(new ArrayBuffer(size)));
    assertEquals(outcomes, [false, true, true, false]);
  });
});

describe("A BytePool says what it did", () => {
  itOnEachPool("drop returns whether it ended a loan", (bytes) => {
    using arena = new Arena({ bytes });
    using buffer = new Buffer({ bytes }).appendByte(1);
    const others = [arena.alloc(1), buffer.bytes(), new Uint8Array(1), null, undefined];
    assertEquals(others.map((view) => bytes.drop(view)), others.map(() => false));
    assertEquals([bytes.drop(bytes.get(9)), bytes.drop(bytes.get(9).subarray(1))], [true, true]);
  });

  it("adopt returns false for a buffer that cannot be detached, and changes nothing", () => {
    const adopt = () => {
      const pool = new BytePool({ wipe: true });
      const before = pool.stats();
      const { buffer } = new WebAssembly.Memory({ initial: 1 });
      const memory = new Uint8Array(buffer).fill(7);
      assertEquals([pool.adopt(buffer), memory[65535], pool.stats()], [false, 7, before]);

      // Only some runtimes cut a small Buffer from a slab, which they protect.
      const small = NodeBuffer.from("small");
      const isAdopted = pool.adopt(small.buffer);
      assertEquals([small.toString(), pool.stats().idle], isAdopted ? ["", 1] : ["small", 0]);
      assertEquals(NodeBuffer.from("next").toString(), "next");
    };
    adopt();
    withoutTransfer(adopt);
  });
});
