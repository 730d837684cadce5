import { assertEquals, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import fc from "fast-check";
import { readFileSync } from "node:fs";
import { runInNewContext } from "node:vm";
import { Buffer, TimeLayout } from "../../mod.ts";
import { assertBytes, assertCode, check, encode, times } from "../support/helpers.js";
import { projectPath } from "../support/process.js";

const rowsOf = (name) =>
  readFileSync(projectPath(`tests/data/${name}`), "utf8").trim().split("\n").map((row) =>
    JSON.parse(row)
  );

/** Checks an append with room to spare, with no storage, with an exact fit and one byte short. */
function assertAppends(append, text) {
  const expected = encode(`>${text}`);
  const maxCapacity = expected.length;
  for (const options of [{ initialSize: 8192 }, {}, { maxCapacity }]) {
    using buffer = append(new Buffer(options).appendByte(0x3e));
    assertEquals(buffer.toString(), `>${text}`.toWellFormed());
    assertBytes(buffer.bytes(), expected);
  }
  if (text === "") return;
  using tight = new Buffer({ maxCapacity: maxCapacity - 1 }).appendByte(0x3e);
  assertCode(() => append(tight), "limit", "maxCapacity");
  assertEquals(tight.toString(), ">");
}

const SPECIAL = [...'"\\\0\n\x1f !#[]\x7f\x80é߿ࠀ€\u2028\ufeff\ufffd\uffff😀', "\ud800", "\udfff"];
const anyText = fc.string({
  unit: fc.oneof(
    fc.constantFrom(..."az", ...SPECIAL),
    fc.nat(0xffff).map((c) => String.fromCharCode(c)),
  ),
  maxLength: 100,
  size: "max",
});

describe("Text", () => {
  const assertText = (text) => {
    assertAppends((buffer) => buffer.appendString(text), text);
    assertAppends((buffer) => buffer.appendJsonString(text), JSON.stringify(text));
  };

  it("equals TextEncoder and JSON.stringify", () => check(fc.property(anyText, assertText), 1000));

  it("does so with one special character anywhere, around every threshold", () => {
    for (const length of [...times(70, (n) => n), 678, 679, 680, 681, 682, 683, 2047, 2800]) {
      assertText("x".repeat(length));
      for (const special of SPECIAL) {
        for (const at of new Set([0, length >> 1, length])) {
          assertText("x".repeat(at) + special + "x".repeat(length - at));
        }
        assertText(special.repeat(length));
      }
    }
  });

  it("finds every ASCII escape in each lane of a word", () => {
    for (let code = 0; code < 0x80; code++) {
      for (let lane = 0; lane < 4; lane++) {
        assertText("é".repeat(20) + "x".repeat(lane) + String.fromCharCode(code) + "é");
      }
    }
  });

  it("keeps a byte-order mark when decoding", () => {
    using buffer = new Buffer().appendString("\ufeffa");
    assertEquals(buffer.toString(), "\ufeffa");
  });
});

describe("Numbers", () => {
  const assertInteger = (value) => {
    assertAppends((buffer) => buffer.appendInt(value), String(value));
    if (value >= 0) assertAppends((buffer) => buffer.appendUint(value), String(value));
  };

  it("writes integers as String does", () => {
    const edges = times(16, (power) => 10 ** power).concat(2 ** 31, 2 ** 32, 2 ** 53 - 2);
    for (const edge of edges) {
      [edge - 1, edge, edge + 1].flatMap((n) => [n, -n]).forEach(assertInteger);
    }
    check(
      fc.property(fc.oneof(fc.integer(), fc.maxSafeInteger(), fc.bigInt()), assertInteger),
      1000,
    );
    using buffer = new Buffer();
    for (let n = 0; n < 20_000; n++) buffer.appendInt(n).appendByte(0x2c);
    assertEquals(buffer.toString(), times(20_000, (n) => `${n},`).join(""));
  });

  it("writes booleans", () => {
    assertAppends((buffer) => buffer.appendBool(true), "true");
    assertAppends((buffer) => buffer.appendBool(false), "false");
  });

  it("writes every float as Go does", () => {
    const rows = rowsOf("go-floats.jsonl");
    assertEquals(rows.length, 2032);
    for (const { bits, bitSize, text } of rows) {
      const [value] = new Float64Array(BigUint64Array.of(BigInt(`0x${bits}`)).buffer);
      assertAppends((buffer) => buffer.appendFloat(value, bitSize), text);
    }
  });

  it("writes floats with few decimals as it writes any other", () => {
    check(
      fc.property(fc.oneof(fc.integer(), fc.maxSafeInteger()), fc.nat(6), (digits, decimals) => {
        const value = digits / 10 ** decimals;
        assertAppends((buffer) => buffer.appendFloat(value), String(value));
        // A buffer without storage has no room for the short cut.
        using exact = new Buffer().appendFloat(value % 1e4, 32);
        assertAppends((buffer) => buffer.appendFloat(value % 1e4, 32), exact.toString());
      }),
      2000,
    );
  });
});

describe("Times", () => {
  it("writes every layout as Go does", () => {
    const rows = rowsOf("go-times.jsonl");
    assertEquals(rows.length, 1500);
    for (const { layout, seconds, nanos, offsetMinutes, text } of rows) {
      // Go copies a layout that has no token, and we refuse it.
      if (/^(?:at|Janet|Month|\W)*$/.test(layout)) {
        assertThrows(() => new Buffer().appendTime(0, layout), RangeError, "not a layout");
        continue;
      }
      const forms = [{ epochNanoseconds: BigInt(seconds) * 1_000_000_000n + BigInt(nanos) }];
      const millis = seconds * 1000 + nanos / 1e6;
      if (nanos % 1e6 === 0) forms.push(millis, new Date(millis));
      for (const time of forms) {
        assertAppends((buffer) => buffer.appendTime(time, layout, offsetMinutes), text);
      }
    }
  });

  it("equals toISOString by default, and toUTCString for HTTP", () => {
    const [min, max] = ["0000-01-01T00:00:00.000Z", "9999-12-31T23:59:59.999Z"].map(Date.parse);
    const assertTime = (millis) => {
      const date = new Date(millis);
      assertAppends((buffer) => buffer.appendTime(millis), date.toISOString());
      assertAppends((buffer) => buffer.appendTime(date, TimeLayout.HTTP), date.toUTCString());
    };
    [min, max, -1, 0, 0.9, -1.5, 86_399_999, 86_400_000, Date.UTC(2000, 1, 29)].forEach(assertTime);
    check(fc.property(fc.integer({ min, max }), assertTime), 2000);
  });

  it("writes years beyond four digits as Go does", () => {
    assertAppends((buffer) => buffer.appendTime(8.64e15), "275760-09-13T00:00:00.000Z");
    assertAppends((buffer) => buffer.appendTime(Date.UTC(-1, 2, 1), "2006 06 002"), "-0001 01 060");
  });

  it("takes a date of another realm, a long layout and more layouts than it caches", () => {
    assertAppends((b) => b.appendTime(runInNewContext("new Date(5)")), "1970-01-01T00:00:00.005Z");
    assertAppends((b) => b.appendTime(0, "2006é".repeat(500)), "1970é".repeat(500));
    for (let n = 0; n < 200; n++) {
      assertAppends((b) => b.appendTime(0, `${"x".repeat(n)}Jan`), `${"x".repeat(n)}Jan`);
    }
  });
});
