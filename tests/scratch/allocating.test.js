import { assert, assertEquals, assertStrictEquals, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { runInNewContext } from "node:vm";
import { Scratch } from "../../mod.ts";
import {
  ARRAY_TYPES,
  assertOwned,
  bytesOf,
  detach,
  KiB,
  longRun,
  MiB,
  times,
} from "../support/helpers.js";
import { outputOf } from "../support/process.js";
import { escaping, itInBothModes, withDebug } from "../support/scratch.js";
import { runScratchModel } from "../support/scratch_model.js";

function outcomeOf(make) {
  try {
    const array = make();
    return [array.constructor, ...array];
  } catch (error) {
    return error.name;
  }
}

/** Each makes a fresh argument, since reading one may change it. */
const ARGUMENTS = [
  ...[0, -0, 3, 2.9, -0.5, -1, NaN, Infinity, 2 ** 53, "2", "x", true, null, undefined, 2n]
    .map((value) => () => value),
  ...[[], [1, 300, -1.5, NaN], [1n, -2n], ["7", null], new Array(2), [Symbol()], {}, Symbol()]
    .map((value) => () => value),
  ...[Float64Array.of(1.5, -300), BigInt64Array.of(-1n), new DataView(new ArrayBuffer(8))]
    .map((value) => () => value),
  () => new Set([3, 4]),
  () => [5, 6].values(),
  () => ({ length: 2.5, 0: 1, 1: 2 }),
  () => runInNewContext("Int16Array.of(1, -1)"),
  () => Object.assign([1, 2], { [Symbol.iterator]: () => [9].values() }),
  () => Uint8Array.of(1, 2, 3, 4, 5, 6, 7, 8).buffer,
  ...[1, 9].map((value) => () => Object.defineProperty(Uint8Array.of(1, 2), "length", { value })),
  () =>
    new Proxy(Object.create(Uint8Array.prototype), {
      get: (_, key) => key === "length" ? 2 : undefined,
    }),
  () => {
    const gone = new Uint8Array(8);
    detach(gone.buffer);
    return gone;
  },
];

describe("Scratch.allocArray", () => {
  it("acts as plain allocation in random nested scopes, in both modes", () => {
    for (let seed = 1; seed <= longRun(600, 24); seed++) runScratchModel(Scratch, seed);
  });

  itInBothModes("gives the elements and errors of new, for any argument", (scratch) => {
    for (const type of [...ARRAY_TYPES, class Vector extends Float32Array {}]) {
      for (const make of ARGUMENTS) {
        const expected = outcomeOf(() => new type(make()));
        const allocate = () => outcomeOf(() => scratch.allocArray(type, make()));
        assertEquals([allocate(), scratch.scope(allocate)], [expected, expected], String(make));
      }
    }
  });

  itInBothModes("pools the built-in types of any realm, and refuses other types", (scratch) => {
    for (const method of ["allocArray", "allocArrayUnsafe"]) {
      for (const type of [...ARRAY_TYPES, runInNewContext("Float32Array")]) {
        scratch.scope(() => assert(scratch[method](type, 1).byteOffset > 0));
      }
      for (const type of [undefined, null, {}, DataView, ArrayBuffer, Array, () => {}]) {
        const allocate = () => scratch[method](type, 1);
        assertThrows(allocate, TypeError, "typed array's constructor");
        assertThrows(() => scratch.scope(allocate), TypeError, "typed array's constructor");
      }
    }
  });

  itInBothModes("gives a helper that remembers arrays a new object each time", (scratch) => {
    const firsts = new WeakMap();
    const firstOf = (
      array,
    ) => (firsts.has(array) || firsts.set(array, array[0]), firsts.get(array));
    assertEquals(times(4, (i) => scratch.scope(() => firstOf(scratch.alloc([i])))), [0, 1, 2, 3]);
  });

  it("gives an ordinary array if there is no memory for a region", () => {
    const scratch = new Scratch({ maxSize: Infinity });
    const { Float64Array } = globalThis;
    scratch.scope(() => {
      const first = scratch.alloc([1]);
      globalThis.Float64Array = function () {
        throw new RangeError("Out of memory");
      };
      try {
        for (const method of ["alloc", "allocUnsafe"]) assertOwned(scratch[method](40 * MiB));
      } finally {
        globalThis.Float64Array = Float64Array;
      }
      assertEquals([first[0], scratch.alloc(1).byteOffset], [1, 16]);
    });
  });

  itInBothModes("pools values of every kind, but views an ArrayBuffer as new does", (scratch) => {
    scratch.scope(() => {
      const own = scratch.alloc([1, 2]);
      for (const values of [own, Int32Array.of(1, 2), new Set([1, 2]), "2", { length: 2 }]) {
        const array = scratch.alloc(values);
        assert(array.byteOffset > 0 && array.length === 2 && array !== own);
      }
      const buffer = new ArrayBuffer(8);
      assertStrictEquals(scratch.alloc(buffer).buffer, buffer);
    });
  });

  itInBothModes("copies values whose iterator or valueOf allocates", (scratch) => {
    const made = [];
    const sideEffect = (value) => {
      made.push(scratch.alloc(30 * KiB).fill(9));
      return scratch.scope(() => scratch.alloc(100).fill(value)[99]);
    };
    scratch.scope(() => {
      const lists = [
        [1, { valueOf: () => sideEffect(2) }, 3],
        (function* () {
          for (const value of [1, 2, 3]) yield sideEffect(value);
        })(),
      ];
      const arrays = lists.map((values) => scratch.allocArray(Float64Array, values));
      assertEquals(arrays.map((array) => array.join()), ["1,2,3", "1,2,3"]);
      assertEquals(made.map((array) => array.every((byte) => byte === 9)), times(4, () => true));

      const changing = [{ valueOf: () => (changing[1] = 7, 1) }, 2];
      assertEquals(scratch.alloc(changing).join(), "1,2");
    });
  });

  itInBothModes("gives a subclass an ordinary array, whatever its constructor does", (scratch) => {
    class Ones extends Float32Array {
      tags = [];
      extra = scratch.alloc(8).fill(2);
      constructor(...args) {
        super(...args);
        this.fill(1);
      }
    }
    class TakesLength extends Float64Array {
      constructor(length) {
        super(length);
        this.fill(1);
      }
    }
    class IgnoresLength extends Float64Array {
      constructor(first, offset) {
        super(first, offset);
        this.fill(1);
      }
    }
    class TypedArray extends Float64Array {}
    assertOwned(
      bytesOf(escaping(scratch, () => scratch.allocArray(class extends TypedArray {}, 1))),
    );
    class OnlyLength extends Float64Array {
      constructor(length) {
        super(length.toFixed());
        this.fill(1);
      }
    }
    times(2, () =>
      scratch.scope(() => {
        const older = scratch.alloc(3).fill(5);
        const ones = scratch.allocArray(Ones, 2);
        assertEquals([ones.byteOffset, ones.join(), ones.tags.push(0)], [0, "1,1", 1]);
        for (const values of [[3, 4], Float32Array.of(3, 4)]) {
          assertEquals(scratch.allocArray(Ones, values).join(), "1,1");
        }
        for (const type of [TakesLength, IgnoresLength, OnlyLength]) {
          assertEquals(outcomeOf(() => scratch.allocArray(type, 2)), [type, 1, 1]);
        }
        assertEquals([older.join(), ones.extra[7], scratch.alloc(2).join()], ["5,5,5", 2, "0,0"]);
      }));
  });

  itInBothModes("piles nothing up outside a scope", (scratch) => {
    for (const array of times(200, () => scratch.alloc(KiB))) assertOwned(array);
    assertEquals(scratch.peakSize, 0);
  });
});

describe("Scratch.allocArrayUnsafe", () => {
  it("skips the zeroing, and shows those bytes behind no zeroed array", () => {
    for (const size of [100, 100 * KiB]) {
      const scratch = new Scratch();
      scratch.scope(() => void scratch.allocUnsafe(size).fill(7));
      scratch.scope(() => {
        assertEquals(scratch.allocUnsafe(size).at(-1), 7);
        assert(!new Uint8Array(scratch.alloc(size).buffer, 8).includes(7));
      });
    }
  });

  it("fills the array with a pattern in debug mode", () =>
    withDebug(true, () => {
      const scratch = new Scratch();
      assert(!scratch.scope(() => scratch.allocArrayUnsafe(Int16Array, 9)).includes(0));
    }));

  itInBothModes("takes only a length, in a scope or outside", (scratch) => {
    const check = () => {
      for (const length of [-1, 1.5, NaN]) {
        assertThrows(() => scratch.allocUnsafe(length), RangeError, `integer: received ${length}`);
      }
      for (const length of ["1", [1], undefined, new Uint8Array(1)]) {
        assertThrows(() => scratch.allocUnsafe(length), TypeError, "length must be");
      }
    };
    scratch.scope(() => void scratch.allocUnsafe(1));
    check();
    scratch.scope(check);
    assertOwned(scratch.allocUnsafe(1));
  });

  itInBothModes("shares maxSize with the zeroed arrays, also for a cached array", () => {
    const scratch = new Scratch({ maxSize: 8 + 64 + 64 });
    const isPooledAfter = (size) =>
      scratch.scope(() => (scratch.alloc(size), scratch.allocUnsafe(64).byteOffset > 0));
    assertEquals([64, 65, 64].map(isPooledAfter), [true, false, true]);
    assertEquals(scratch.peakSize, 8 + 72 + 64);
  });
});

describe("The memory of a Scratch", () => {
  const pass = (scratch, lengths) =>
    escaping(scratch, () => lengths.map((n) => scratch.allocUnsafe(n)));
  const countSame = (first, second) => first.filter((array, i) => array === second[i]).length;

  itInBothModes("holds a scope with a maxSize of its peakSize, and no less", (scratch) => {
    const arePooled = (scratch) =>
      scratch.scope(() => [5, 70_001, 0].map((size) => scratch.alloc(size).byteOffset > 0));
    arePooled(scratch);
    const { peakSize } = scratch;
    assertEquals(peakSize, 8 + 8 + 70_008 + 8);
    for (
      const [maxSize, expected] of [
        [peakSize, [true, true, true]],
        [Infinity, [true, true, true]],
        [peakSize - 1, [true, true, false]],
        [100, [true, false, true]],
        [0, [false, false, false]],
      ]
    ) {
      const limited = new Scratch({ maxSize });
      assertEquals([arePooled(limited), limited.peakSize], [expected, peakSize]);
    }
  });

  it("is limited to 16 MiB by default, and no new buffer passes maxSize", () => {
    const sizesOf = (scratch, lengths) =>
      scratch.scope(() => lengths.map((length) => scratch.alloc(length).buffer.byteLength));
    assertEquals(sizesOf(new Scratch(), [16 * MiB - 8, 1])[1], 1);
    assertEquals(sizesOf(new Scratch({ maxSize: 3001 }), [8, 1000, 8, 1900]), [
      1024,
      1024,
      1024,
      3000,
    ]);
  });

  it("is reused by repeated Unsafe work, with the same array objects", () => {
    for (const lengths of [[3, 0, 500], [3, 40 * KiB, 40 * KiB, 0, MiB, 7]]) {
      const scratch = new Scratch();
      times(3, () => pass(scratch, lengths));
      assertEquals(countSame(pass(scratch, lengths), pass(scratch, lengths)), lengths.length);
    }
  });

  it("caches a bounded number of array objects", () => {
    const scratch = new Scratch();
    const passes = times(4, () => pass(scratch, times(7000, () => 1)));
    const count = countSame(passes[2], passes[3]);
    assert(count > 1000 && count <= 4096, `${count} were cached`);
    assertEquals(passes[3].map(({ byteOffset }) => byteOffset), times(7000, (i) => 8 + 8 * i));
  });

  it("is shared by short-lived instances, also by two at a time", () => {
    for (const method of ["alloc", "allocUnsafe"]) {
      const buffers = new Set();
      const useNew = (inner) => {
        const scratch = new Scratch();
        scratch.scope(() => {
          const array = scratch[method](MiB).fill(inner ? 1 : 2, 0, 8);
          buffers.add(array.buffer);
          inner?.();
          assertEquals(array[7], inner ? 1 : 2);
        });
      };
      times(50, () => useNew(() => useNew()));
      assertEquals(buffers.size, 2);
    }
  });

  it("is kept up to 64 KiB, and collected above that even while small scopes go on", async () => {
    const found = JSON.parse(await outputOf("tests/fixtures/scratch_memory.js"));
    assertEquals(found, {
      small: "kept",
      large: "collected",
      outgrown: "collected",
      noWeakRef: "kept",
    });
  });

  it("refuses bad options and bad work", () => {
    for (const maxSize of [-1, 1.5, NaN]) {
      assertThrows(() => new Scratch({ maxSize }), RangeError, `integer: received ${maxSize}`);
    }
    assertThrows(() => new Scratch({ maxSize: "1" }), TypeError, "maxSize must be");
    assertThrows(() => new Scratch({ maxsize: 1 }), TypeError, "must be maxSize: received maxsize");
    for (const options of [1024, null]) {
      assertThrows(() => new Scratch(options), TypeError, "options must be an object");
    }
    for (const method of ["scope", "unpooled"]) {
      assertThrows(() => new Scratch()[method](7), TypeError, "must be a function");
    }
  });
});
