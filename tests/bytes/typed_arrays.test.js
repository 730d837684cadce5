// What is peculiar to typed arrays. The model and ownership tests of `BytePool` run over them too.

import { assert, assertEquals, assertStrictEquals, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { runInNewContext } from "node:vm";
import { Buffer, BytePool } from "../../mod.ts";
import {
  ARRAY_TYPES,
  assertCode,
  bytesOf,
  detach,
  itOnEachPool,
  times,
  withoutTransfer,
} from "../support/helpers.js";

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

  it("is tracked, killed, poisoned and wiped as bytes are", () => {
    for (const type of ARRAY_TYPES) {
      const pool = new BytePool({ debug: true, sizes: [101] });
      const array = pool.getArrayUnsafe(type, 5);
      const [{ size, stack }] = pool.outstanding();
      assertEquals([size, stack.split("\n")[0].includes("typed_arrays")], [array.byteLength, true]);
      assertEquals([pool.put(array), array.length, pool.outstanding()], [true, 0, []]);
      withoutTransfer(() => {
        const stale = pool.getArray(type, 5);
        pool.put(stale);
        bytesOf(stale)[1] = 0;
        assertCode(() => pool.getArray(type, 5), "released", "written to after its return");
      });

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
    assertThrows(() => new Buffer().appendBytes(new Int16Array(1)), TypeError, "class Int16Array");
  });
});
