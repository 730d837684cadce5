// What grow() promises, through every way to shorten the content.

import { assert, assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { Buffer, BytePool } from "../../mod.ts";
import { BinaryWriter } from "../../src/extras/binary/mod.ts";
import { assertBytes, KiB, MiB, pattern } from "../support/helpers.js";

const zeros = (size) => new Uint8Array(size);
const SHORTENINGS = [
  (buffer) => buffer.discard(900),
  (buffer) => buffer.truncate(100),
  (buffer) => buffer.discard(500).truncate(100),
];

describe("The room that grow() has made", () => {
  it("outlasts reads until it is filled, and no longer", () => {
    for (const shorten of SHORTENINGS) {
      for (const [added, isKept] of [[4999, true], [5000, false]]) {
        const bytes = new BytePool();
        using buffer = new Buffer({ bytes }).appendBytes(zeros(1000)).grow(5000);
        const { gets } = bytes.stats();
        shorten(buffer).appendBytes(zeros(added));
        assertEquals(bytes.stats().gets, gets);
        assertEquals(buffer.discard(buffer.length).capacity > 0, isKept);
      }
    }
  });

  it("holds numbers too in a large buffer, though none is split between blocks", () => {
    const bytes = new BytePool();
    using buffer = new Buffer({ bytes }).appendBytes(zeros(MiB - 3)).grow(MiB + 3);
    const { gets } = bytes.stats();
    const writer = new BinaryWriter(buffer);
    for (let i = 0; i < MiB / 8; i++) writer.float64(i);
    assertEquals([buffer.appendString("end").length, bytes.stats().gets], [2 * MiB, gets]);
  });

  it("is in one piece with the content, so that bytes() copies nothing", () => {
    for (const [filled, kept, size] of [[1.25, 0, 3.75], [8, 0, 4], [1, 1, 0.5], [3.5, 2.5, 3]]) {
      const bytes = new BytePool();
      using buffer = new Buffer({ bytes });
      const content = pattern((kept + size) * MiB);
      const appendInPieces = (data) => {
        for (let at = 0; at < data.length; at += 64 * KiB) {
          buffer.appendBytes(data.subarray(at, at + 64 * KiB));
        }
      };
      appendInPieces(pattern(filled * MiB));
      const { capacity } = buffer.truncate(kept * MiB);
      assert(buffer.grow(size * MiB).capacity >= capacity);
      const { gets, inUse } = bytes.stats();
      appendInPieces(content.subarray(kept * MiB));
      assertBytes(buffer.bytes(), content);
      assertEquals([inUse, bytes.stats().gets], [1, gets]);
    }
  });

  it("shrinks once three quarters are read, unless that saves nothing", () => {
    const bytes = new BytePool();
    using buffer = new Buffer({ bytes }).appendBytes(zeros(4 * KiB));
    assertEquals(buffer.discard(3 * KiB - 1).capacity, 4 * KiB);
    assertEquals(buffer.discard(1).capacity, 2 * KiB);
    using small = new Buffer({ bytes }).appendBytes(zeros(64));
    const { gets } = bytes.stats();
    assert(small.discard(60).capacity === 64 && bytes.stats().gets === gets);
  });
});
