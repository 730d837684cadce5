import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import fc from "fast-check";
import { BytePool } from "../../../mod.ts";
import { BufferedReader } from "../../../src/extras/streams/mod.ts";
import {
  assertBytes,
  assertOwned,
  assertRejectsCode,
  assertRejectsWith,
  check,
  concat,
  decode,
  encode,
  itOnEachPool,
  KiB,
  MiB,
  pattern,
  sleep,
  times,
  until,
} from "../../support/helpers.js";
import {
  chunkSizes,
  cut,
  endless,
  failingAfter,
  manualEndpoint,
  sourceKinds,
  sources,
} from "../../support/io.js";

const cause = new Error("from the source");
const eachKind = Object.values(sources);
const pieces = [..."ab\r\n\né€😀\ufeff"].map(encode).concat(
  encode("\r\n"),
  Uint8Array.of(0xe2, 0x82),
  Uint8Array.of(0xff),
);
const anyData = fc.array(fc.constantFrom(...pieces), { maxLength: 150, size: "max" }).map(concat);

/** For each call, how to make it, and what it gives and consumes on the bytes that are left. */
const calls = {
  readLine: [(reader) => reader.readLine(), expectLine],
  lines: [async (reader) => (await reader.lines().next()).value ?? null, expectLine],
  readByte: [(reader) => reader.readByte(), (rest) => [rest[0], 1]],
  readUntil: [
    (reader) => reader.readUntil(0x62),
    (rest) => first(rest, rest.indexOf(0x62) + 1 || rest.length),
  ],
  readExactly: [
    (reader, n) => reader.readExactly(n).catch((error) => error.code),
    (rest, n) => n > rest.length ? ["closed", 0] : first(rest, n),
  ],
  peek: [
    (reader, n) => reader.peek(n),
    (rest, n) => [rest.slice(0, n), 0],
  ],
};

const first = (rest, count) => [rest.slice(0, count), count];

function expectLine(rest, _n, isAtStart) {
  const size = rest.indexOf(10) + 1 || rest.length;
  const line = new TextDecoder("utf-8", { ignoreBOM: !isAtStart }).decode(rest.subarray(0, size));
  return [line === "" ? null : line.replace(/\r?\n$/, ""), size];
}

describe("BufferedReader", () => {
  const readers = fc.tuple(anyData, chunkSizes, sourceKinds, fc.constantFrom(1, 7, 64, 4096));
  const open = ([data, sizes, kind, size], bytes) =>
    new BufferedReader(sources[kind](cut(data, sizes)), { bytes, size });

  itOnEachPool(
    "gives the same lines however the data is cut",
    (bytes) =>
      check(fc.asyncProperty(readers, async (setup) => {
        const expected = new TextDecoder().decode(setup[0]).split(/\r?\n/);
        if (expected.at(-1) === "") expected.pop();
        assertEquals(await Array.fromAsync(open(setup, bytes).lines()), expected);
      })),
  );

  itOnEachPool(
    "gives them in batches too, between other reads",
    (bytes) =>
      check(fc.asyncProperty(readers, async (setup) => {
        const expected = new TextDecoder().decode(setup[0]).split(/\r?\n/);
        if (expected.at(-1) === "") expected.pop();
        const reader = open(setup, bytes);
        const lines = [];
        for (let batch; (batch = await reader.readLines()) !== null;) {
          assert(batch.length > 0);
          lines.push(...batch);
          if (lines.length < expected.length && batch.length % 2) {
            lines.push(await reader.readLine());
          }
        }
        assertEquals(lines, expected);
      })),
  );

  it("leaves a byte-order mark out of a line only at the very start of the source", async () => {
    const source = sources.stream(cut(encode("\ufeffid\r\n\ufeffa\n\ufeffb\n"), [1]));
    const lines = [];
    for (const call of ["peek", "readLine", "readLine", "readLines"]) {
      using reader = new BufferedReader(source, { maxLineLength: lines.length === 0 ? 2 : 4 });
      if (call === "peek") assertEquals(await reader.peek(4), encode("\ufeffi"));
      else lines.push(await reader[call]());
    }
    assertEquals(lines, ["id", "\ufeffa", ["\ufeffb"]]);
  });

  it("gives the lines before one that is too long, and then refuses it", async () => {
    const source = sources.stream([encode("a\nbb\r\ntoo long\nc\n")]);
    using reader = new BufferedReader(source, { maxLineLength: 2 });
    assertEquals(await reader.readLines(), ["a", "bb"]);
    await assertRejectsCode(reader.readLines(), "limit", "maxLineLength");
    assertEquals(decode(await reader.readExactly(9)), "too long\n");
  });

  itOnEachPool("equals a reference for any mix of calls, overlapping or not", (bytes) => {
    const step = fc.tuple(fc.constantFrom(...Object.keys(calls)), fc.integer({ min: 1, max: 12 }));
    return check(
      fc.asyncProperty(
        readers,
        fc.array(step, { maxLength: 30, size: "max" }),
        fc.boolean(),
        async (setup, steps, overlap) => {
          using reader = open(setup, bytes);
          let rest = setup[0];
          const results = [];
          const expected = [];
          for (const [name, n] of steps) {
            const [call, expect] = calls[name];
            results.push(overlap ? call(reader, n) : await call(reader, n));
            const [result, consumed] = rest.length === 0
              ? [null, 0]
              : expect(rest, n, rest.length === setup[0].length);
            expected.push(result);
            rest = rest.subarray(consumed);
          }
          const collected = await Promise.all(results);
          const tail = [];
          for (
            let target, count;
            (count = await reader.read(target = new Uint8Array(5))) !== null;
          ) {
            tail.push(target.subarray(0, count));
          }
          assertEquals(collected, expected);
          collected.filter((result) => result instanceof Uint8Array).forEach(assertOwned);
          assertBytes(concat(tail), rest);
        },
      ),
      300,
    );
  });

  itOnEachPool("meets maxLineLength on an endless source, in bounded memory", async (bytes) => {
    for (const from of eachKind) {
      using reader = new BufferedReader(from(endless(encode("x".repeat(999)))), {
        bytes,
        maxLineLength: 100 * KiB,
      });
      await assertRejectsCode(reader.readLine(), "limit", "maxLineLength");
      await assertRejectsCode(reader.readUntil(0), "limit", "maxLineLength");
      await assertRejectsCode(reader.readExactly(2 ** 40), "limit", "maxCapacity");
      assert(bytes.stats().inUseBytes <= 256 * KiB);
      assertEquals(await reader.readByte(), 0x78);
    }
  });

  it("allows 16 MiB a line by default", async () => {
    const line = new Uint8Array(16 * MiB).fill(0x78);
    using reader = new BufferedReader(sources.reader([line, encode("\r\n"), line, encode("x\n")]));
    assertEquals((await reader.readLine()).length, 16 * MiB);
    await assertRejectsCode(reader.readLine(), "limit");
  });

  itOnEachPool("counts a line's length in bytes, without its ending", async (bytes) => {
    for (const size of [1, 100]) {
      const source = sources.stream(cut(encode("a\nb\nabcd\r\néé\nééa\nz"), [size]));
      using reader = new BufferedReader(source, { bytes, maxLineLength: 4 });
      const lines = [];
      await assertRejectsCode(Array.fromAsync(reader.lines(), (line) => lines.push(line)), "limit");
      assertEquals([lines, decode(await reader.readExactly(5))], [["a", "b", "abcd", "éé"], "ééa"]);
    }
  });

  itOnEachPool("keeps what it read when the source fails", async (bytes) => {
    for (const from of eachKind) {
      const source = from(failingAfter([encode("one\ntw")], cause));
      const reader = new BufferedReader(source, { bytes });
      assertEquals(await reader.readLine(), "one");
      await assertRejectsWith(reader.readLine(), cause);
      assertEquals(await reader.readExactly(2), encode("tw"));
      await assertRejectsWith(reader.readByte(), cause);
      assert(!source.locked);
    }
  });

  itOnEachPool("loses nothing to an abort", async (bytes) => {
    for (const from of eachKind) {
      const late = Promise.withResolvers();
      using reader = new BufferedReader(from([encode("ab"), late.promise]), { bytes });
      const controller = new AbortController();
      const aborted = reader.readLine({ signal: controller.signal });
      await sleep();
      controller.abort(cause);
      await assertRejectsWith(aborted, cause);
      await assertRejectsWith(reader.lines({ signal: controller.signal }).next(), cause);
      assertEquals(await reader.readExactly(2), encode("ab"));
      using stranger = bytes.lease(64 * KiB);
      late.resolve(encode("cd\n"));
      assertEquals(await reader.readLine(), "cd");
      assert(stranger.value.every((byte) => byte === 0));
    }
  });

  it("loses nothing to an abort when it holds more than the largest class", async () => {
    const data = pattern(17 * MiB);
    const source = manualEndpoint();
    using reader = new BufferedReader(source, { size: MiB });
    const controller = new AbortController();
    const aborted = reader.readExactly(20 * MiB, { signal: controller.signal });
    for (let at = 0; at < data.length;) {
      await until(() => source.calls.length > 0);
      const { bytes, resolve } = source.calls.pop();
      bytes.set(data.subarray(at, at += bytes.length));
      resolve(bytes.length);
    }
    await until(() => source.calls.length > 0);
    controller.abort(cause);
    await assertRejectsWith(aborted, cause);
    assertBytes(await reader.readExactly(data.length), data);
    source.calls[0].bytes[0] = 77;
    source.calls[0].resolve(1);
    assertEquals(await reader.readByte(), 77);
  });

  itOnEachPool("lets no late bytes reach another borrower once freed", async (bytes) => {
    const source = manualEndpoint();
    const reader = new BufferedReader(source, { bytes, size: 64 });
    const reading = reader.readLine();
    await sleep();
    reader.free();
    await assertRejectsCode(reading, "released");
    await assertRejectsCode(reader.peek(1), "released");
    using stranger = bytes.lease(64);
    source.calls[0].bytes.fill(10);
    source.calls[0].resolve(5);
    await sleep();
    assertEquals(stranger.value, new Uint8Array(64));
  });

  itOnEachPool("unlocks a stream and ends an iterator when freed", async (bytes) => {
    const stream = sources.stream([encode("a\nb\n"), encode("c")]);
    const iterator = sources.iterable([encode("a\nb\n"), encode("c")]);
    for (const source of [stream, iterator]) {
      using reader = new BufferedReader(source, { bytes });
      assertEquals(await reader.readLine(), "a");
    }
    assertEquals([await Array.fromAsync(stream, decode), (await iterator.next()).done], [
      ["c"],
      true,
    ]);
  });

  it("holds no storage when drained", async () => {
    const bytes = new BytePool();
    const readers = times(
      10_000,
      (i) => new BufferedReader(eachKind[i % 3](endless(encode("hi\n"))), { bytes }),
    );
    for (const reader of readers) assertEquals(await reader.readLine(), "hi");
    assertEquals([bytes.stats().inUse, bytes.stats().misses], [0, 1]);
  });

  itOnEachPool("finds a delimiter of several bytes, however the data is cut", (bytes) => {
    const text = (minLength, maxLength) =>
      fc.string({ unit: fc.constantFrom(..."aab€"), minLength, maxLength, size: "max" });
    return check(
      fc.asyncProperty(text(0, 60), text(1, 4), chunkSizes, async (text, delimiter, sizes) => {
        using reader = new BufferedReader(sources.stream(cut(encode(text), sizes)), { bytes });
        const parts = [];
        const next = () => reader.readUntil(parts.length % 2 ? delimiter : encode(delimiter));
        for (let part; (part = await next()) !== null;) parts.push(decode(part));
        const expected = text.split(delimiter).map((part, i, all) =>
          i < all.length - 1 ? part + delimiter : part
        );
        assertEquals(parts, expected.filter((part) => part !== ""));
      }),
    );
  });

  it("does not count a delimiter, or its start, towards maxLineLength", async () => {
    const source = sources.stream(cut(encode("abc\r\n\r\nabcd\r\n\r\n"), [1]));
    using reader = new BufferedReader(source, { maxLineLength: 3 });
    assertEquals(decode(await reader.readUntil("\r\n\r\n")), "abc\r\n\r\n");
    await assertRejectsCode(reader.readUntil("\r\n\r\n"), "limit", "maxLineLength");
    await assertRejects(() => reader.readUntil(""), RangeError, "empty");
  });

  itOnEachPool("skips a line of any length in bounded memory", async (bytes) => {
    for (const from of Object.values(sources)) {
      const long = Array(300).fill(encode("x".repeat(1000)));
      const source = from([encode("a\n"), ...long, encode("\r\nb\nc")]);
      using reader = new BufferedReader(source, { bytes, maxLineLength: 9, maxCapacity: 2000 });
      assertEquals(await reader.readLine(), "a");
      await assertRejectsCode(reader.readLine(), "limit");
      const calls = [reader.skipLine(), reader.readLine(), reader.skipLine(), reader.skipLine()];
      assertEquals(await Promise.all(calls), [300_002, "b", 1, null]);
    }
  });

  it("refuses bad input", async () => {
    assertThrows(() => new BufferedReader("text"), TypeError, "source");
    assertThrows(() => new BufferedReader(sources.stream([]), { size: 0 }), RangeError, "size");
    using reader = new BufferedReader(sources.stream([encode("a")]));
    await assertRejects(() => reader.read([]), TypeError, "target");
    await assertRejects(() => reader.peek(-1), RangeError, "size");
    await assertRejects(() => reader.readUntil([10]), TypeError, "delimiter");
    await assertRejects(() => reader.readLine({ signal: 1 }), TypeError, "signal");
    assertEquals([await reader.readExactly(0), await reader.readLine()], [encode(""), "a"]);
  });
});
