import { assert, assertEquals, assertStrictEquals, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import fc from "fast-check";
import { Buffer as NodeBuffer } from "node:buffer";
import { runInNewContext } from "node:vm";
import { Buffer, BytePool } from "../../../mod.ts";
import { appendJson, JsonEncoder } from "../../../src/extras/json/mod.ts";
import { assertCode, check, encode, itOnEachPool, MiB, times } from "../../support/helpers.js";
import { outputOf } from "../../support/process.js";

const cause = new Error("from a getter");
const bothWays = (shape) => [true, false].map((compile) => new JsonEncoder(shape, { compile }));

function textOf(append, options) {
  using buffer = new Buffer(options);
  return append(buffer).toString();
}

function assertText(actual, expected) {
  if (actual === expected) return;
  const at = Math.max(0, [...actual].findIndex((character, i) => character !== expected[i]) - 20);
  assertEquals([actual.length, actual.slice(at, at + 99)], [
    expected.length,
    expected.slice(at, at + 99),
  ]);
  assert(false, "the texts differ");
}

/** Checks every path against the JSON of each record. */
function assertEncodes(shape, records, expected, options) {
  for (const encoder of bothWays(shape)) {
    const each = (out) => records.reduce((out, record) => encoder.append(out, record), out);
    assertText(textOf(each, options), expected.join(""));
    const lines = textOf((out) => encoder.appendLines(out, records.values()), options);
    assertText(lines, expected.map((json) => `${json}\n`).join(""));
    assertText(textOf((out) => encoder.appendArray(out, records), options), `[${expected}]`);
  }
}

/** What `JSON.stringify` must be given to write `value` as its kind says. */
function project(kind, value) {
  if (kind === "time" && typeof value === "number") return new Date(value);
  if (typeof kind === "string" || value === undefined || value === null) return value;
  if (Array.isArray(kind)) return value.map((element) => project(kind[0], element));
  const own = (key) => Object.hasOwn(value, key) ? value[key] : undefined;
  return Object.fromEntries(Object.keys(kind).map((key) => [key, project(kind[key], own(key))]));
}

const SPECIAL = [...'"\\\n\t\b\v\0\x1f\x7f é€\u2028\ufffd\ufeff😀', "\ud83d", "\ude00"];
const CODE_KEYS = [
  ...['"]; throw 1; //', "\\", "`${x}`", "*/", "\n", "\u2028", "", "0", "\ud800", "</script>"],
  ...["__proto__", "constructor", "value", "at", "writeInner", "$&", "k".repeat(300), "é\x7f😀"],
];

const unit = fc.oneof(
  { weight: 9, arbitrary: fc.constantFrom(..."abc #]") },
  fc.constantFrom(...SPECIAL),
);
const anyString = fc.oneof(
  fc.string({ maxLength: 150, size: "max" }),
  fc.string({ unit, maxLength: 150, size: "max" }),
  fc.tuple(fc.string({ unit }), fc.nat(1500)).map(([text, count]) => text.repeat(count)),
);
const anyNumber = fc.oneof(
  ...[fc.integer(), fc.maxSafeInteger(), fc.double(), fc.integer().map((n) => n / 1000)],
  fc.constantFrom(-0, NaN, Infinity, 1e21, 1e-7, 8.64e15, 8.64e15 + 1, 253_402_300_800_000),
);
const anyValue = fc.oneof(
  ...[anyString, anyNumber, fc.boolean(), fc.date(), fc.jsonValue({ maxDepth: 2 })],
  fc.constantFrom(null, undefined, Symbol(), () => {}, new String("boxed"), [undefined]),
);
const anyKey = fc.oneof(
  fc.constantFrom(..."abcdef"),
  fc.constantFrom(...CODE_KEYS),
  fc.string({ unit }),
);
const { anyShape } = fc.letrec((tie) => ({
  anyShape: fc.array(fc.tuple(anyKey, tie("kind")), { maxLength: 6 }).map(Object.fromEntries),
  kind: fc.oneof(
    { maxDepth: 3 },
    { weight: 4, arbitrary: fc.constantFrom("string", "number", "boolean", "time", "any") },
    tie("anyShape"),
    fc.tuple(tie("kind")),
  ),
}));

function recordsOf(shape) {
  const entries = Object.entries({ ...shape, "not in the shape": "string" })
    .map(([key, kind]) => fc.tuple(fc.constant(key), valuesOf(kind)));
  return fc.tuple(...entries).map(Object.fromEntries);
}

function valuesOf(kind) {
  const time = fc.oneof(fc.date(), anyNumber);
  const right = typeof kind === "string"
    ? { string: anyString, number: anyNumber, boolean: fc.boolean(), time, any: anyValue }[kind]
    : Array.isArray(kind)
    ? fc.array(valuesOf(kind[0]), { maxLength: 4 })
    : recordsOf(kind);
  return fc.oneof({ weight: 3, arbitrary: right }, fc.constantFrom(null, undefined));
}

describe("JsonEncoder", () => {
  it("writes the shape's keys in the shape's order, and no others", () => {
    const shape = { time: "time", user: { id: "number" }, tags: ["string"], note: "string" };
    const record = { tags: ["a", undefined], user: { id: 7n, password: "x" }, time: 0, other: 1 };
    const json = '{"time":"1970-01-01T00:00:00.000Z","user":{"id":7},"tags":["a",null]}';
    assertEncodes(shape, [record, {}], [json, "{}"]);
    assertEncodes(shape, [], []);
  });

  itOnEachPool("equals JSON.stringify for any shape and records, on every path", (bytes) => {
    const cases = anyShape.chain((shape) =>
      fc.tuple(fc.constant(shape), fc.array(recordsOf(shape)))
    );
    check(
      fc.property(cases, ([shape, records]) => {
        const expected = records.map((record) => JSON.stringify(project(shape, record)));
        assertEncodes(shape, records, expected, { bytes });
      }),
      150,
    );
  });

  it("does so with a special character at any position, and at the ends of neighbours", () => {
    for (const special of SPECIAL) {
      const records = [1, 11, 12, 31, 63, 64, 65, 130].flatMap((length) =>
        times(length + 1, (at) => ({
          a: "x".repeat(at) + special + "x".repeat(length - at),
          b: "y".repeat(length - at) + special + "y".repeat(at),
        }))
      );
      assertEncodes({ a: "string", b: "string" }, records, records.map((r) => JSON.stringify(r)));
    }
    const halves = { a: `${"x".repeat(70)}\ud83d`, b: `\ude00${"y".repeat(70)}` };
    assertEncodes({ a: "string", b: "string" }, [halves], [JSON.stringify(halves)]);
  });

  it("does so for records that overflow its scratch space in every way", () => {
    const wide = Object.fromEntries(times(3000, (i) => [`key ${i}`.padEnd(i % 140, "é"), i]));
    const records = [
      ...[2700, 2730, 8191, 8192, 8193].map((count) => ({ text: "\0".repeat(count) })),
      { text: `x${"😀".repeat(300_000)}\ud83d` },
      ...["\0".repeat(12), "\0".repeat(11), "€".repeat(99), "x".repeat(63), ""]
        .map((text) => ({ list: times(5000, () => text) })),
      { numbers: times(20_000, (i) => -i / 3), any: times(9000, () => "€"), wide },
    ];
    const kinds = Object.fromEntries(Object.keys(wide).map((key) => [key, "number"]));
    const shape = {
      text: "string",
      list: ["string"],
      numbers: ["number"],
      any: "any",
      wide: kinds,
    };
    assertEncodes(shape, records, records.map((record) => JSON.stringify(record)));
  });

  it("writes every kind of time, and bigints", () => {
    const cases = [
      [{ epochNanoseconds: -1n }, '"1969-12-31T23:59:59.999Z"'],
      [runInNewContext("new Date(5)"), '"1970-01-01T00:00:00.005Z"'],
      [-0.5, '"1970-01-01T00:00:00.000Z"'],
      [-8.64e15, '"-271821-04-20T00:00:00.000Z"'],
      [{ epochNanoseconds: 10n ** 30n }, "null"],
      [new Date(NaN), "null"],
    ];
    assertEncodes({ n: "number" }, [{ n: -(10n ** 40n) }], [`{"n":-1${"0".repeat(40)}}`]);
    assertEncodes({ t: "time" }, cases.map(([t]) => ({ t })), cases.map(([, t]) => `{"t":${t}}`));
  });

  it("gives toJSON its key once, and keeps the shape's limits on what it returns", () => {
    const named = { toJSON: (key) => ({ id: key, secret: 1, toJSON: () => "not called" }) };
    class Row {
      get id() {
        return 3;
      }
    }
    assertEncodes(
      { a: { id: "any" }, b: [{ id: "any" }], c: "any", d: "string" },
      [{ a: named, b: [new Row(), named], c: named, d: { toJSON() {} } }],
      ['{"a":{"id":"a"},"b":[{"id":3},{"id":"1"}],"c":{"id":"c","secret":1}}'],
    );
  });

  it("reads each property once, and treats every key as text", () => {
    const shape = Object.fromEntries(CODE_KEYS.map((key) => [key, "any"]));
    const data = Object.fromEntries(CODE_KEYS.map((key, i) => [key, i % 2 ? i : [i]]));
    for (const encoder of bothWays(shape)) {
      const read = [];
      const record = new Proxy(data, { get: (data, key) => (read.push(key), data[key]) });
      assertEquals(textOf((out) => encoder.append(out, record)), JSON.stringify(data));
      assertEquals([read, textOf((out) => encoder.append(out, {}))], [Object.keys(shape), "{}"]);
    }
  });

  const shape = { a: "string", b: "any" };
  const filler = times(500, (b) => ({ a: "a text that is long enough to wait", b }));
  const withGetter = (get) => Object.defineProperty({ ...filler[0] }, "b", { get });
  const calls = {
    append: (record) => record,
    appendLines: (record) => [...filler, record],
    appendArray: (record) => [...filler, record],
  };

  itOnEachPool("leaves the buffer as it was when a call fails", (bytes) => {
    const fail = () => {
      throw cause;
    };
    for (const encoder of bothWays(shape)) {
      for (const [name, wrap] of Object.entries(calls)) {
        using buffer = new Buffer({ bytes }).appendString("kept");
        for (const record of [withGetter(fail), { a: "x".repeat(9000), b: { toJSON: fail } }]) {
          assertStrictEquals(assertThrows(() => encoder[name](buffer, wrap(record))), cause);
        }
        for (const record of [null, "text", [], { b: [1n] }]) {
          assertThrows(() => encoder[name](buffer, wrap(record)), TypeError);
        }
        assertEquals(encoder.append(buffer, { b: 1 }).toString(), 'kept{"b":1}');
      }
    }
  });

  itOnEachPool("lets a getter use the encoder, or free the buffer", (bytes) => {
    for (const encoder of bothWays(shape)) {
      for (const [name, wrap] of Object.entries(calls)) {
        const inner = () => textOf((out) => encoder.appendLines(out, filler.slice(0, 2)));
        assertText(
          textOf((out) => encoder[name](out, wrap(withGetter(inner)))),
          textOf((out) => encoder[name](out, wrap({ ...filler[0], b: inner() }))),
        );
        const doomed = new Buffer({ bytes });
        let stranger;
        const free =
          () => (doomed.free(), stranger = new Buffer({ bytes }).appendString("mine"), 1);
        assertCode(() => encoder[name](doomed, wrap(withGetter(free))), "released");
        assertEquals(stranger.toString(), "mine");
        stranger.free();
      }
    }
  });

  it("keeps records whole when a getter appends to the same buffer", () => {
    for (const encoder of bothWays(shape)) {
      using buffer = new Buffer();
      const record = withGetter(() => void encoder.appendLines(buffer, [{ b: "inner" }]));
      const lines = encoder.appendLines(buffer, [...filler, record]).toString().trim().split("\n");
      assertEquals(lines.map((line) => JSON.parse(line)).length, 502);
      assertCode(() => encoder.appendArray(buffer.reset(), [...filler, record]), "overloaded");
      assertEquals(buffer.length, 0);
    }
  });

  it("refuses an iterable that appends between records, and leaves no part behind", () => {
    for (const encoder of bothWays(shape)) {
      for (const name of ["appendLines", "appendArray"]) {
        for (const [before, after] of [[1, 0], [1, 1], [500, 500]]) {
          using buffer = new Buffer().appendString("kept");
          const records = function* () {
            yield* filler.slice(0, before);
            buffer.appendString("!");
            yield* filler.slice(0, after);
          };
          assertCode(() => encoder[name](buffer, records()), "overloaded", "iterable");
          assertEquals(buffer.toString().replace("!", ""), "kept");
        }
      }
    }
  });

  it("lets an iterable write a heading first, and take the lines that are done", () => {
    for (const encoder of bothWays(shape)) {
      using buffer = new Buffer();
      let text = "";
      const records = function* () {
        buffer.appendString("#\n");
        for (const record of filler) {
          yield record;
          text += buffer.toString();
          buffer.reset();
        }
      };
      const rest = encoder.appendLines(buffer, records()).toString();
      assertText(text + rest, `#\n${filler.map((r) => `${JSON.stringify(r)}\n`).join("")}`);
    }
  });

  it("writes each record as it was when the iterable gave it", () => {
    const record = { a: "", b: { n: 0 }, time: new Date(0), list: [0] };
    for (const encoder of bothWays({ a: "string", b: { n: "any" }, time: "time", list: ["any"] })) {
      let expected = "";
      const records = function* () {
        for (let n = 0; n < 999; n++) {
          record.time.setTime(record.b.n = n);
          record.list[0] = n % 100 === 99 ? record.b : n;
          expected += `${JSON.stringify(record)}\n`;
          yield record;
        }
      };
      assertText(textOf((out) => encoder.appendLines(out, records())), expected);
    }
  });

  it("is not misled by text that looks like the end of a record", () => {
    const shape = { t: "time", list: [{ t: "time", text: "string" }], text: "string", n: "number" };
    const texts = ['},{"t":', "},{", "\x7f", "\x7ft", '","\x7f",{', "é😀", "\x7f\x7f", "plain"];
    const time = fc.oneof(fc.date(), anyNumber, fc.constantFrom(null, undefined, ...texts));
    const text = fc.oneof(fc.constantFrom("a", "€", undefined), fc.constantFrom(...texts));
    const list = fc.array(fc.record({ t: time, text }), { maxLength: 3 });
    const records = fc.array(fc.record({ t: time, list, text, n: fc.constant(1) }));
    check(fc.property(records, (records) => {
      assertEncodes(shape, records, records.map((r) => JSON.stringify(project(shape, r))));
    }));
    const many = [{ list: times(5000, (n) => ({ t: new Date(n) })) }, { t: new Date(1) }];
    assertEncodes(shape, many, many.map((record) => JSON.stringify(record)));
  });

  it("reads each property once in a list too", () => {
    for (const encoder of bothWays({ a: "string", b: { c: "time" }, d: ["number"] })) {
      const read = [];
      const watched = (data) =>
        new Proxy(data, { get: (data, key) => (read.push(key), data[key]) });
      for (const a of ["plain", "\x7f", 5n]) {
        const record = watched({ a, b: watched({ c: 0 }), d: watched([1]) });
        textOf((out) => encoder.appendLines(out, [record]));
        assertEquals(read.splice(0).sort(), ["0", "a", "b", "c", "d", "length"]);
      }
    }
  });

  it("makes no new WebAssembly instance for each getter that uses an encoder", () => {
    const { Instance } = WebAssembly;
    let instances = 0;
    WebAssembly.Instance = new Proxy(Instance, {
      construct: (_, args) => (instances++, new Instance(...args)),
    });
    try {
      const encoder = new JsonEncoder(shape);
      const nested = (depth) =>
        textOf((out) => encoder.append(out, withGetter(() => depth && nested(depth - 1).length)));
      times(100, (n) => nested(n % 20));
    } finally {
      WebAssembly.Instance = Instance;
    }
    assert(instances <= 4, `${instances} instances`);
  });

  it("fills maxCapacity to the last byte, and refuses one more", () => {
    for (const encoder of bothWays(shape)) {
      for (const [name, wrap] of Object.entries(calls)) {
        for (const a of ["", "é\n".repeat(40), "é\n".repeat(200_000)]) {
          const append = (out) => encoder[name](out, wrap({ a, b: 1 }));
          const text = textOf(append);
          const maxCapacity = encode(text).length;
          assertText(textOf(append, { maxCapacity, initialSize: maxCapacity }), text);
          using tight = new Buffer({ maxCapacity }).appendByte(33);
          assertCode(() => append(tight), "limit", "maxCapacity");
          assertEquals(tight.toString(), "!");
        }
      }
    }
  });

  it("wipes its scratch space after a buffer of a wiping pool", () => {
    const { encodeInto } = TextEncoder.prototype;
    const seen = new Set();
    const bytes = new BytePool({ wipe: true });
    const assertWiped = () => {
      for (const memory of seen) assert(!NodeBuffer.from(memory).includes("SECRET"));
    };
    TextEncoder.prototype.encodeInto = function (text, target) {
      seen.add(target.buffer);
      return encodeInto.call(this, text, target);
    };
    try {
      for (const encoder of bothWays(shape)) {
        for (const [name, wrap] of Object.entries(calls)) {
          for (
            const a of [
              "SECRET",
              "SECRET\0€".repeat(50),
              "SECRET\ud800".repeat(30),
              "SECRET".repeat(2000),
            ]
          ) {
            textOf((out) => encoder[name](out, wrap({ a, b: [a] })), { bytes });
            assertWiped();
            assertThrows(
              () => textOf((out) => encoder[name](out, wrap({ a, b: [1n] })), { bytes }),
              TypeError,
              "BigInt",
            );
            assertWiped();
          }
        }
      }
    } finally {
      TextEncoder.prototype.encodeInto = encodeInto;
    }
    assert(seen.size > 2);
  });

  it("needs no memory beyond the buffer's, however much it writes", async () => {
    const stdout = await outputOf("tests/fixtures/json_scratch.js");
    const { written, longestText, largestTarget } = JSON.parse(stdout);
    assert(written > 40 * MiB && longestText < 2 * MiB && largestTarget < MiB, stdout);
  });

  it("refuses a bad, cyclic, absurdly deep or vast shape at once", () => {
    const cyclic = { list: [] };
    cyclic.list.push(cyclic);
    const nest = (count, wrap) => times(count, () => 0).reduce(wrap, { a: "string" });
    const cases = [
      ...[null, "string", ["string"], new Map()].map((shape) => [shape, TypeError, "shape"]),
      ...["text", [], ["string", "number"], String, undefined].map((
        a,
      ) => [{ a }, TypeError, '"a"']),
      [cyclic, TypeError, "contains itself"],
      [nest(100_000, (a) => ({ a })), RangeError, "deep"],
      [nest(60, (a) => ({ a, b: a })), RangeError, "fields"],
    ];
    for (const [shape, kind, text] of cases) assertThrows(() => new JsonEncoder(shape), kind, text);
    assertThrows(() => new JsonEncoder({}, { compile: 0 }), TypeError, "compile");
    assertThrows(() => new JsonEncoder({}).append(NodeBuffer.alloc(9), {}), TypeError, "Node's");
    assertThrows(() => new JsonEncoder({}).appendLines(new Buffer(), {}), TypeError, "iterable");
  });
});

describe("appendJson", () => {
  it("gives the bytes of JSON.stringify, and throws where that gives none", () => {
    check(fc.property(anyValue, (value) => {
      const json = JSON.stringify(value);
      const append = () => textOf((out) => appendJson(out, value));
      if (json === undefined) assertThrows(append, TypeError, "value");
      else assertText(append(), json);
    }));
    assertThrows(() => appendJson(new Buffer(), 1n), TypeError);
  });
});

describe("An iterable of records", () => {
  it("may shorten the buffer between records, since that reorders nothing", () => {
    using buffer = new Buffer().appendString("abcde");
    function* records() {
      yield { n: 1 };
      buffer.discard(1).truncate(2);
      yield { n: 2 };
    }
    new JsonEncoder({ n: "number" }).appendLines(buffer, records());
    assertEquals(buffer.toString(), 'bc{"n":1}\n{"n":2}\n');
  });
});
