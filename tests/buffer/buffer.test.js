import { assert, assertEquals, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import fc from "fast-check";
import { Buffer as NodeBuffer } from "node:buffer";
import { runInNewContext } from "node:vm";
import { Buffer, BytePool } from "../../mod.ts";
import { BinaryWriter } from "../../src/extras/binary/mod.ts";
import {
  ARRAY_TYPES,
  assertBytes,
  assertCode,
  assertOwned,
  check,
  concat,
  detach,
  encode,
  itOnEachPool,
  KiB,
  LARGEST_CLASS,
  longRun,
  MiB,
  pattern,
} from "../support/helpers.js";

/** Each step acts on the buffer and returns what the content must be afterwards. */
function stepsOn(buffer, maxCapacity, source) {
  const adding = (content, added, append) => {
    if (content.length + added.length <= maxCapacity) return append(), concat([content, added]);
    assertCode(append, "limit", "maxCapacity");
    return content;
  };
  const addText = (content, text, append) => adding(content, encode(text), append);
  return {
    bytes(content, n) {
      const added = source.subarray(n % 7, n % 7 + n);
      return adding(
        content,
        added,
        () => buffer.appendBytes(added.subarray(0, 3), added.subarray(3)),
      );
    },
    self: (content, n) =>
      adding(content, concat([content.subarray(0, n), content.subarray(-1)]), () => {
        const own = buffer.bytes();
        buffer.appendBytes(own.subarray(0, n), own.subarray(-1));
      }),
    text(content, n) {
      const text = "aé€😀".repeat(n / 10);
      return addText(content, text, () => buffer.appendString(text));
    },
    json: (content, n) =>
      addText(content, `"${"j".repeat(n)}"`, () => buffer.appendJsonString("j".repeat(n))),
    inPlace(content, n) {
      const count = n % 3 === 0 ? n : n >> 2;
      const write = (target) => {
        assertEquals([target.length, target.buffer.resizable], [n, false]);
        return target.set(source.subarray(0, n)), count;
      };
      return adding(content, source.subarray(0, n), () => buffer.appendWith(n, write))
        .subarray(0, content.length + count);
    },
    int: (content, n) => addText(content, `${-n - 1}`, () => buffer.appendInt(-n - 1)),
    newline: (content) => addText(content, "\n", () => buffer.appendByte(10)),
    grow(content, n) {
      adding(content, source.subarray(0, n), () => {
        assert(buffer.grow(n).capacity >= content.length + n);
      });
      return content;
    },
    growAndAdd(content, n) {
      for (let i = 0; i < 8 && content.length + n < maxCapacity; i++) {
        buffer.grow(n).appendByte(i);
        content = concat([content, [i]]);
      }
      return content;
    },
    read(content, n) {
      const target = new Uint8Array(n);
      const count = Math.min(n, content.length);
      assertEquals(buffer.readSync(target), content.length === 0 ? null : count);
      assertBytes(target.subarray(0, count), content.subarray(0, count));
      return content.subarray(count);
    },
    discard(content, n) {
      const count = Math.min(n, content.length);
      return buffer.discard(count), content.subarray(count);
    },
    buffers(content, n) {
      using other = new Buffer().appendBytes(source.subarray(0, n));
      const added = concat([source.subarray(0, n), content]);
      return adding(content, added, () => buffer.appendBytes(other, buffer));
    },
    readByte: (
      content,
    ) => (assertEquals(buffer.readByte(), content[0] ?? null), content.subarray(1)),
    truncate(content, n) {
      const length = Math.max(0, content.length - n);
      return buffer.truncate(length), content.subarray(0, length);
    },
    trim: (
      content,
    ) => (buffer.trimNewline(), content.at(-1) === 10 ? content.subarray(0, -1) : content),
    setSelf: (content, n) => (buffer.set(buffer.bytes().subarray(n)), content.subarray(n)),
    reset: () => (buffer.reset(), new Uint8Array(0)),
    take(content) {
      const taken = buffer.take();
      assertOwned(taken);
      assertBytes(taken, content);
      return new Uint8Array(0);
    },
  };
}

function checkModel(
  { size, maxCapacity, poolOptions, resizable, startLength = 0, maxSteps, runs },
) {
  const source = pattern(Math.max(startLength, 4 * MiB));
  const names = Object.keys(stepsOn());
  const name = fc.oneof(fc.constantFrom(...names), fc.constantFrom(...names.slice(0, 9)));
  const steps = fc.array(fc.tuple(name, size), { maxLength: maxSteps, size: "max" });
  check(
    fc.property(steps, maxCapacity, poolOptions, (steps, maxCapacity, poolOptions) => {
      const bytes = new BytePool(poolOptions);
      const buffer = new Buffer({ bytes, maxCapacity, resizable });
      const actions = stepsOn(buffer, maxCapacity, source);
      let content = source.subarray(0, startLength);
      buffer.appendBytes(content);
      let [peak, wasRead] = [startLength, false];
      for (const [name, n] of steps) {
        const wanted = content.length + (/^(grow|inPlace)/.test(name) ? n : 0);
        content = actions[name](content, n);
        peak = Math.max(peak, content.length, Math.min(wanted, maxCapacity));
        wasRead ||= /read|discard/.test(name);
        // Doubling and a size class; a queue may double once more, and a large buffer adds blocks.
        const allowed = (wasRead ? 4 : 2.5) * peak + (peak < MiB / 2 ? 300 : 2 * MiB);
        const { inUseBytes } = bytes.stats();
        assert(inUseBytes <= allowed, `${inUseBytes} bytes are held for a peak of ${peak}`);
        assertEquals(buffer.capacity, Math.min(inUseBytes, maxCapacity));
        if (inUseBytes === 0) peak = 0;
        assertEquals(buffer.length, content.length);
        assert(buffer.length <= buffer.capacity && buffer.capacity <= maxCapacity);
        if (startLength === 0) assertBytes(buffer.bytes(), content);
      }
      assertOwned(buffer.toBytes());
      assertBytes(buffer.toBytes(), content);
      if (!resizable) assertEquals(buffer.bytes().buffer.resizable, false);
      assertBytes(buffer.bytes(), content);
      buffer.free();
      assertEquals([bytes.stats().inUse, bytes.stats().inUseBytes], [0, 0]);
    }),
    runs,
  );
}

describe("Buffer", () => {
  const poolOptions = fc.constantFrom({}, { debug: true }, { wipe: true }, { sizes: [10, 300] });

  it("equals a plain reference through growth and shrinking", () => {
    const size = fc.oneof(fc.nat(40), fc.nat(3000));
    const maxCapacity = fc.oneof(fc.constant(2 ** 30), fc.nat(5000));
    checkModel({ size, maxCapacity, poolOptions, maxSteps: 60, runs: 400 });
  });

  it("equals it where it grows by more blocks, and past the largest class", () => {
    const size = fc.oneof(fc.nat(40), fc.nat(100 * KiB), fc.nat(3 * MiB));
    const tight = fc.constantFrom(2 ** 30, 2 * MiB + 1, 4 * MiB);
    checkModel({
      size,
      maxCapacity: tight,
      poolOptions,
      startLength: MiB - 20,
      maxSteps: 25,
      runs: longRun(30, 3),
    });
    checkModel({
      size,
      maxCapacity: fc.constantFrom(2 ** 30, Infinity, LARGEST_CLASS + MiB + 1),
      poolOptions: poolOptions.map((pool) =>
        pool.sizes ? pool : { ...pool, maxSize: LARGEST_CLASS }
      ),
      startLength: LARGEST_CLASS - 20,
      maxSteps: 10,
      runs: longRun(30, 3),
    });
  });

  it("equals it where it grows in place", () => {
    const size = fc.oneof(fc.nat(40), fc.nat(100 * KiB), fc.nat(2 * MiB));
    const maxCapacity = fc.constantFrom(2 ** 30, MiB + 1, 4 * MiB, Infinity);
    const model = {
      size,
      maxCapacity,
      poolOptions,
      resizable: true,
      maxSteps: 25,
      runs: longRun(25, 8),
    };
    checkModel(model);
    checkModel({ ...model, startLength: MiB - 20 });
  });

  itOnEachPool("appends other buffers and leaves them as they are", (bytes) => {
    using large = new Buffer({ bytes });
    for (let i = 0; i < 3; i++) large.appendBytes(pattern(MiB, i));
    using buffer = new Buffer({ bytes }).appendBytes(encode("a"), large, new Buffer({ bytes }));
    assertBytes(buffer.discard(1).bytes(), large.toBytes());
    large.free();
    assertCode(() => buffer.appendBytes(encode("a"), large), "released");
    assertEquals(buffer.length, 3 * MiB);
  });

  itOnEachPool("fills large storage to exactly maxCapacity", (bytes) => {
    const content = pattern(LARGEST_CLASS + MiB);
    using buffer = new Buffer({ bytes, maxCapacity: content.length + 3 });
    buffer.appendBytes(content).appendString("é\n");
    assertCode(() => buffer.appendByte(0), "limit");
    assert(bytes.stats().inUseBytes >= content.length);
    buffer.trimNewline().reset().appendBytes(content, encode("é\n"));
    assertCode(() => buffer.appendString("a"), "limit");
    assertBytes(buffer.trimNewline().take(), concat([content, encode("é")]));
  }, LARGEST_CLASS);

  itOnEachPool("appends and decodes text in large storage", (bytes) => {
    const text = "0123456789é€😀".repeat(LARGEST_CLASS / 14);
    using buffer = new Buffer({ bytes }).appendString(text).appendInt(42).appendString("é");
    assert(buffer.toString() === `${text}42é`);
  }, LARGEST_CLASS);

  itOnEachPool("does not pile up the room of grow", (bytes) => {
    using buffer = new Buffer({ bytes, maxCapacity: 4 * MiB }).appendBytes(pattern(MiB));
    for (let i = 0; i < 300; i++) buffer.grow(MiB).appendString("a short record\n");
    assert(bytes.stats().inUseBytes <= 4 * MiB, `${bytes.stats().inUseBytes} bytes are held`);
    assertEquals(buffer.capacity, bytes.stats().inUseBytes);
  });

  itOnEachPool("keeps all its storage through reset and truncate", (bytes) => {
    const piece = pattern(64 * KiB);
    using buffer = new Buffer({ bytes });
    for (let i = 0; i < 128; i++) buffer.appendBytes(piece);
    const [{ capacity }, { gets }] = [buffer, bytes.stats()];
    for (const content of [pattern(8 * MiB), "é€".repeat(MiB)]) {
      assertEquals(buffer.reset().capacity, capacity);
      assertBytes(buffer.set(content).toBytes(), content.buffer ? content : encode(content));
    }
    for (let i = 0; i < 50; i++) buffer.truncate(MiB).appendString("x");
    assertEquals([buffer.capacity, bytes.stats().gets], [capacity, gets]);
  });

  it("fills maxCapacity with text that ends in any kind of character", () => {
    for (const last of ["a", "\x80", "\u07fe", "\u07ff", "\u0800", "\uffff", "😀", "\ud800"]) {
      for (let length = 0; length < 140; length++) {
        const expected = encode("x".repeat(length) + last);
        using buffer = new Buffer({ maxCapacity: expected.length });
        assertBytes(buffer.appendString("x".repeat(length) + last).bytes(), expected);
      }
    }
  });

  itOnEachPool("hands a full block over without a copy", (bytes) => {
    using buffer = new Buffer({ bytes }).appendBytes(pattern(MiB));
    const lent = buffer.bytes().buffer;
    const taken = buffer.take();
    assertEquals([lent.byteLength, bytes.stats().idle], [0, 0]);
    buffer.appendBytes(pattern(MiB, 1));
    assertBytes(taken, pattern(MiB));
  });

  itOnEachPool("shrinks as it is read, and gives its storage back when drained", (bytes) => {
    const buffer = new Buffer({ bytes }).appendBytes(pattern(MiB));
    buffer.readSync(new Uint8Array(MiB - 1000));
    assertEquals(buffer.capacity, 2 * KiB);
    assertEquals(buffer.readSync(new Uint8Array(MiB)), 1000);
    assertEquals([buffer.capacity, buffer.readByte()], [0, null]);
  });

  itOnEachPool("does not grow for content that fits, or when used as a queue", (bytes) => {
    using buffer = new Buffer({ bytes, initialSize: 64 });
    buffer.appendJsonString("x".repeat(33)).appendTime(0).appendInt(7).appendString("éé");
    assertEquals([buffer.length, buffer.capacity, bytes.stats().gets], [64, 64, 1]);
    for (let i = 0; i < 2000; i++) buffer.appendBytes(pattern(50)).readSync(new Uint8Array(50));
    assert(buffer.capacity <= 256);
  });

  itOnEachPool("takes Node Buffers, offsets and arrays of another realm", (bytes) => {
    using buffer = new Buffer({ bytes });
    buffer.appendBytes(
      NodeBuffer.from("xaby").subarray(1, 3),
      runInNewContext("Uint8Array.of(99)"),
    );
    assertEquals([buffer.writeSync(NodeBuffer.from("d")), buffer.toString()], [1, "abcd"]);
    assertEquals(buffer.set("é").toString(), "é");
    assertOwned(buffer.toBytes());
  });

  itOnEachPool("stays dead once freed, whoever has its storage", (bytes) => {
    const stale = new Buffer({ bytes }).appendString("old");
    stale.free();
    using current = new Buffer({ bytes }).appendString("new");
    const calls = {
      ...{ appendByte: 1, appendString: "", appendJsonString: "", appendBool: true, appendInt: 1 },
      ...{ appendUint: 1n, appendFloat: 1.5, appendTime: 0, grow: 0, truncate: 0, set: "" },
      ...{
        discard: 0,
        reset: 0,
        trimNewline: 0,
        bytes: 0,
        toBytes: 0,
        take: 0,
        toString: "utf8",
        readByte: 0,
      },
      ...{ appendBytes: encode(""), writeSync: encode(""), readSync: encode("a") },
    };
    for (const [name, value] of Object.entries(calls)) {
      assertCode(() => stale[name](value), "released");
    }
    for (const name of ["length", "capacity"]) assertCode(() => stale[name], "released");
    stale.free();
    stale[Symbol.dispose]();
    assertEquals([current.toString(), bytes.stats().inUse], ["new", 1]);
  });

  itOnEachPool("refuses bad input, and keeps its content", (bytes) => {
    using buffer = new Buffer({ bytes, initialSize: 128, maxCapacity: 128 }).appendString("kept");
    const detached = new Uint8Array(4);
    detach(detached.buffer);
    const outOfRange = {
      appendByte: [[-1], [256], [1.5], [NaN]],
      appendInt: [[1.5], [NaN], [Infinity], [2 ** 53]],
      appendUint: [[-1], [-1n], [0.5]],
      appendFloat: [[1, 16]],
      appendTime: [[new Date(NaN)], [NaN], [9e15], [{ epochNanoseconds: 10n ** 22n }], [
        0,
        "15",
        1440,
      ], [0, "15", 0.5]],
      grow: [[-1], [1.5], [NaN]],
      truncate: [[-1], [5], [0.5]],
      discard: [[-1], [5], [0.5]],
    };
    const wrongType = {
      appendByte: [["1"], [1n]],
      appendBytes: [[encode("a"), [1]], [[1, 2]], [encode("a"), detached]],
      appendString: [[1], [null]],
      appendJsonString: [[undefined]],
      appendBool: [[1]],
      appendInt: [["1"]],
      appendUint: [[null]],
      appendFloat: [[1n], [1, "32"]],
      appendTime: [["2020"], [null], [{ epochNanoseconds: 1 }], [0, 5], [0, "15", "1"]],
      set: [[5], [detached]],
      readSync: [[[]]],
      writeSync: [["a"]],
    };
    for (const [kind, table] of [[RangeError, outOfRange], [TypeError, wrongType]]) {
      for (const [name, calls] of Object.entries(table)) {
        for (const args of calls) assertThrows(() => buffer[name](...args), kind, "Cannot ");
      }
    }
    assertCode(() => buffer.grow(2 ** 50), "limit", "maxCapacity");
    assertCode(() => buffer.set("é".repeat(65)), "limit");
    assertCode(() => buffer.set(pattern(129)), "limit");
    assertEquals(buffer.toString(), "kept");
  });

  it("refuses bad options", () => {
    assertThrows(() => new Buffer({ initialSize: 9, maxCapacity: 8 }), RangeError, "initialSize");
    assertThrows(() => new Buffer({ maxCapacity: NaN }), RangeError, "maxCapacity");
    assertThrows(() => new Buffer({ bytes: {} }), TypeError, "BytePool");
    assertThrows(() => new Buffer(1024), TypeError, "options");
    for (const content of [encode("ab"), encode(""), new ArrayBuffer(1), [1]]) {
      assertThrows(() => new Buffer(content), TypeError, "new Buffer().appendBytes(bytes)");
    }
    assertThrows(() => new Buffer("text"), TypeError, "new Buffer().appendString(text)");
    assertCode(() => new Buffer().grow(2 ** 30 + 1), "limit", "maxCapacity (1073741824)");
  });
});

describe("Any binary data", () => {
  const memory = pattern(64).buffer;
  const expected = pattern(64).subarray(16, 48);
  const inputs = [
    ...ARRAY_TYPES.map((type) => new type(memory, 16, 32 / type.BYTES_PER_ELEMENT)),
    new DataView(memory, 16, 32),
    memory.slice(16, 48),
    ...runInNewContext(
      "[new Uint32Array(copy), new DataView(copy), new Uint8Array(new Uint8Array(copy)).buffer]",
      {
        copy: memory.slice(16, 48),
      },
    ),
  ];
  const APPENDS = [
    [(buffer, data) => buffer.appendBytes(data), []],
    [(buffer, data) => buffer.appendBytes(Uint8Array.of(1), new Buffer(), data), [1]],
    [(buffer, data) => new BinaryWriter(buffer).raw(data), []],
    [(buffer, data) => new BinaryWriter(buffer).bytes(data), [32]],
  ];

  it("is appended as its bytes, with room or without", () => {
    for (const [append, prefix] of APPENDS) {
      for (const data of inputs) {
        for (const initialSize of [0, 100]) {
          using buffer = new Buffer({ initialSize });
          append(buffer, data);
          assertBytes(buffer.bytes(), concat([prefix, expected]));
        }
      }
    }
  });

  itOnEachPool("may be the buffer's own storage, which grows meanwhile", (bytes) => {
    for (const [size, resizable] of [[64, false], [2 * MiB, true]]) {
      using buffer = new Buffer({ bytes, resizable }).appendBytes(pattern(size));
      const { buffer: own } = buffer.bytes();
      buffer.appendBytes(own, new Float64Array(own), new DataView(own));
      assertBytes(buffer.bytes(), concat(Array(4).fill(pattern(size))));
    }
  });

  it("is refused if it is detached or out of bounds, as is anything else", () => {
    const [gone, shrunk] = [new ArrayBuffer(8), new ArrayBuffer(8, { maxByteLength: 8 })];
    const lost = [gone, shrunk].flatMap((
      from,
    ) => [new Int16Array(from, 0, 4), new DataView(from, 0, 8)]);
    detach(gone);
    shrunk.resize(4);
    const lookalike = { byteLength: 2, [Symbol.toStringTag]: "ArrayBuffer" };
    using buffer = new Buffer({ initialSize: 100 });
    for (const [append] of APPENDS) {
      for (const data of [gone, ...lost, lookalike]) {
        assertThrows(() => append(buffer, data), TypeError, "must not be detached");
      }
      for (const data of [[1], "a", 1, undefined, { length: 1 }]) {
        assertThrows(() => append(buffer, data), TypeError, "another typed array");
      }
    }
    assertEquals(buffer.appendBytes(new ArrayBuffer(0), new Float32Array(0)).length, 0);
  });
});
