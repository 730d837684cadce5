import { assert, assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { Buffer, BytePool } from "../../mod.ts";
import { KiB, MiB, times } from "../support/helpers.js";

const PIECE = new Uint8Array(64 * KiB);
const appendPieces = (buffer, size) => times(size / PIECE.length, () => buffer.appendBytes(PIECE));

describe("A buffer of several blocks", () => {
  it("returns each block once it is read, and counts only the rest in its capacity", () => {
    const bytes = new BytePool();
    using buffer = new Buffer({ bytes });
    appendPieces(buffer, 4 * MiB);
    for (const left of [3 * MiB, 2 * MiB, MiB]) {
      buffer.discard(MiB);
      assertEquals([buffer.capacity, bytes.stats().inUseBytes], [left, left]);
    }
  });

  it("grows in one piece after bytes(), until it has been drained", () => {
    const bytes = new BytePool();
    using buffer = new Buffer({ bytes });
    appendPieces(buffer, 2 * MiB);
    buffer.bytes();
    appendPieces(buffer, 2 * MiB);
    assertEquals(bytes.stats().inUse, 1);
    buffer.discard(buffer.length);
    appendPieces(buffer, 2 * MiB);
    assert(bytes.stats().inUse > 1);
  });
});
