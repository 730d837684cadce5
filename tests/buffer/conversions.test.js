// What other APIs make of a `Buffer` or a `HeaderList`, and calls that once gave wrong bytes.

import { assertEquals, assertRejects, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { deepStrictEqual, notDeepStrictEqual } from "node:assert";
import { Buffer, TimeLayout } from "../../mod.ts";
import { BinaryWriter } from "../../src/extras/binary/mod.ts";
import { HeaderList } from "../../src/extras/headers/mod.ts";
import { BufferedWriter, copy } from "../../src/extras/streams/mod.ts";
import { assertCode, assertRejectsCode, detach, encode, pattern } from "../support/helpers.js";

const bufferOf = (content) => new Buffer().set(content);

describe("A Buffer that is converted", () => {
  it("to a string implicitly must be valid UTF-8", async () => {
    for (const text of ["", "\ufeffé", "\ufffd"]) {
      assertEquals(await new Blob([bufferOf(text)]).bytes(), encode(text));
      assertEquals(`${bufferOf(text)}`, text);
    }
    // The second is as long as U+FFFD.
    for (const bytes of [[0xff], [0xf0, 0x9f, 0x98]]) {
      const binary = bufferOf(Uint8Array.from(bytes));
      for (const convert of [(b) => new Response(b), (b) => new Blob([b]), String, (b) => b + ""]) {
        assertThrows(() => convert(binary), TypeError, "take()");
      }
      assertEquals(binary.toString(), "\ufffd");
    }
  });

  for (const make of [bufferOf, (value) => new HeaderList({ name: value })]) {
    const { name } = make("").constructor;

    it(`is compared by content, as a ${name}`, () => {
      const [one, same, other, freed] = ["one", "one", "two", "one"].map(make);
      freed.free();
      deepStrictEqual({ one }, { one: same });
      assertEquals(one, same);
      for (const different of [other, freed]) {
        notDeepStrictEqual(one, different);
        assertThrows(() => assertEquals([one], [different]));
      }
    });

    it(`is refused by JSON and structuredClone, as a ${name}`, () => {
      assertThrows(() => JSON.stringify({ value: make("a") }), TypeError, "to JSON: pass to");
      assertEquals(assertThrows(() => structuredClone([make("a")])).name, "DataCloneError");
    });
  }
});

describe("A Buffer with an open message", () => {
  it("is not passed on until the message ends", async () => {
    const buffer = bufferOf("ab");
    const writer = new BinaryWriter(buffer).begin("uint8").begin("varint").uint8(7).end();
    new BinaryWriter(buffer).begin("uint8").end();
    const sink = new Buffer();
    await using batches = new BufferedWriter(sink);
    await batches.write("x");
    for (
      const passOn of [
        ...["take", "toBytes"].map((name) => () => buffer[name]()),
        ...["appendBytes", "appendHex", "set"].map((name) => () => sink[name](buffer)),
        () => new Response(buffer),
        () => batches.writeSync(buffer),
      ]
    ) assertCode(passOn, "overloaded", "end()");
    await assertRejectsCode(buffer.writeTo(sink), "overloaded");
    await assertRejectsCode(copy(buffer, sink), "overloaded");
    assertEquals([sink.length, buffer.bytes().length], [0, 6]);
    writer.end();
    assertEquals([...buffer.take()], [97, 98, 3, 1, 7, 0]);
  });

  it("is usable again only once the prefix is gone", () => {
    for (
      const [change, isGone] of [
        [(_, writer) => writer.cancel(), true],
        [(buffer) => buffer.reset(), true],
        [(buffer) => buffer.set("new"), true],
        [(buffer) => buffer.truncate(2), true],
        [(buffer) => buffer.discard(3), true],
        [(buffer) => buffer.truncate(3), false],
        [(buffer) => buffer.discard(2), false],
      ]
    ) {
      const buffer = bufferOf("ab");
      change(buffer, new BinaryWriter(buffer).begin("uint8").uint16(7));
      if (isGone) buffer.toBytes();
      else assertCode(() => buffer.toBytes(), "overloaded");
    }
  });
});

describe("The calls that take bytes", () => {
  it("accept whatever appendBytes accepts", async () => {
    const digest = await crypto.subtle.digest("SHA-256", encode("a"));
    const calls = [
      ...["appendHex", "appendBase64", "set", "writeSync"].map((name) => (out, bytes) =>
        out[name](bytes)
      ),
      (out, bytes) => out.appendTemplate`<${bytes}>`,
    ];
    const plain = new Uint8Array(digest);
    const gone = new ArrayBuffer(8);
    detach(gone);
    for (const call of calls) {
      const resultOf = (bytes, out = bufferOf("a")) => (call(out, bytes), out.take());
      for (const bytes of [digest, new DataView(digest), new Int32Array(digest), bufferOf(plain)]) {
        assertEquals(resultOf(bytes), resultOf(plain));
      }
      const self = bufferOf(plain);
      assertEquals(resultOf(self, self), resultOf(plain, bufferOf(plain)));
      for (const bad of [[1], gone]) assertThrows(() => resultOf(bad), TypeError);
    }
    await assertRejects(() => new Buffer().readFrom(digest), TypeError);
  });

  it("pass over a polyfill of toHex", () => {
    const original = Object.getOwnPropertyDescriptor(Uint8Array.prototype, "toHex");
    const expected = new Buffer().appendHex(pattern(1000)).toString();
    Uint8Array.prototype.toHex = function () {
      return "slow";
    };
    try {
      assertEquals(new Buffer().appendHex(pattern(1000)).toString(), expected);
    } finally {
      delete Uint8Array.prototype.toHex;
      if (original) Object.defineProperty(Uint8Array.prototype, "toHex", original);
    }
  });
});

describe("Buffer.appendTime", () => {
  const format = (...args) => new Buffer().appendTime(...args).toString();

  it("refuses what is no layout, and shows the Go form", () => {
    for (
      const [layout, goForm] of [
        ["YYYY-MM-DD", '"2006-01-02"'],
        ["yyyyMMddTHHmmss", '"20060102T150405"'],
        ["HH:mm:ss", '"15:04:05"'],
        ["2006-MM-DD", '"2006-01-02"'],
        ["15:04:ss.SSS", '"15:04:05.000"'],
        ["%d %b %Y", '"02 Jan 2006"'],
        ["%d Jan", '"02 Jan"'],
        ["RFC822", 'TimeLayout.RFC822, which is "02 Jan 06 15:04 MST"'],
        ["time.RFC3339", "TimeLayout.RFC3339,"],
        ["iso", "TimeLayout.ISO"],
        ...["ISO 8601", "M/D/2006", "Y-m-d", "today", ""].map((
          text,
        ) => [text, '"2006-01-02 15:04:05"']),
      ]
    ) assertThrows(() => format(0, layout), RangeError, `such as ${goForm}`);
  });

  it("allows ordinary words beside Go's tokens", () => {
    for (const words of ["Added, hmm, at", "class", "yes Mm", "ISO", "90% sure", "ms", "Dd's"]) {
      assertEquals(format(0, `${words} 2006`), `${words} 1970`);
    }
    assertEquals(format(0, "15h04m05s"), "00h00m00s");
  });

  it("writes a zoned time with its own offset, unless one is given", () => {
    const zoned =
      globalThis.Temporal?.Instant.fromEpochMilliseconds(0).toZonedDateTimeISO("-05:30") ??
        { epochNanoseconds: 0n, offsetNanoseconds: -330 * 6e10 };
    assertEquals(format(zoned), "1969-12-31T18:30:00.000-05:30");
    assertEquals(format(zoned, TimeLayout.DateOnly), "1969-12-31");
    assertEquals(format(zoned, undefined, 0), "1970-01-01T00:00:00.000Z");
    assertEquals(format(zoned, TimeLayout.HTTP), "Thu, 01 Jan 1970 00:00:00 GMT");
  });

  it("ignores the offset if the layout's own text says UTC", () => {
    const layouts = [TimeLayout.HTTP, "15:04Z", "15:04 UTC", "15:04 GMT-0700"];
    assertEquals(layouts.map((layout) => format(0, layout, 60)), [
      "Thu, 01 Jan 1970 00:00:00 GMT",
      "00:00Z",
      "00:00 UTC",
      "01:00 GMT+0100",
    ]);
  });
});
