// What is peculiar to typed arrays. The model and ownership tests of `BytePool` run over them too.

import { assert, assertEquals, assertStrictEquals, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { runInNewContext } from "node:vm";
import { Buffer, BytePool } from "../../mod.ts";
import {
  ARRAY_TYPES,
  assertCode,
  assertReleased,
  bytesOf,
  detach,
  itOnEachPool,
  MiB,
  seededRandom,
  times,
} from "../support/helpers.js";
import { runScript } from "../support/process.js";

describe("A typed array from a BytePool", () => {
  itOnEachPool("shares one storage with every other type, and sees nothing of theirs", (pool) => {
    for (const type of ARRAY_TYPES) {
      const length = 120 / type.BYTES_PER_ELEMENT;
      const array = pool.getArray(type, length);
      assertEquals([array, new Uint8Array(array.buffer)], [new type(length), new Uint8Array(128)]);
      new Uint8Array(array.buffer).fill(0x53);
      assert(pool.put(array));
    }
    assertEquals([pool.stats().misses, pool.stats().idleBytes], [1, 128]);
  });

  itOnEachPool("goes back through any view over it, once", (pool) => {
    const views = [(a) => a.subarray(1, 2), (a) => new DataView(a.buffer, 3), bytesOf];
    for (const type of ARRAY_TYPES) {
      for (const viewOf of views) {
        for (const end of ["put", "drop"]) {
          const array = pool.getArrayUnsafe(type, 9);
          const view = viewOf(array);
          pool[end](view);
          for (const stale of [array, view]) assertCode(() => pool.put(stale), "released");
        }
      }
      assertEquals([pool.put(new type(64)), pool.put(new BytePool().getArray(type, 1))], [
        false,
        false,
      ]);
    }
  });

  itOnEachPool("ends its loan after a transfer, and its memory can be adopted", (pool) => {
    const array = pool.getArrayUnsafe(Float64Array, 64);
    const travelled = detach(array.buffer);
    assertEquals([pool.put(array), pool.adopt(travelled)], [false, true]);
    const next = pool.getArrayUnsafe(Float64Array, 64);
    assertEquals([next.length, pool.stats().misses, pool.put(next)], [64, 1, true]);
  });

  it("is the same object again while a few types and lengths take turns", () => {
    const pool = new BytePool();
    const kinds = [[Float32Array, 128], [Int32Array, 128], [Float32Array, 120], [Int16Array, 256]];
    const round = () =>
      kinds.map(([type, length]) => {
        const array = pool.getArrayUnsafe(type, length);
        assertEquals([array.constructor, array.length], [type, length]);
        pool.put(array);
        return array;
      });
    const first = round();
    pool.put(pool.get(512));
    round().forEach((array, i) => assertStrictEquals(array, first[i]));
    const current = pool.getArrayUnsafe(...kinds[0]);
    assertCode(() => pool.put(first[1]), "released");
    assert(pool.put(current));
  });

  it("has the type and length asked for, as a new array has, in any order of loans", () => {
    const random = seededRandom(35);
    const pick = (list) => list[Math.floor(random() * list.length)];
    const pool = new BytePool({ sizes: [64, 256] });
    const out = new Set();
    // Each phase has another number of kinds, some fewer than a block keeps and some more.
    for (const kindCount of [1, 2, 4, 5, 9, 3, 40, 4, 1]) {
      const kinds = times(
        kindCount,
        () => [pick([...ARRAY_TYPES, undefined]), pick([0, 1, 7, 8, 30])],
      );
      for (let i = 0; i < 1500; i++) {
        const [type, length] = pick(kinds);
        const array = type ? pool.getArrayUnsafe(type, length) : pool.getUnsafe(length);
        assertEquals([array.constructor, array.length, out.has(array)], [
          type ?? Uint8Array,
          length,
          false,
        ]);
        out.add(array);
        while (out.size > random() * 3) {
          const ended = pick([...out]);
          assert(out.delete(ended) && pool.put(ended));
        }
      }
    }
  });

  it("is no new object once at most four kinds take turns, whatever came before", () => {
    for (
      const get of [(pool, n) => pool.getUnsafe(n), (pool, n) => pool.getArrayUnsafe(Int8Array, n)]
    ) {
      for (const before of times(120, (i) => i)) {
        for (const kindCount of [1, 2, 4]) {
          const pool = new BytePool({ sizes: [1024] });
          const loans = (count, lengthOf) =>
            times(count, (i) => {
              const array = get(pool, lengthOf(i));
              pool.put(array);
              return array;
            });
          loans(before, (i) => 100 + i);
          const arrays = loans(130, (i) => i % kindCount);
          assertEquals(new Set(arrays.slice(-16)).size, kindCount);
        }
      }
    }
  });

  it("is kept only a few to a block, however many lengths there are", () => {
    const pool = new BytePool({ sizes: [1024] });
    const round = () =>
      times(300, (length) => {
        const array = pool.getArrayUnsafe(Int8Array, length);
        pool.put(array);
        return array;
      });
    const [first, second] = [round(), round()];
    assert(first.filter((array) => second.includes(array)).length <= 4);
  });

  it("counts against the budget while it is kept", () => {
    const idleAfter = (lengthCount) => {
      const pool = new BytePool({ maxIdleBytes: 8 * MiB, sizes: [64] });
      for (let length = 1; length <= lengthCount; length++) {
        for (const array of times(13_000, () => pool.getArrayUnsafe(Float32Array, length))) {
          pool.put(array);
        }
      }
      return pool.stats().idle;
    };
    // A block costs 64 + 700 bytes, and 200 for each further array. The budget may be an eighth over.
    const room = 9 * MiB + 128 * 700;
    assertEquals(idleAfter(1), Math.floor(room / 764));
    const idle = idleAfter(2);
    assert(idle * 964 <= room && idle * 964 > 0.95 * room, `${idle} are idle`);
  });

  it("may be a Node Buffer, with no warning", async () => {
    const { stdout, stderr } = await runScript("tests/fixtures/node_buffer_type.js");
    assertEquals([stdout, stderr], ["0000 6869 6869 000000 true\n", ""]);
  });

  it("is tracked, released and wiped as bytes are", () => {
    for (const type of ARRAY_TYPES) {
      const pool = new BytePool({ debug: true, sizes: [101] });
      const array = pool.getArrayUnsafe(type, 5);
      const [{ size, stack }] = pool.outstanding();
      assertEquals([size, stack.split("\n")[0].includes("typed_arrays")], [array.byteLength, true]);
      assertEquals([pool.put(array), pool.outstanding()], [true, []]);
      assertReleased(array);

      const wiping = new BytePool({ wipe: true, sizes: [101] });
      const secret = wiping.getArrayUnsafe(type, 5);
      new Uint8Array(secret.buffer).fill(0x53);
      wiping.put(secret);
      assertEquals(new Uint8Array(secret.buffer), new Uint8Array(101));
    }
  });

  itOnEachPool("may be of a subclass, or of another realm", (pool) => {
    for (const type of [class Samples extends Float32Array {}, runInNewContext("Float32Array")]) {
      for (const array of times(2, (i) => pool[i ? "getArray" : "getArrayUnsafe"](type, 3))) {
        assertEquals([array instanceof type, array.length, pool.put(array)], [true, 3, true]);
      }
    }
  });

  itOnEachPool("is refused for bad input, with the class that it got", (pool) => {
    class Vector extends Float32Array {
      constructor() {
        super(3);
      }
    }
    const types = [
      [DataView, "a function named DataView"],
      [Array, "a function named Array"],
      [Vector, "a function named Vector"],
      [new Float32Array(1), "an object of class Float32Array"],
      ["float32", '"float32"'],
      [128, "128"],
    ];
    for (const method of ["getArray", "getArrayUnsafe", "leaseArray"]) {
      for (const [type, name] of types) {
        assertThrows(() => pool[method](type, 3), TypeError, `constructor: received ${name}`);
      }
      for (const length of [-1, 0.5, NaN, 2 ** 52]) {
        assertThrows(() => pool[method](Float64Array, length), RangeError);
      }
      assertThrows(() => pool[method](Float64Array, "3"), TypeError, "length");
    }
    for (const [value, name] of [[new ArrayBuffer(1), "ArrayBuffer"], [[1], "Array"]]) {
      assertThrows(() => pool.put(value), TypeError, `received an object of class ${name}`);
    }
    assertThrows(() => new Buffer().readSync(new Int16Array(1)), TypeError, "class Int16Array");
  });
});
