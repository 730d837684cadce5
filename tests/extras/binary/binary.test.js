import { assert, assertEquals, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import fc from "fast-check";
import { Buffer as NodeBuffer } from "node:buffer";
import protobuf from "protobufjs";
import { Buffer } from "../../../mod.ts";
import { BinaryReader, BinaryWriter } from "../../../src/extras/binary/mod.ts";
import {
  assertBytes,
  assertCode,
  check,
  concat,
  decode,
  encode,
  itOnEachPool,
  MiB,
  pattern,
  times,
} from "../../support/helpers.js";

const integers = (bits, signed) =>
  fc.bigInt(signed ? -(2n ** (bits - 1n)) : 0n, 2n ** (signed ? bits - 1n : bits) - 1n);
/** Spread evenly over the lengths of a varint. */
const anyLength = (bits, signed) =>
  fc.tuple(integers(bits, signed), fc.nat(Number(bits))).map(([n, shift]) => n >> BigInt(shift));

const FIXED = {
  uint8: integers(8n).map(Number),
  uint16: integers(16n).map(Number),
  uint32: integers(32n).map(Number),
  int8: integers(8n, true).map(Number),
  int16: integers(16n, true).map(Number),
  int32: integers(32n, true).map(Number),
  float32: fc.float(),
  float64: fc.double(),
  bigUint64: integers(64n),
  bigInt64: integers(64n, true),
};
const VARIABLE = {
  varint: anyLength(53n).map(Number),
  zigzag: anyLength(54n, true).map(Number).filter(Number.isSafeInteger),
  bigVarint: anyLength(64n),
  bigZigzag: anyLength(64n, true),
  string: fc.oneof(
    ...["binary", "binary-ascii"].map((unit) => fc.string({ unit, maxLength: 200, size: "max" })),
  ),
  bytes: fc.uint8Array({ maxLength: 200, size: "max" }),
};
const PROTOBUF = {
  varint: "uint64",
  zigzag: "sint64",
  bigVarint: "uint64",
  bigZigzag: "sint64",
  string: "string",
  bytes: "bytes",
};
const callsOf = (kinds) =>
  fc.oneof(...Object.entries(kinds).map(([name, values]) => fc.tuple(fc.constant(name), values)));

function written(write, bufferOptions, options) {
  using buffer = new Buffer(bufferOptions);
  write(new BinaryWriter(buffer, options), buffer);
  return buffer.bytes().slice();
}

/** A call is a name and a value, or an array of calls for a nested message. */
function writeOurs(out, calls) {
  for (const call of calls) {
    if (typeof call[0] === "string") out[call[0]](call[1]);
    else writeOurs(out.begin("varint"), call).end();
  }
  return out;
}

function writeTheirs(out, calls) {
  for (const call of calls) {
    const [name, value] = call;
    if (typeof name !== "string") writeTheirs(out.fork(), call).ldelim();
    else out[PROTOBUF[name]](PROTOBUF[name].endsWith("64") ? String(value) : value);
  }
  return out;
}

const assertAsProtobuf = (calls, bytes) =>
  assertBytes(
    written((out) => writeOurs(out, calls), { bytes }),
    writeTheirs(protobuf.Writer.create(), calls).finish(),
  );

describe("BinaryWriter and BinaryReader", () => {
  it("write a message with its length, and read it back", () => {
    const bytes = written((out) =>
      out.begin("uint16").varint(300).string("é").raw(encode("!")).end()
    );
    assertEquals([...bytes], [0, 6, 172, 2, 2, 195, 169, 33]);
    const input = new BinaryReader(bytes);
    assertEquals([input.skip(2).varint(), input.string(), input.position, input.remaining], [
      300,
      "é",
      7,
      1,
    ]);
    assert(input.raw(1).buffer === bytes.buffer);
  });

  itOnEachPool("read back any values, also from a buffer that they fill exactly", (bytes) => {
    const calls = fc.array(callsOf({ ...FIXED, ...VARIABLE }), { size: "medium" });
    check(fc.property(calls, fc.boolean(), (calls, littleEndian) => {
      const write = (out) => writeOurs(out, [calls, calls.slice(0, 1)]);
      const all = written(write, { bytes }, { littleEndian });
      assertBytes(written(write, { bytes, maxCapacity: all.length }, { littleEndian }), all);
      assertCode(() => written(write, { bytes, maxCapacity: all.length - 1 }), "limit");
      const message = new BinaryReader(all).bytes();
      for (const view of [message, NodeBuffer.from(message)]) {
        const input = new BinaryReader(view, { littleEndian });
        assertEquals([calls.map(([name]) => [name, input[name]()]), input.remaining], [calls, 0]);
      }
    }));
  });

  it("equal DataView in both byte orders", () =>
    check(
      fc.property(callsOf(FIXED), fc.boolean(), ([name, value], littleEndian) => {
        const expected = new Uint8Array(/\d+/.exec(name)[0] / 8);
        new DataView(expected.buffer)[`set${name[0].toUpperCase()}${name.slice(1)}`](
          0,
          value,
          littleEndian,
        );
        assertBytes(written((out) => out[name](value), {}, { littleEndian }), expected);
      }),
      2000,
    ));

  itOnEachPool("equal protobufjs for any nesting", (bytes) => {
    const { calls } = fc.letrec((tie) => ({
      calls: fc.array(fc.oneof({ maxDepth: 3 }, callsOf(VARIABLE), tie("calls")), { maxLength: 5 }),
    }));
    check(fc.property(calls, (calls) => assertAsProtobuf(calls, bytes)));
  });

  it("equal it at every size where a length gains a byte", () => {
    for (let bits = 6n; bits < 64n; bits++) {
      for (const n of [2n ** bits - 1n, 2n ** bits]) {
        assertAsProtobuf([["bigVarint", n], ["bigZigzag", -n], ["bigZigzag", n - 1n]]);
        if (n < 2 ** 53) {
          assertAsProtobuf([["varint", Number(n)], ["zigzag", -Number(n)], ["zigzag", Number(n)]]);
        }
      }
    }
    for (
      const size of [2 ** 7, 2 ** 14, 2 ** 21].flatMap((edge) => times(7, (i) => edge - 5 + i))
    ) {
      const texts = ["x".repeat(size), "é".repeat(size >> 1) + "x".repeat(size & 1)];
      const calls = [["bytes", pattern(size)], ...texts.map((text) => ["string", text])];
      assertAsProtobuf([...calls.map((call) => [call]), [[calls[0]]], [], ...calls]);
    }
  });

  itOnEachPool("fill in a length across the blocks of a large buffer", (bytes) => {
    const piece = pattern(100_001);
    const body = concat(times(25, () => piece));
    for (const prefix of ["uint32", "varint"]) {
      const all = written((out) => {
        times(25, () => out.raw(piece));
        out.begin(prefix);
        times(25, () => out.raw(piece));
        out.end();
      }, { bytes });
      const input = new BinaryReader(all).skip(body.length);
      assertBytes(input.raw(input[prefix]()), body);
      assertEquals(input.remaining, 0);
    }
  });

  itOnEachPool("take a view of the buffer itself, and lone surrogates", (bytes) => {
    const all = written(
      (out, buffer) => out.raw(pattern(60)).bytes(buffer.bytes()).string("\ufeffa\ud800"),
      { bytes },
    );
    const input = new BinaryReader(all).skip(60);
    assertEquals([input.bytes(), input.string()], [pattern(60), "\ufeffa\ufffd"]);
  });
});

describe("BinaryWriter", () => {
  itOnEachPool(
    "refuses a value out of range or of the wrong type, and keeps the content",
    (bytes) => {
      using buffer = new Buffer({ bytes, maxCapacity: MiB }).appendString("kept");
      const out = new BinaryWriter(buffer);
      const outOfRange = {
        ...{ uint8: [-1, 256], uint16: [-1, 65_536], uint32: [-1, 2 ** 32], int8: [-129, 128] },
        ...{
          int16: [-32_769, 32_768],
          int32: [-(2 ** 31) - 1, 2 ** 31, 0.5, NaN],
          float32: [3.5e38],
        },
        ...{
          varint: [-1, 2 ** 53, 0.5],
          zigzag: [-(2 ** 53), Infinity],
          bigUint64: [-1n, 2n ** 64n],
        },
        ...{
          bigInt64: [2n ** 63n],
          bigVarint: [-1n, 2n ** 64n],
          bigZigzag: [2n ** 63n],
          float64: [],
        },
        ...{ string: [], bytes: [], raw: [], begin: [] },
      };
      for (const [name, values] of Object.entries(outOfRange)) {
        for (const value of values) assertThrows(() => out[name](value), RangeError, name);
        for (const value of [undefined, [1], name.startsWith("big") ? 1 : 1n]) {
          assertThrows(() => out[name](value), TypeError, "Cannot ");
        }
      }
      assertCode(() => out.string("é".repeat(MiB / 2)), "limit");
      assertCode(() => out.end(), "closed", "none was begun");
      assertEquals(buffer.toString(), "kept");
      buffer.free();
      for (
        const [name, value] of [["uint8", 1], ["varint", 1], ["string", ""], ["begin", "uint8"], [
          "end",
        ]]
      ) {
        assertCode(() => out[name](value), "released");
      }
    },
  );

  it("refuses a message that is too long for its prefix", () => {
    for (const [prefix, most] of [["uint8", 255], ["uint16", 65_535]]) {
      assertEquals(
        new BinaryReader(written((out) => out.begin(prefix).raw(pattern(most)).end()))[prefix](),
        most,
      );
      written((out, buffer) => {
        const before = out.begin(prefix).raw(pattern(most + 1)) && buffer.bytes().slice();
        assertThrows(() => out.end(), RangeError, prefix);
        assertBytes(buffer.bytes(), before);
      });
    }
  });

  it("refuses to end a message in a buffer that was shortened, even if it has grown again", () => {
    for (
      const shorten of [
        (b) => b.reset(),
        (b) => b.truncate(3),
        (b) => b.readByte(),
      ]
    ) {
      written((out, buffer) => {
        out.begin("uint8").raw(encode("abcdef"));
        shorten(buffer);
        const before = buffer.appendString("longer than before").toString();
        assertCode(() => out.end(), "closed", "shortened");
        assertEquals(buffer.toString(), before);
        out.begin("uint8").uint8(7).end();
        assertEquals([...buffer.bytes().subarray(-2)], [1, 7]);
        assertCode(() => out.end(), "closed");
      });
    }
  });
});

describe("BinaryReader", () => {
  it("gives a value or a RangeError for any input, and nothing from outside its view", () => {
    const byte = fc.oneof(
      fc.nat(255),
      fc.constantFrom(0, 1, 2, 0x7f, 0x80, 0x80, 0xff, 0xff, 0xff),
    );
    const names = [...Object.keys(FIXED), ...Object.keys(VARIABLE), "raw", "skip"];
    const calls = fc.array(fc.tuple(fc.constantFrom(...names), fc.nat(9)));
    const outcomes = (content, fill, calls, wrap) => {
      const around = new Uint8Array(content.length + 40).fill(fill);
      around.set(content, 20);
      const input = new BinaryReader(wrap(around).subarray(20, 20 + content.length));
      return calls.map(([name, size]) => {
        const { position } = input;
        try {
          const value = input[name](size);
          assert(
            input.position <= content.length && (name.startsWith("float") || !Number.isNaN(value)),
          );
          return value === input ? input.position : value;
        } catch (error) {
          assert(error instanceof RangeError && input.position === position, error.stack);
          return "refused";
        }
      });
    };
    check(
      fc.property(
        fc.array(byte, { maxLength: 30, size: "max" }),
        calls,
        (content, calls) =>
          assertEquals(
            outcomes(content, 0, calls, (a) => a),
            outcomes(content, 0xff, calls, NodeBuffer.from),
          ),
      ),
      3000,
    );
  });

  it("refuses a varint that is too long or too large", () => {
    const over = (count, last) =>
      new BinaryReader(Uint8Array.of(...times(count, () => 0x80), last));
    assertEquals([over(9, 0).varint(), over(9, 1).bigVarint(), over(7, 15).varint()], [
      0,
      2n ** 63n,
      15 * 2 ** 49,
    ]);
    assertThrows(() => over(10, 0).varint(), RangeError, "ten bytes");
    assertThrows(() => over(9, 2).bigVarint(), RangeError, "64 bits");
    assertThrows(() => over(7, 16).varint(), RangeError, "safe");
    assertThrows(() => over(7, 32).zigzag(), RangeError, "safe");
  });

  it("decodes bytes that are not UTF-8 as TextDecoder does", () =>
    check(fc.property(fc.uint8Array({ maxLength: 40 }), (text) => {
      const all = written((out) => out.bytes(text));
      for (const input of [all, NodeBuffer.from(all)]) {
        assertEquals(new BinaryReader(input).string(), decode(text));
      }
    })));
});
