import { assert, assertEquals, assertStrictEquals, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { Buffer, Scratch } from "../../mod.ts";
import {
  ARRAY_TYPES,
  assertCode,
  assertOwned,
  bytesOf,
  detach,
  KiB,
  times,
  withoutTransfer,
} from "../support/helpers.js";
import { outputOf } from "../support/process.js";
import { escaping, itInBothModes, withDebug } from "../support/scratch.js";

const isFilled = (array, byte) => array.length > 0 && array.every((value) => value === byte);
/** In the first buffer, in a larger one, and in one that is held weakly. */
const SIZES = [8, 5 * KiB, 100 * KiB];

function assertWorks(scratch) {
  times(2, () =>
    scratch.scope(() => {
      const arrays = SIZES.map((size) => scratch.alloc(size));
      assert(arrays.every((array) => array.byteOffset > 0 && isFilled(array, 0)));
      for (const array of arrays) array.fill(3);
    }));
  assertOwned(scratch.alloc(8));
}

describe("The result of a Scratch's scope", () => {
  itInBothModes("is an ordinary copy of one of its arrays, of the same type", (scratch) => {
    for (const type of [...ARRAY_TYPES, class Vector extends Float32Array {}]) {
      for (const length of [0, 3, 20_000]) {
        const copy = scratch.scope(() => {
          const array = scratch.allocArray(type, length);
          bytesOf(array).fill(7);
          scratch.alloc(200 * KiB);
          return array;
        });
        assertOwned(bytesOf(copy));
        assertEquals([copy.constructor, copy.length], [type, length]);
        assert(bytesOf(copy).every((byte) => byte === 7));
      }
    }
  });

  itInBothModes("is also a copy of a view of the whole buffer", (scratch) => {
    for (const type of [Uint8Array, Float64Array, DataView]) {
      assertEquals(bytesOf(scratch.scope(() => new type(scratch.alloc([1, 2]).buffer)))[9], 2);
    }
    const tiny = new Scratch({ maxSize: 20 });
    assertEquals(tiny.scope(() => new Uint8Array(tiny.alloc([5]).buffer))[8], 5);
  });

  itInBothModes("is anything else as it is", (scratch) => {
    using buffer = new Buffer();
    const other = new Scratch();
    other.scope(() =>
      scratch.scope(() => {
        const arrays = [other.alloc(8), scratch.alloc(8), scratch.alloc(0), new Uint8Array(2000)];
        const values = [null, 7, { then: 1 }, Math.abs, buffer, new ArrayBuffer(1), ...arrays];
        for (const result of values) {
          assertStrictEquals(scratch.scope(() => (scratch.alloc(100 * KiB), result)), result);
        }
      })
    );
    assertEquals(scratch.scope((...args) => args), []);
  });

  itInBothModes("must not be the buffer of an array", (scratch) => {
    for (const later of [0, 100 * KiB]) {
      const work = () => [scratch.alloc(8).buffer, scratch.alloc(later)][0];
      assertThrows(() => scratch.scope(work), TypeError, "array's buffer");
    }
    assertWorks(scratch);
  });

  itInBothModes("must not be a promise, whose work keeps its memory", async (scratch) => {
    assertWorks(scratch);
    let pending;
    const asyncWork = async (outer) => {
      const arrays = [outer, ...SIZES.map((size) => scratch.alloc(size).fill(1))];
      await undefined;
      assert(arrays.every((array) => isFilled(array, 1)));
      for (const array of arrays) array.fill(2);
      return arrays;
    };
    const copy = scratch.scope(() => {
      const outer = scratch.alloc(8).fill(1);
      const call = () => scratch.scope(() => pending = asyncWork(outer));
      assertThrows(call, TypeError, "must be synchronous");
      for (const size of SIZES) assert(isFilled(scratch.alloc(size), 0));
      return outer;
    });
    assertWorks(scratch);
    const arrays = await pending;
    assertWorks(scratch);
    assert(isFilled(copy, 1) && arrays.every((array) => isFilled(array, 2)));
    assertThrows(() => scratch.scope(() => ({ then() {} })), TypeError, "must be synchronous");
  });
});

describe("A Scratch's scope", () => {
  itInBothModes("gives repeated work no array that refused async work has", (scratch) => {
    for (const size of SIZES) {
      for (const method of ["alloc", "allocUnsafe"]) {
        let kept;
        const asyncWork = () => Promise.resolve(kept = scratch[method](size).fill(1));
        assertThrows(() => scratch.scope(asyncWork), TypeError, "must be synchronous");
        scratch.scope(() => void scratch[method](size).fill(2));
        assert(isFilled(kept, 1));
      }
    }
  });

  itInBothModes("throws if code ignored byteOffset, and reuses none of that memory", (scratch) => {
    for (const size of SIZES) {
      for (const [method, byte] of [["alloc", 0], ["alloc", 255], ["allocUnsafe", 1]]) {
        const work = () => {
          new Uint8Array(scratch[method](size).buffer, 0, size).fill(byte);
          scratch[method](200 * KiB);
        };
        assertThrows(() => scratch.scope(work), TypeError, "ignores byteOffset");
        assertWorks(scratch);
        scratch.scope(() => void scratch[method](size));
      }
    }
  });

  itInBothModes("throws if only its latest buffer was transferred", (scratch) => {
    const work = () => void (scratch.alloc(8), detach(scratch.alloc(100 * KiB).buffer));
    assertCode(() => scratch.scope(work), "released", "transferred");
  });

  itInBothModes("throws if its buffer was transferred, and the next one works", (scratch) => {
    const results = [() => 1, (array) => array, (array) => array.buffer, (_, view) => view];
    for (const size of SIZES) {
      for (const resultOf of results) {
        const work = () => {
          const array = scratch.alloc(size);
          const view = new DataView(array.buffer, array.byteOffset, 1);
          detach(array.buffer);
          assert(SIZES.every((size) => isFilled(scratch.alloc(size), 0)));
          return resultOf(array, view);
        };
        assertCode(() => scratch.scope(work), "released", "transferred");
        assertWorks(scratch);
      }
    }
  });

  itInBothModes(
    "reports a transfer in the scope that lost an array, unless work throws",
    (scratch) => {
      const outer = () => {
        const { buffer } = scratch.alloc(8);
        assertEquals(scratch.scope(() => (detach(buffer), scratch.alloc(8).length)), 8);
      };
      assertCode(() => scratch.scope(outer), "released");
      const failing = () => {
        detach(scratch.alloc(8).buffer);
        throw new RangeError("from work");
      };
      assertThrows(() => scratch.scope(failing), RangeError, "from work");
      assertWorks(scratch);
    },
  );

  it("is not disturbed by a transfer between scopes", () => {
    const scratch = new Scratch();
    for (const size of SIZES) {
      assertWorks(scratch);
      for (const method of ["alloc", "allocUnsafe"]) {
        detach(escaping(scratch, () => scratch[method](size)).buffer);
        assertEquals(scratch.scope(() => scratch[method](size).length), size);
      }
      assertWorks(scratch);
    }
  });

  itInBothModes("ends cleanly when recursion overflows the stack", (scratch) => {
    const inside = () => scratch.scope(() => scratch.alloc(8).fill(1)[0] + inside());
    // On the way back, this opens an outermost scope with each amount of stack left.
    let triesLeft = 300;
    const beside = () => {
      try {
        beside();
      } finally {
        if (triesLeft-- > 0) scratch.scope(() => void scratch.alloc(70 * KiB).fill(1));
      }
    };
    for (const recurse of [inside, beside]) {
      assertThrows(recurse, RangeError);
      assertWorks(scratch);
      assertEquals(scratch.scope(() => scratch.alloc(1).byteOffset), 8);
    }
  });

  it("zeroes an array that escapes at once", () => {
    const scratch = new Scratch();
    const digest = escaping(scratch, () => scratch.alloc([1, 2]));
    assertEquals(digest.join(), "0,0");
  });
});

describe("Scratch.unpooled", () => {
  itInBothModes("keeps a table that is built at first use", (scratch) => {
    let table;
    const buildTable = () => scratch.allocArray(Uint16Array, 9).fill(8).fill(7, 0, 1);
    const lookUp = (i) => scratch.scope(() => (table ??= scratch.unpooled(buildTable))[i]);
    assertEquals([lookUp(0), lookUp(0), lookUp(8)], [7, 7, 8]);
  });

  itInBothModes("lets a user's callback call back in, and keep what it gets", (scratch) => {
    const double = (bytes) => scratch.alloc(bytes.map((byte) => 2 * byte));
    const hash = (bytes, onProgress) =>
      scratch.scope(() => {
        const state = double(bytes);
        if (onProgress) scratch.unpooled(onProgress);
        return double(state);
      });
    let kept;
    const result = hash([1, 2], () => kept = [hash([5]), double([3])]);
    hash([9, 9, 9]);
    assertEquals([result, ...kept].map((array) => array.join()), ["4,8", "20", "6"]);
  });

  itInBothModes("goes back to pooling when work throws", (scratch) => {
    scratch.scope(() => {
      assertThrows(() => scratch.unpooled(() => scratch.alloc(-1)), RangeError);
      assertEquals(scratch.alloc(1).byteOffset, 8);
    });
  });
});

describe("Scratch.debug", () => {
  it("makes every property of a released array throw, and says where it was allocated", () =>
    withDebug(true, () => {
      const scratch = new Scratch();
      const allocateDigest = () => [scratch.alloc([1, 2])];
      const [array] = escaping(scratch, allocateDigest);
      const uses = [
        ...["length", "buffer", "fill", "anything"].map((name) => () => array[name]),
        () => [...array],
        () => `${array}`,
        () => scratch.scope(() => array),
      ];
      for (const use of uses) {
        const { message } = assertCode(use, "released", "its scope has ended");
        assert(/allocated:\n.*allocateDigest.*scopes\.test\.js:\d+/.test(message), message);
      }
      assertEquals(array[0], undefined);
    }));

  it("detaches a released array on a runtime without transfer too", () =>
    withDebug(true, () =>
      withoutTransfer(() => {
        const scratch = new Scratch();
        assertEquals(escaping(scratch, () => scratch.alloc([1]))[0], undefined);
      })));

  it("throws in optimised code too, and lets a released array be logged", async () => {
    const lines = (await outputOf("tests/fixtures/scratch_debug.js")).trim().split("\n");
    assertEquals(lines[0], "released");
    assert(lines.slice(1).join("").includes("[released array]"), lines.join("\n"));
  });

  it("gives each array its own buffer, from the next outermost scope", () =>
    withDebug(false, () => {
      const scratch = new Scratch();
      const areShared = () =>
        scratch.scope(() => scratch.alloc(1).buffer === scratch.alloc(1).buffer);
      const switchTo = (isDebug) => scratch.scope(() => (Scratch.debug = isDebug, areShared()));
      assertEquals([switchTo(true), areShared(), switchTo(false), areShared()], [
        true,
        false,
        false,
        true,
      ]);
    }));
});
