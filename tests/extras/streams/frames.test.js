import { assert, assertEquals, assertRejects } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import fc from "fast-check";
import { Buffer, BytePool } from "../../../mod.ts";
import { BinaryWriter } from "../../../src/extras/binary/mod.ts";
import { BufferedReader } from "../../../src/extras/streams/mod.ts";
import {
  assertBytes,
  assertOwned,
  assertRejectsCode,
  assertReleased,
  check,
  concat,
  encode,
  itOnEachPool,
  MiB,
  never,
  pattern,
  sleep,
  times,
  until,
} from "../../support/helpers.js";
import { chunkSizes, cut, sourceKinds, sources } from "../../support/io.js";

const PREFIXES = ["uint8", "uint16", "uint24", "uint32", "varint"];

function framed(messages, prefix, littleEndian) {
  const buffer = new Buffer();
  const out = new BinaryWriter(buffer, { littleEndian });
  for (const message of messages) out.begin(prefix).raw(message).end();
  return buffer.take();
}

describe("The frames of a BufferedReader", () => {
  itOnEachPool("survive any cutting, read in any way", (bytes) => {
    const setup = fc.record({
      lengths: fc.array(fc.oneof(fc.nat(2), fc.nat(255))),
      prefix: fc.constantFrom(...PREFIXES),
      littleEndian: fc.boolean(),
      lend: fc.boolean(),
      sizes: chunkSizes,
      kind: sourceKinds,
      size: fc.constantFrom(1, 7, 4096),
      way: fc.constantFrom("frames", "overlapping", "mixed"),
    });
    return check(
      fc.asyncProperty(
        setup,
        async ({ lengths, prefix, littleEndian, lend, sizes, kind, size, way }) => {
          const messages = lengths.map(pattern);
          const reader = new BufferedReader(
            sources[kind](cut(framed(messages, prefix, littleEndian), sizes)),
            { bytes, size },
          );
          const frames = reader.frames(prefix, { littleEndian, lend });
          const read = way === "overlapping"
            ? await Promise.all(
              messages.map(() => frames.next().then(({ value }) => value.slice())),
            )
            : [];
          for await (const frame of frames) {
            // A loan must outlast whatever else borrows from the pool.
            await undefined;
            bytes.put(bytes.get(size).fill(1));
            read.push(frame.slice());
            const owned = way === "mixed" ? await reader.readFrame(prefix, { littleEndian }) : null;
            if (owned !== null) assertOwned(read[read.push(owned) - 1]);
          }
          assertEquals(read, messages);
        },
      ),
      300,
    );
  });

  itOnEachPool("can be large, and leave the rest readable when a loop is left", async (bytes) => {
    const large = pattern(3 * MiB);
    const data = concat([framed([large, encode("a")], "varint"), encode("line\n")]);
    using reader = new BufferedReader(sources.stream(cut(data, [70_000])), { bytes });
    for (const expected of [large, encode("a")]) {
      for await (const frame of reader.frames("varint")) {
        assertBytes(frame, expected);
        break;
      }
    }
    assertEquals([await reader.readLine(), bytes.stats().inUse], ["line", 0]);
  });

  it("are refused by their length alone, which stays readable", async () => {
    const cases = [
      ["uint32", [1, 0, 0, 1], {}],
      ["uint8", [6], { maxLength: 5 }],
      ["varint", [...times(9, () => 0xff), 1], {}],
      ["varint", times(10, () => 0x80), {}],
    ];
    for (const [prefix, head, options] of cases) {
      using reader = new BufferedReader(sources.stream([Uint8Array.from(head), never()]));
      await assertRejectsCode(reader.readFrame(prefix, options), "limit", "maxLength");
      await assertRejectsCode(reader.frames(prefix, options).next(), "limit", "maxLength");
      assertEquals([...await reader.readExactly(head.length)], head);
    }
    await assertRejects(
      () => new BufferedReader(new Blob([])).readFrame("int32"),
      TypeError,
      "prefix",
    );
  });

  it("are refused if adjustment makes their length negative, or too great", async () => {
    const cases = [[3, { adjustment: -4 }, "negative"], [
      5,
      { adjustment: 6, maxLength: 10 },
      "maxLength",
    ]];
    for (const [length, options, text] of cases) {
      const bytes = new BytePool();
      using reader = new BufferedReader(sources.stream([Uint8Array.of(9, length), never()]), {
        bytes,
      });
      await assertRejectsCode(reader.readFrame("uint8", { offset: 1, ...options }), "limit", text);
      assertEquals([await reader.readByte(), bytes.stats().gets], [9, 1]);
    }
    for (const options of [{ offset: -1 }, { adjustment: 0.5 }, { withHeader: 1 }]) {
      const reader = new BufferedReader(new Blob([]));
      await assertRejects(() => reader.readFrame("uint8", options), Error, Object.keys(options)[0]);
    }
  });

  itOnEachPool("are the caller's for good, and so is a peek", async (bytes) => {
    const messages = times(300, (n) => pattern(n, n));
    const data = framed(messages, "uint16");
    using reader = new BufferedReader(sources.reader(cut(data, [999])), { bytes, size: 512 });
    const kept = [await reader.peek(5), ...await Array.fromAsync(reader.frames("uint16"))];
    assertEquals(kept, [data.slice(0, 5), ...messages]);
    kept.forEach(assertOwned);
    await assertRejects(() => reader.readFrame("uint16", { lend: true }), TypeError, "lend");
  });

  it("that are lent are detached in debug mode once the loan ends", async () => {
    const bytes = new BytePool({ debug: true });
    using reader = new BufferedReader(framed(times(4, () => encode("ab")), "uint8"), { bytes });
    const kept = [];
    for await (const frame of reader.frames("uint8", { lend: true })) {
      kept.forEach((earlier) => assertReleased(earlier));
      assertEquals(frame, encode("ab"));
      kept.push(frame);
    }
    assertEquals(kept.length, 4);
    assertReleased(kept[3]);
  });

  itOnEachPool(
    "that are lent and transferred fail every later read, and not free",
    async (bytes) => {
      const source = new Blob([Uint8Array.of(1, 7, 1, 8, 1, 9)]).stream();
      const reader = new BufferedReader(source, { bytes });
      const frames = reader.frames("uint8", { lend: true });
      (await frames.next()).value.buffer.transfer();
      await assertRejectsCode(frames.next(), "released", "detached");
      await assertRejectsCode(reader.readByte(), "released", "detached");
      reader.free();
      assertEquals([bytes.stats().inUse, source.locked], [0, false]);
    },
  );

  it("cost what a peer sends, and not what it announces", async () => {
    const bytes = new BytePool();
    const sent = concat([Uint8Array.of(1, 0, 0, 0), pattern(10)]);
    const readers = times(
      100,
      () => new BufferedReader(sources.stream([sent, never()]), { bytes }),
    );
    const reads = readers.map((reader) =>
      assertRejectsCode(reader.readFrame("uint32"), "released")
    );
    await until(() => bytes.stats().inUse >= 100).then(() => sleep());
    assert(bytes.stats().inUseBytes === 100 * 64, `${bytes.stats().inUseBytes} bytes`);
    readers.forEach((reader) => reader.free());
    await Promise.all(reads);
  });

  itOnEachPool("reject when the source ends at any place inside one", async (bytes) => {
    for (const prefix of PREFIXES) {
      const whole = framed([pattern(130)], prefix);
      for (const length of [1, 2, 3, 4, 5, whole.length - 1]) {
        using reader = new BufferedReader(new Blob([whole.subarray(0, length)]), { bytes });
        await assertRejectsCode(Array.fromAsync(reader.frames(prefix)), "closed");
        assertEquals((await reader.readExactly(length)).length, length);
      }
    }
  });
});
