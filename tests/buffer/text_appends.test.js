// appendTemplate, appendFixed, appendHex, appendBase64 and utf8Length, against the engine's own results.

import { assert, assertEquals, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import fc from "fast-check";
import { Buffer as NodeBuffer } from "node:buffer";
import { runInNewContext } from "node:vm";
import { Buffer, BytePool, utf8Length } from "../../mod.ts";
import { workArea } from "../../src/format/work_area.ts";
import {
  assertBytes,
  assertCode,
  check,
  concat,
  detach,
  encode,
  itOnEachPool,
  longRun,
  MiB,
  pattern,
  seededRandom,
} from "../support/helpers.js";

const unit = fc.oneof(
  { weight: 12, arbitrary: fc.integer({ min: 0, max: 0x7f }) },
  fc.constantFrom(0x80, 0xff, 0x100, 0x141, 0x7ff, 0x800, 0xd83d, 0xde00, 0xfeff, 0xffff),
);
const texts = fc.oneof(
  fc.string({ maxLength: 70, size: "max" }),
  fc.array(unit, { maxLength: 90, size: "max" }).map((units) => String.fromCharCode(...units)),
  fc.constantFrom("", "😀", "x".repeat(2100)),
);
const numbers = fc.oneof(
  fc.double(),
  fc.integer(),
  fc.maxSafeInteger(),
  fc.nat(200),
  fc.integer().map((n) => n / 100),
  fc.constantFrom(-0, 1e-6, 1e-7, 1e21, 2 ** 26 - 1, 2 ** 26),
);
const arrays = fc.uint8Array({ maxLength: 70, size: "max" });
const values = fc.oneof(texts, numbers, fc.bigInt(), fc.boolean(), arrays);

/** Tries the append with all amounts of room that are near its size, in storage and in `maxCapacity`. */
function assertAtEveryDistance(append, expected) {
  const rooms = new Set([0, 1, expected.length + 300]);
  for (let room = Math.max(0, expected.length - 40); room < expected.length + 70; room++) {
    rooms.add(room);
  }
  const size = expected.length + 320;
  const bytes = new BytePool({ sizes: [size, 4 * size] });
  for (const room of rooms) {
    const before = filler.subarray(0, size - room);
    for (const maxCapacity of [undefined, size]) {
      using buffer = new Buffer({ bytes, initialSize: size, maxCapacity }).appendBytes(before);
      const fits = maxCapacity === undefined || room >= expected.length;
      if (fits) assert(append(buffer) === buffer);
      else assertCode(() => append(buffer), "limit");
      assertBytes(buffer.bytes(), fits ? concat([before, expected]) : before);
    }
  }
}
const filler = pattern(30_000);

function appended(append) {
  using buffer = new Buffer({ initialSize: 256 });
  return append(buffer).toString();
}

describe("appendTemplate", () => {
  it("gives each piece as the engine does, at every distance from the end", () => {
    check(
      fc.property(texts, fc.array(fc.tuple(values, texts), { maxLength: 4 }), (first, rest) => {
        const strings = Object.freeze([first, ...rest.map(([, text]) => text)]);
        const pieces = [first, ...rest.flat()].map((p) =>
          p instanceof Uint8Array ? p : encode(`${p}`)
        );
        assertAtEveryDistance(
          (b) => b.appendTemplate(strings, ...rest.map(([v]) => v)),
          concat(pieces),
        );
      }),
      1000,
    );
  });

  it("notices a character beyond ASCII at any place in a text", () => {
    for (let length = 1; length < 70; length++) {
      for (let at = 0; at < length; at++) {
        const text = `${"a".repeat(at)}${at % 3 ? "é" : "Ł"}`.padEnd(length, "b");
        assertEquals(appended((b) => b.appendTemplate`${text}`), text);
      }
    }
  });

  it("writes every number as a template does", () => {
    check(
      fc.property(
        numbers,
        (n) => assertEquals(appended((b) => b.appendTemplate`<${n}>`), `<${n}>`),
      ),
      5000,
    );
  });

  itOnEachPool("takes Buffers, itself and views of itself while it grows", (bytes) => {
    for (const resizable of [false, true]) {
      using other = new Buffer({ bytes }).appendString("other");
      using buffer = new Buffer({ bytes, resizable });
      let expected = "";
      while (expected.length < 3 * MiB) {
        buffer.appendTemplate`(${buffer.bytes()}${other}é${7})`.appendTemplate`[${buffer}]`;
        expected += `(${expected}otheré7)`;
        expected += `[${expected}]`;
        assert(buffer.toString() === expected, `differs at ${expected.length}`);
      }
      assertEquals(`${other}`, "other");
    }
  });

  it("takes a Node Buffer, an array of another realm, and strings that change", () => {
    const strings = ["a", "b"];
    for (
      const value of [
        NodeBuffer.from("xyz").subarray(1),
        runInNewContext("Uint8Array.of(121, 122)"),
      ]
    ) {
      assertEquals(appended((b) => b.appendTemplate(strings, value)), `${strings[0]}yzb`);
      strings[0] = "changed";
    }
  });

  it("appends nothing if any value is refused", () => {
    const detached = new Uint8Array(1);
    detach(detached.buffer);
    const secret = { toString: () => "secret" };
    using buffer = new Buffer({ initialSize: 256 }).appendString("kept");
    for (
      const value of [
        undefined,
        null,
        secret,
        [1],
        Symbol(),
        new Date(),
        detached,
      ]
    ) {
      assertThrows(() => buffer.appendTemplate`a${1}b${value}c`, TypeError, "template's value 2");
    }
    assertThrows(() => buffer.appendTemplate`\unicode`, TypeError, "valid escapes");
    for (const args of [["text"], [], [["a"], 1], [["a", "b"]]]) {
      assertThrows(() => buffer.appendTemplate(...args), TypeError, "without parentheses");
    }
    assertEquals(`${buffer}`, "kept");
  });

  it("refuses a buffer that is freed, also for an empty template", () => {
    const append = (buffer, value) => buffer.appendTemplate`${value}`;
    const freed = append(new Buffer(), "a");
    freed.free();
    for (const value of ["", "a", 1]) assertCode(() => append(freed, value), "released");
    assertCode(() => append(new Buffer(), freed), "released");
    assertCode(() => freed.appendString(""), "released");
  });
});

describe("appendFixed", () => {
  it("gives what toFixed does, at every distance from the end", () => {
    check(
      fc.property(numbers, fc.oneof(fc.nat(10), fc.nat(100)), (value, digits) => {
        assertAtEveryDistance((b) => b.appendFixed(value, digits), encode(value.toFixed(digits)));
      }),
      1000,
    );
  });

  it("rounds ties, and the floats next to them, as toFixed does", () => {
    const random = seededRandom(29);
    const [float, buffer] = [new Float64Array(1), new Buffer({ initialSize: 256 })];
    const bits = new BigInt64Array(float.buffer);
    for (let i = 0; i < longRun(100_000); i++) {
      const digits = i % 10;
      const whole = i % 7 === 0
        ? 10 ** Math.floor(16 * random()) - 1
        : Math.floor(10 ** (17 * random())) - 1;
      float[0] = (i % 3 === 0 ? -1 : 1) * (whole + (i % 11 === 0 ? 1 : 0.5)) / 10 ** digits;
      bits[0] -= 3n;
      for (let step = 0; step < 5; step++) {
        bits[0]++;
        const [actual, expected] = [
          buffer.reset().appendFixed(float[0], digits).toString(),
          float[0].toFixed(digits),
        ];
        if (actual !== expected) assertEquals([float[0], actual], [float[0], expected]);
      }
    }
    buffer.free();
  });

  it("refuses bad input", () => {
    using buffer = new Buffer({ initialSize: 256 });
    for (const digits of [-1, 1.5, 101, NaN]) {
      assertThrows(() => buffer.appendFixed(1, digits), RangeError, "digits");
    }
    for (const args of [[1], [1, "2"], [1, 2n], ["1", 2], [1n, 2]]) {
      assertThrows(() => buffer.appendFixed(...args), TypeError, "Cannot");
    }
    assertEquals(buffer.length, 0);
  });
});

describe("appendFloat of 32 bits", () => {
  it("converts back, and no decimal with a digit less does", () => {
    const random = seededRandom(32);
    const float = new Float32Array(1);
    for (let i = 0; i < longRun(100_000); i++) {
      new Uint32Array(float.buffer)[0] = 1 + random() * 0x7f7fffff;
      const text = appended((b) => b.appendFloat(float[0], 32));
      const count = text.replace(".", "").replace(/^0+|0+$/g, "").length;
      const isShortest = count === 1 || Math.fround(float[0].toPrecision(count - 1)) !== float[0];
      assert(Math.fround(text) === float[0] && isShortest, `${text} for ${float[0]}`);
    }
  });

  it("is the same at every distance from the end", () => {
    const cases = [[-1e-45, `-0.${"0".repeat(44)}1`], [3.4028235e38, `34028235${"0".repeat(31)}`], [
      1 / 3,
      "0.33333334",
    ]];
    for (const [value, text] of cases) {
      assertAtEveryDistance((b) => b.appendFloat(value, 32), encode(text));
    }
  });
});

const RADIXES = [
  [
    (b, bytes) => b.appendHex(bytes),
    (bytes) => bytes.toHex?.() ?? NodeBuffer.from(bytes).toString("hex"),
  ],
  ...[undefined, {}, { omitPadding: true }, { alphabet: "base64url" }, {
    alphabet: "base64url",
    omitPadding: true,
  }].map((options) => [
    (b, bytes) => b.appendBase64(bytes, options),
    (bytes) => {
      if (bytes.toBase64) return bytes.toBase64(options);
      const text = NodeBuffer.from(bytes).toString(options?.alphabet ?? "base64").replace(
        /=+$/,
        "",
      );
      return options?.omitPadding ? text : text.padEnd(4 * Math.ceil(text.length / 4), "=");
    },
  ]),
];

describe("appendHex and appendBase64", () => {
  it("give what the engine does, at every distance from the end", () => {
    const anySize = fc.oneof(arrays, fc.nat(3000).map((size) => pattern(size + 3).subarray(3)));
    check(
      fc.property(fc.constantFrom(...RADIXES), anySize, ([append, expect], bytes) => {
        assertAtEveryDistance((buffer) => append(buffer, bytes), encode(expect(bytes)));
      }),
      1000,
    );
  });

  itOnEachPool("take a view of the buffer itself while it grows", (bytes) => {
    for (const [append, expect] of RADIXES.slice(0, 3)) {
      using buffer = new Buffer({ bytes }).appendByte(0xfb);
      while (buffer.length < 2 * MiB) {
        const before = buffer.toBytes();
        assertBytes(
          append(buffer, buffer.bytes()).bytes(),
          concat([before, encode(expect(before))]),
        );
      }
    }
  });

  it("refuse bad input", () => {
    using buffer = new Buffer({ initialSize: 256 });
    for (const [append] of RADIXES) {
      for (const value of ["ff", [1], undefined]) {
        assertThrows(() => append(buffer, value), TypeError, "Uint8Array");
      }
    }
    for (
      const options of [
        { alphabet: "url" },
        { omitPadding: 1 },
        { padding: false },
        "base64url",
        null,
      ]
    ) {
      assertThrows(() => buffer.appendBase64(new Uint8Array(1), options), TypeError, "Base64");
    }
    assertEquals(buffer.length, 0);
  });
});

describe("A pool that wipes", () => {
  it("never makes a string of bytes, which it could not wipe", () => {
    const { prototype, prototype: { toHex } } = Uint8Array;
    const content = pattern(300);
    const expected = NodeBuffer.from(content).toString("hex");
    // The second is a runtime that lacks the method.
    for (const [wipe, method] of [[true, () => "a string"], [false, undefined]]) {
      using buffer = new Buffer({ bytes: new BytePool({ wipe }) });
      prototype.toHex = method;
      try {
        assertEquals(buffer.appendHex(content).toString(), expected);
      } finally {
        if (toHex === undefined) delete prototype.toHex;
        else prototype.toHex = toHex;
      }
    }
  });

  it("zeroes what a long template has encoded, and leaves the caller's arrays alone", () => {
    const { prototype, prototype: { encode: original } } = TextEncoder;
    const secret = "é".repeat(3000);
    // The first is too small for the text even before that is encoded.
    for (const maxCapacity of [2000, 4000, 9000]) {
      const [encoded, array] = [[], Uint8Array.of(33)];
      using buffer = new Buffer({ bytes: new BytePool({ wipe: true }), maxCapacity });
      prototype.encode = function (text) {
        return encoded[encoded.push(original.call(this, text)) - 1];
      };
      try {
        for (let i = 0; i < 2; i++) buffer.reset().appendTemplate`token=${secret}${array}`;
        assertEquals(buffer.toString(), `token=${secret}!`);
      } catch (error) {
        assertEquals([error.code, maxCapacity < 9000], ["limit", true]);
      } finally {
        prototype.encode = original;
      }
      assertEquals(encoded.length > 0, maxCapacity > 2000);
      assert(encoded.every((bytes) => bytes.every((byte) => byte === 0)));
      assertEquals(array[0], 33);
    }
  });

  it("leaves nothing of these appends in work area memory, also when they fail", () => {
    const bytes = new BytePool({ wipe: true });
    const appends = [
      (b) => b.appendTemplate`token=${"secret"}`,
      (b) => b.appendTemplate`token=${"secret"}${undefined}`,
      (b) => b.appendFloat(1 / 3, 32),
      ...RADIXES.map(([append]) => (b) => append(b, pattern(300))),
    ];
    for (const append of appends) {
      for (const maxCapacity of [2, 1000]) {
        using buffer = new Buffer({ bytes, maxCapacity });
        workArea.fill(0);
        try {
          append(buffer);
        } catch {
          assertEquals(buffer.length, 0);
        }
        assert(workArea.every((byte) => byte === 0), `${append}`);
      }
    }
  });
});

describe("utf8Length", () => {
  it("counts what TextEncoder gives, and takes only strings", () => {
    check(fc.property(texts, (text) => assertEquals(utf8Length(text), encode(text).length)), 2000);
    for (const value of [undefined, 7, encode("a")]) {
      assertThrows(() => utf8Length(value), TypeError, "string");
    }
  });
});

describe("An argument of an append", () => {
  it("is named by its place, and the text before it, when a template refuses it", () => {
    using buffer = new Buffer();
    const gone = new Uint8Array(1);
    detach(gone.buffer);
    for (const value of [undefined, gone]) {
      const append = () => buffer.appendTemplate`id=${1} name=${value} ok=${true}`;
      assertThrows(append, TypeError, 'value 2, after " name="');
    }
  });

  itOnEachPool("may be a Buffer for appendHex and appendBase64, also the same one", (bytes) => {
    for (const [method, encoding] of [["appendHex", "hex"], ["appendBase64", "base64"]]) {
      for (const size of [0, 3, 300, 2 * MiB]) {
        const content = NodeBuffer.from(pattern(size));
        const text = encode(content.toString(encoding));
        using source = new Buffer({ bytes }).appendBytes(content);
        using target = new Buffer({ bytes });
        assertBytes(target[method](source).bytes(), text);
        assertBytes(source[method](source).bytes(), concat([content, text]));
        source.free();
        assertCode(() => target[method](source), "released");
      }
    }
  });
});

describe("An append at an edge", () => {
  it("writes all the digits of a float64 that is also a float32", () => {
    using buffer = new Buffer({ initialSize: 100 });
    for (const value of [0.1, 123.456, 1e-3].map(Math.fround)) {
      assertEquals(buffer.reset().appendFloat(value).toString(), String(value));
    }
  });

  it("gives a float no exponent, the even digit at a tie, and a last digit that it needs", () => {
    const rows = [
      [1e21, 64, `1${"0".repeat(21)}`],
      [2475114.25, 32, "2475114.2"],
      [2475114.75, 32, "2475114.8"],
      [1.9064551e-38, 32, `0.${"0".repeat(37)}19064551`],
      [6.3225755e29, 32, `63225755${"0".repeat(22)}`],
    ];
    using buffer = new Buffer();
    for (const [value, bitSize, text] of rows) {
      assertEquals(buffer.reset().appendFloat(value, bitSize).toString(), text);
    }
  });

  it("keeps a surrogate pair whole in a long JSON string, wherever it falls", () => {
    using buffer = new Buffer();
    for (const start of ["", "a"]) {
      const text = start + "😀".repeat(300_000);
      assertBytes(buffer.reset().appendJsonString(text).bytes(), encode(JSON.stringify(text)));
    }
  });
});
