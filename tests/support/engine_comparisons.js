// Seeded comparisons with the engine's own results. They need only Web standards and take the
// library as an argument, so that the suite and the browsers run the same ones.

import { seededRandom } from "./seeded_random.js";

const encoder = new TextEncoder();
const UNITS = ["\0", "\n", '"', "\\", "\x7f", "é", "€", "😀", "\ud800", "\ufeff"];

function drawsFrom(seed) {
  const random = seededRandom(seed);
  const below = (limit) => Math.floor(random() * limit);
  const pick = (list) => list[below(list.length)];
  const length = () => below(pick([4, 20, 80, 600]));
  const integer = () => pick([1, -1]) * below(10 ** below(16)) + 0;
  return {
    below,
    pick,
    integer,
    float: () => pick([integer() / 100, (random() + 0.1) * 10 ** (below(24) - 4)]) + 0,
    bytes: () => Uint8Array.from({ length: length() }, () => below(256)),
    text() {
      const oddShare = pick([0, 0, 0.1, 0.9]);
      const units = pick([UNITS, ["\0"]]);
      const unit = () => random() < oddShare ? pick(units) : String.fromCharCode(32 + below(95));
      return Array.from({ length: length() }, unit).join("");
    },
  };
}

function assertSame(what, actual, expected) {
  const bytes = typeof expected === "string" ? encoder.encode(expected) : expected;
  if (actual.length === bytes.length && actual.every((byte, i) => byte === bytes[i])) return;
  throw new Error(`${what} gave ${actual}, and not ${bytes}`);
}

/** Each gives the arguments of a call, and what it must append. */
const APPENDS = {
  appendByte: ({ below }, byte = below(256)) => [[byte], Uint8Array.of(byte)],
  appendBytes: (draw, bytes = draw.bytes()) => [[bytes], bytes],
  appendString: (draw, text = draw.text()) => [[text], text],
  appendJsonString: (draw, text = draw.text()) => [[text], JSON.stringify(text)],
  appendBool: ({ pick }, value = pick([true, false])) => [[value], `${value}`],
  appendInt: (draw, value = draw.integer()) => [[value], `${value}`],
  appendUint: (draw, value = BigInt(draw.integer()) ** 2n) => [[value], `${value}`],
  appendFloat: (draw, value = draw.float()) => [[value], `${value}`],
  appendFixed(draw, value = draw.float(), digits = draw.below(12)) {
    return [[value, digits], value.toFixed(digits)];
  },
  appendHex(draw, bytes = draw.bytes()) {
    return [[bytes], Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("")];
  },
  appendBase64: (draw, bytes = draw.bytes()) => [[bytes], btoa(String.fromCharCode(...bytes))],
  appendTime: ({ below }, time = below(2 ** 31) * 4001) => [[time], new Date(time).toISOString()],
  appendTemplate(draw, strings = draw.pick(draw.templates)) {
    const values = strings.slice(1).map(() => draw.pick([draw.integer, draw.float, draw.text])());
    const pieces = strings.flatMap((text, i) => [text, `${values[i] ?? ""}`]);
    return [[strings, ...values], pieces.map((piece) => piece.toWellFormed()).join("")];
  },
};

/** Every append, often enough to be compiled, at any distance from the end of the storage. */
export function compareAppends({ Buffer }, rounds) {
  const draw = drawsFrom(36);
  const literals = () => Array.from({ length: 1 + draw.below(4) }, draw.text);
  draw.templates = [
    ["id=", " ok\n"],
    ["\0", "a\0\0\0\0\0\0\0b"],
    ...Array.from({ length: 60 }, literals),
  ]
    .map(Object.freeze);
  let buffer = new Buffer();
  for (let round = 0; round < rounds; round++) {
    for (const [method, make] of Object.entries(APPENDS)) {
      const [args, expected] = make(draw);
      const start = buffer.length;
      assertSame(method, buffer[method](...args).bytes().subarray(start), expected);
    }
    const float = Math.fround(draw.float());
    const start = buffer.length;
    const text = String.fromCharCode(...buffer.appendFloat(float, 32).bytes().subarray(start));
    if (Math.fround(Number(text)) !== float) throw new Error(`${float} as 32 bits gave ${text}`);
    if (draw.below(4) > 0) continue;
    buffer.free();
    buffer = new Buffer();
  }
  buffer.free();
}

/** With keys of every length up to three words, with and without generated code. */
export function compareJson({ Buffer, JsonEncoder }, rounds) {
  const draw = drawsFrom(63);
  const kinds = [["string", draw.text], ["number", draw.float], [
    "time",
    () => new Date(draw.below(1e12)),
  ]];
  const keys = [...Array.from({ length: 22 }, (_, length) => "k".repeat(length)), ...UNITS];
  const fields = keys.map((key) => [key, ...draw.pick(kinds)]);
  const shape = Object.fromEntries(fields.map(([key, kind]) => [key, kind]));
  const buffer = new Buffer();
  for (const compile of [true, false]) {
    const json = new JsonEncoder(shape, { compile });
    const records = Array.from(
      { length: 50 },
      () => Object.fromEntries(fields.map(([key, , make]) => [key, make()])),
    );
    const lines = records.map((record) => encoder.encode(JSON.stringify(record)));
    for (let round = 0; round < rounds; round++) {
      const index = draw.below(records.length);
      assertSame("append", json.append(buffer.reset(), records[index]).bytes(), lines[index]);
    }
    assertSame(
      "appendArray",
      json.appendArray(buffer.reset(), records).bytes(),
      JSON.stringify(records),
    );
    const text = records.map((record) => `${JSON.stringify(record)}\n`).join("");
    assertSame("appendLines", json.appendLines(buffer.reset(), records).bytes(), text);
  }
  buffer.free();
}
