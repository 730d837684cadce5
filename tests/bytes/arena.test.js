import { assert, assertEquals, assertThrows } from "@std/assert";
import { describe } from "@std/testing/bdd";
import fc from "fast-check";
import { Arena } from "../../mod.ts";
import { assertCode, check, detach, itOnEachPool, times } from "../support/helpers.js";

describe("Arena", () => {
  itOnEachPool("lends zeroed, aligned views that never overlap", (bytes) => {
    const type = fc.constantFrom(undefined, Uint16Array, Float32Array, Float64Array, BigInt64Array);
    const request = fc.tuple(type, fc.oneof(fc.nat(50), fc.nat(6000)));
    using arena = new Arena({ bytes });
    check(
      fc.property(fc.array(request, { maxLength: 30, size: "max" }), (requests) => {
        const stamped = requests.map(([type, length], index) => {
          const view = type === undefined ? arena.alloc(length) : arena.allocArray(type, length);
          assertEquals([view.constructor, view.length, view.byteOffset % 8], [
            type ?? Uint8Array,
            length,
            0,
          ]);
          const raw = new Uint8Array(view.buffer, view.byteOffset, view.byteLength);
          assert(raw.every((byte) => byte === 0));
          return raw.fill(index + 1);
        });
        stamped.forEach((raw, index) => assert(raw.every((byte) => byte === index + 1)));
        arena.reset();
        assertEquals(bytes.stats().inUse, 0);
      }),
      60,
    );
  });

  itOnEachPool("cuts many arrays from one chunk, and passes over a detached one", (bytes) => {
    using arena = new Arena({ bytes });
    const [first] = times(16, () => arena.alloc(256));
    assertEquals(bytes.stats().gets, 1);
    detach(first.buffer);
    assertEquals(arena.alloc(4), new Uint8Array(4));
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
  });
});
