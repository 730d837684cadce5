// Mistakes that would give wrong bytes in silence.

import { assert, assertEquals, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { deepStrictEqual } from "node:assert";
import { Buffer as NodeBuffer } from "node:buffer";
import { inspect } from "node:util";
import { Buffer, BytePool } from "../../mod.ts";
import { BinaryWriter } from "../../src/extras/binary/mod.ts";
import { appendJson } from "../../src/extras/json/mod.ts";
import { JsonEncoder } from "../../src/extras/json/mod.ts";
import { RingBuffer } from "../../src/extras/streams/mod.ts";
import {
  assertBytes,
  assertCode,
  assertReleased,
  decode,
  encode,
  MiB,
  pattern,
  withoutTransfer,
} from "../support/helpers.js";

describe("A handle that is taken for an array", () => {
  const conversions = [
    (handle) => new Uint8Array(handle),
    (handle) => Uint8Array.from(handle),
    (handle) => new Uint8Array(9).set(handle),
    (handle) => NodeBuffer.from(handle),
    (handle) => Array.from(handle),
    (handle) => handle[0],
    (handle) => handle[0] = 1,
  ];

  it("throws, and names the calls that give its bytes", () => {
    using buffer = new Buffer().appendString("abc");
    using ring = new RingBuffer(8);
    ring.writeSync(encode("abc"));
    for (const convert of conversions) {
      assertThrows(() => convert(buffer), TypeError, "bytes() or toBytes()");
      assertThrows(() => convert(ring), TypeError, "read() or readSync()");
    }
    assertEquals([buffer.toString(), ring.length], ["abc", 3]);
  });

  it("can still be logged, compared and walked", () => {
    using buffer = new Buffer().appendString("abc");
    using other = new Buffer().appendString("abc");
    assert(inspect({ buffer }, { showHidden: true, getters: true }).includes('preview: "abc"'));
    deepStrictEqual({ buffer }, { buffer: other });
    // As Jest's diff and Deno's `assertEquals` do.
    const values = [];
    for (let owner = buffer; owner !== null; owner = Object.getPrototypeOf(owner)) {
      values.push(...Reflect.ownKeys(owner).map((key) => buffer[key]));
    }
    assert(values.includes(3) && buffer instanceof Object);
  });

  if ("Bun" in globalThis) {
    // JavaScriptCore slows every array of the process if a prototype gets an index too late.
    it("slows no other array", async () => {
      const { describe: shapeOf } = await import("bun:jsc");
      class Subclass extends Buffer {}
      new Subclass().free();
      assert(!shapeOf([1, 2, 3].map((n) => n + 1)).includes("SlowPut"));
    });
  }
});

describe("An encoding from Node's Buffer", () => {
  it("is refused by appendString, unless it is UTF-8", () => {
    using buffer = new Buffer();
    assertThrows(() => buffer.appendString("6869", "hex"), TypeError, "encoding");
    assertEquals(buffer.appendString("hi", "utf8").toString(), "hi");
  });
});

describe("In debug mode, what bytes() has lent", () => {
  const changes = [
    (buffer) => buffer.reset(),
    (buffer) => buffer.truncate(2),
    (buffer) => buffer.trimNewline(),
    (buffer) => buffer.discard(1),
    (buffer) => buffer.readByte(),
    (buffer) => buffer.readSync(new Uint8Array(2)),
    (buffer) => buffer.take(),
    (buffer) => buffer.grow(1),
    (buffer) => buffer.set("text"),
    (buffer, view) => buffer.set(view.subarray(1, 3)),
    (buffer, view) => buffer.set(view),
    (buffer, view) => buffer.appendBytes(view, view),
    (buffer, view) => buffer.appendHex(view.subarray(0, 4)),
    (buffer, view) => buffer.appendTemplate`<${view}>`,
    (buffer, view) => new BinaryWriter(buffer).bytes(view),
    (buffer) => new BinaryWriter(buffer).uint32(7),
    (buffer) => appendJson(buffer, [1]),
    ...["Byte", "Int", "Uint", "Float", "Time"].map((kind) => (buffer) =>
      buffer[`append${kind}`](1)
    ),
    ...["String", "JsonString"].map((kind) => (buffer) => buffer[`append${kind}`]("a")),
    (buffer) => buffer.appendBool(true),
    (buffer) => buffer.appendFixed(1, 1),
    (buffer) => buffer.appendWith(1, (target) => target.fill(1).length),
    (buffer) => buffer.readFrom(new Blob(["a"])),
    (buffer) => buffer.writeTo(new WritableStream()),
  ];

  it("is ended by every change, which gives the same bytes as without debug mode", async () => {
    for (const [size, resizable] of [[5, false], [MiB + 5, false], [MiB + 5, true]]) {
      const content = pattern(size).fill(0x0a, -1);
      for (const change of changes) {
        const bytes = new BytePool({ debug: true });
        const [buffer, plain] = [bytes, new BytePool()].map((bytes) =>
          new Buffer({ bytes, resizable }).appendBytes(content)
        );
        const views = [buffer.bytes(), buffer.bytes()];
        await change(buffer, views[0]);
        await change(plain, plain.bytes());
        for (const view of views) {
          if (resizable) assertCode(() => view.length, "released");
          else assertReleased(view);
        }
        assertBytes(buffer.appendByte(7).bytes(), plain.appendByte(7).bytes());
        buffer.free();
        assertEquals([bytes.stats().inUseBytes, bytes.outstanding()], [0, []]);
      }
    }
  });

  it("is ended with its subarrays on a runtime without transfer too, and borrows nothing", () =>
    withoutTransfer(() => {
      const bytes = new BytePool({ debug: true });
      using buffer = new Buffer({ bytes });
      const view = buffer.set("one").bytes();
      const part = view.subarray(1);
      assertEquals([buffer.set("two").toString(), part.length, bytes.stats().gets], ["two", 0, 1]);
      assertReleased(view);
    }));

  it("stays through a call that fails or removes nothing", () => {
    using buffer = new Buffer({ bytes: new BytePool({ debug: true }), maxCapacity: 4 });
    const view = buffer.set("one").bytes();
    assertCode(() => buffer.set("three"), "limit");
    assertThrows(() => buffer.truncate(4), RangeError);
    buffer.truncate(3).trimNewline().discard(0).appendString("").toBytes();
    assertEquals(decode(view), "one");
  });
});

describe("A subclass of Date", () => {
  class Skewed extends Date {
    getTime() {
      return 86_400_000;
    }
  }
  class Precise extends Date {
    epochNanoseconds = 5_000_000n;
  }

  it("gives appendTime the same text whether or not the buffer has room", () => {
    for (const [time, millis] of [[new Skewed(0), 0], [new Precise(0), 5]]) {
      for (const initialSize of [0, 100]) {
        using buffer = new Buffer({ initialSize });
        assertEquals(buffer.appendTime(time).toString(), new Date(millis).toISOString());
      }
    }
  });

  it("gives JSON the same text in a batch as alone", () => {
    const encoder = new JsonEncoder({ at: "time" });
    for (const at of [new Skewed(0), new Precise(0)]) {
      using buffer = new Buffer();
      const line = `${encoder.append(buffer, { at })}\n`;
      const records = Array(100).fill({ at });
      assertEquals(encoder.appendLines(buffer.reset(), records).toString(), line.repeat(100));
    }
  });
});

describe("A subclass of Buffer", () => {
  it("is guarded against indexing, and is awaited by use if it is a thenable", async () => {
    class Later extends Buffer {
      then(resolve) {
        resolve("settled");
      }
    }
    assertThrows(() => new Later()[0], TypeError, "bytes() or toBytes()");
    const pool = new BytePool();
    const result = pool.use(1, () => new Later());
    assertEquals([pool.stats().inUse, await result, pool.stats().inUse], [1, "settled", 0]);
  });
});
