import { assert, assertEquals, assertStrictEquals, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { closeSync, openSync, readFileSync, readSync } from "node:fs";
import { Buffer, BufferPool, BytePool } from "../../mod.ts";
import { BinaryReader, BinaryWriter } from "../../src/extras/binary/mod.ts";
import { appendJson } from "../../src/extras/json/mod.ts";
import {
  assertBytes,
  assertCode,
  assertRejectsCode,
  assertReleased,
  concat,
  detach,
  itOnEachPool,
  KiB,
  MiB,
  pattern,
  times,
} from "../support/helpers.js";
import { projectPath } from "../support/process.js";

const copying = (bytes) => (target) => (target.set(bytes), bytes.length);
const unreachable = () => assert(false, "write was called");

/** A test on an empty buffer, a small one, a chain of blocks and a resizable one, on each pool. */
function itOnEachLayout(name, test) {
  itOnEachPool(name, async (bytes) => {
    for (const [size, resizable] of [[0, false], [9, false], [3 * MiB, false], [3 * MiB, true]]) {
      using buffer = new Buffer({ bytes, resizable });
      const content = pattern(size);
      for (let at = 0; at < size; at += MiB / 2) {
        buffer.appendBytes(content.subarray(at, at + MiB / 2));
      }
      await test(buffer, content, bytes);
    }
  });
}

describe("Buffer.appendWith", () => {
  itOnEachLayout("reads a file and encodes text in place", (buffer, content) => {
    const path = projectPath("tests/data/go-floats.jsonl");
    const fd = openSync(path, "r");
    for (let length = -1; length < buffer.length;) {
      length = buffer.length;
      assertStrictEquals(buffer.appendWith(5000, (target) => readSync(fd, target)), buffer);
    }
    closeSync(fd);
    buffer.bytes();
    buffer.appendWith(9, (target) => new TextEncoder().encodeInto("é", target).written);
    buffer.appendWith(0, (target) => target.length).appendWith(2 * MiB, copying(pattern(2 * MiB)));
    assertBytes(
      buffer.bytes(),
      concat([content, readFileSync(path), [195, 169], pattern(2 * MiB)]),
    );
  });

  itOnEachLayout("holds little when it is asked for much and given little", (buffer, content) => {
    times(100, (i) => buffer.appendWith(MiB, copying([i])));
    assert(buffer.capacity <= content.length + 4 * MiB, `${buffer.capacity} bytes are held`);
    assertBytes(buffer.bytes(), concat([content, times(100, (i) => i)]));
  });

  itOnEachLayout("keeps the content if write fails or returns no count", (buffer, content) => {
    const failure = new Error("The codec has failed");
    const fail = (target) => {
      target.fill(1);
      throw failure;
    };
    assertStrictEquals(assertThrows(() => buffer.appendWith(4, fail), Error), failure);
    const results = [[RangeError, [-1, 5, 0.5, NaN]], [TypeError, [undefined, null, "1", 1n, {}]]];
    for (const [kind, counts] of results) {
      for (const count of counts) {
        const write = (target) => (target.fill(1), count);
        assertThrows(() => buffer.appendWith(4, write), kind, "an integer from 0 to 4");
      }
    }
    assertThrows(() => buffer.appendWith(-1, unreachable), RangeError, "size");
    assertThrows(() => buffer.appendWith(1), TypeError, "write must be a function");
    assertBytes(buffer.appendByte(7).bytes(), concat([content, [7]]));
  });

  itOnEachLayout("lets an async write reach no later bytes", async (buffer, content, bytes) => {
    let pending;
    const writeLater = async (target) => {
      await undefined;
      for (let i = 0; i < 64; i++) target[i] = 1;
    };
    for (const size of [0, 64]) {
      const call = () => buffer.appendWith(size, (target) => pending = writeLater(target));
      assertThrows(call, TypeError, "Promise");
    }
    using other = bytes.lease(64);
    buffer.appendBytes(pattern(64));
    await pending;
    assertBytes(buffer.bytes(), concat([content, pattern(64)]));
    assertBytes(other.value, new Uint8Array(64));
  });

  itOnEachLayout("refuses every use of the buffer meanwhile", async (buffer, content) => {
    const writer = new BinaryWriter(buffer);
    let reading;
    buffer.appendWith(1, (target) => {
      const calls = [
        ...["bytes", "take", "reset", "toString", "readByte"].map((name) => () => buffer[name]()),
        () => buffer.length,
        () => buffer.appendString(""),
        () => buffer.appendWith(1, unreachable),
        () => writer.uint8(1),
        () => appendJson(buffer, 1),
        () => new Buffer().appendBytes(buffer),
      ];
      for (const call of calls) assertCode(call, "overloaded", "appendWith");
      reading = buffer.readFrom(new Uint8Array(1));
      return copying([7])(target);
    });
    await assertRejectsCode(reading, "overloaded");
    assertBytes(buffer.bytes(), concat([content, [7]]));
  });

  itOnEachLayout("gives nobody the storage if write frees the buffer", (buffer, _, bytes) => {
    let others;
    const write = (target) => {
      assertEquals([bytes.put(target), bytes.drop(target)], [false, false]);
      buffer.free();
      assertCode(() => buffer.length, "released");
      others = [64, 64 * KiB, MiB, 2 * MiB].map((size) => bytes.lease(size));
      return target.fill(1).length;
    };
    assertCode(() => buffer.appendWith(8, write), "released");
    for (using other of others) assertBytes(other.value, new Uint8Array(other.value.length));
    assertEquals(bytes.stats().inUse, 0);
  });

  itOnEachLayout("works inside a BinaryWriter's message", (buffer, content) => {
    const writer = new BinaryWriter(buffer).begin("varint").begin("uint32");
    buffer.appendWith(2 * MiB, copying(pattern(300)));
    writer.end().end().begin("varint");
    buffer.appendWith(2 * MiB, copying(pattern(2 * MiB)));
    writer.cancel();
    const input = new BinaryReader(buffer.bytes()).skip(content.length);
    assertEquals([input.varint(), input.uint32()], [304, 300]);
    assertBytes(input.raw(input.remaining), pattern(300));
  });

  itOnEachPool("checks maxCapacity for the whole size, before write", (bytes) => {
    for (const [maxCapacity, resizable] of [[10, false], [2 * MiB, false], [2 * MiB, true]]) {
      using buffer = new BufferPool({ bytes, maxCapacity, resizable }).get();
      buffer.appendBytes(pattern(maxCapacity / 2)).appendBytes(pattern(maxCapacity / 2 - 3));
      assertCode(() => buffer.appendWith(4, unreachable), "limit", "maxCapacity");
      assertEquals(buffer.appendWith(3, copying([1, 2, 3])).length, maxCapacity);
      assertCode(() => buffer.appendByte(1), "limit");
    }
  });

  itOnEachPool("throws if write transfers the array away", (bytes) => {
    using buffer = new Buffer({ bytes });
    assertCode(() => buffer.appendWith(4, (target) => (detach(target.buffer), 4)), "released");
  });

  it("detaches the array afterwards in debug mode, and lends no zeros there", () => {
    using buffer = new Buffer({ bytes: new BytePool({ debug: true }) });
    let kept;
    buffer.appendWith(2, (target) => (kept = target).length);
    assertReleased(kept);
    assertEquals([...buffer.bytes()], [0xdb, 0xdb]);
  });

  it("leaves nothing that was written but not appended in a wiping pool", () => {
    const buffer = new Buffer({ bytes: new BytePool({ wipe: true }) });
    let kept;
    buffer.appendWith(8, (target) => (kept = target.fill(1), 0)).free();
    assertBytes(kept, new Uint8Array(8));
  });
});

describe("appendWith in debug mode", () => {
  it("reports a transferred room of any size, and keeps the content", () => {
    for (const size of [0, 1]) {
      using buffer = new Buffer({ bytes: new BytePool({ debug: true }) }).appendString("a");
      const transfer = (target) => (detach(target.buffer), 0);
      assertCode(() => buffer.appendWith(size, transfer), "released", "detached");
      assertEquals(buffer.toString(), "a");
    }
  });
});
