// Storage that I/O may still reach is never reused, and a wiping pool must zero it all the same.

import { assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { Writable } from "node:stream";
import { Buffer, BytePool } from "../../mod.ts";
import { BufferedWriter, copy } from "../../src/extras/streams/mod.ts";
import {
  assertRejectsCode,
  assertRejectsWith,
  decode,
  encode,
  freedByUsing,
  MiB,
} from "../support/helpers.js";

const failure = new Error("The sink has failed");
const secrets = (size) => encode("SECRET".repeat(size / 6));
const countNonZero = ({ buffer }) => new Uint8Array(buffer).filter((byte) => byte !== 0).length;

const FAILING_SINKS = {
  "{ write }": (seen) => ({ write: (bytes) => (seen.push(bytes), Promise.reject(failure)) }),
  "lent Node Writable": (seen) =>
    new Writable({ write: (bytes, _, done) => (seen.push(bytes), done(failure)) }),
};

const WRITES = {
  async "a Buffer"(bytes, sink) {
    using buffer = new Buffer({ bytes }).appendString("SECRET");
    await assertRejectsWith(buffer.writeTo(sink, { lend: true }), failure);
    assertEquals(buffer.toString(), "SECRET");
  },
  async "a Buffer of several blocks"(bytes, sink) {
    using buffer = new Buffer({ bytes });
    for (let i = 0; i < 4; i++) buffer.appendBytes(secrets(0.75 * MiB));
    await assertRejectsWith(buffer.writeTo(sink, { lend: true }), failure);
    assertEquals(buffer.toString() === decode(secrets(3 * MiB)), true);
  },
  async "a BufferedWriter"(bytes, sink) {
    using writer = freedByUsing(new BufferedWriter(sink, { bytes, lend: true }));
    await writer.write("SECRET");
    await assertRejectsWith(writer.flush(), failure);
  },
  copy: (bytes, sink) => assertRejectsWith(copy(secrets(6), sink, { bytes, lend: true }), failure),
};

describe("A wiping pool", () => {
  for (const [sinkName, sinkFor] of Object.entries(FAILING_SINKS)) {
    for (const [name, write] of Object.entries(WRITES)) {
      it(`zeroes the storage that ${name} gave to a failing ${sinkName}`, async () => {
        const bytes = new BytePool({ wipe: true });
        const seen = [];
        await write(bytes, sinkFor(seen));
        assertEquals([seen.map(countNonZero), bytes.stats().inUse], [[0], 0]);
      });
    }
  }

  it("zeroes all but a pending write's bytes at free(), and those when it ends", async () => {
    const [started, finished] = [Promise.withResolvers(), Promise.withResolvers()];
    const buffer = new Buffer({ bytes: new BytePool({ wipe: true }) });
    buffer.appendString("SECRET sent SECRET").discard(1).truncate(11).discard(5);
    const sink = { write: (bytes) => (started.resolve(bytes), finished.promise) };
    const writing = buffer.writeTo(sink, { lend: true });
    const lent = await started.promise;
    buffer.free();
    await assertRejectsCode(writing, "released");
    assertEquals([decode(lent), countNonZero(lent)], [" sent ", 6]);
    finished.resolve(6);
    // Writes to one sink take turns, so this one follows the end of the first.
    await new Buffer().writeTo(sink);
    assertEquals(countNonZero(lent), 0);
  });

  it("zeroes the content of a buffer that is freed while its source stalls", async () => {
    const started = Promise.withResolvers();
    const buffer = new Buffer({ bytes: new BytePool({ wipe: true }) }).appendString("SECRET");
    const reading = buffer.readFrom({
      read: (target) => (started.resolve(target), new Promise(() => {})),
    });
    const target = await started.promise;
    buffer.free();
    await assertRejectsCode(reading, "released");
    assertEquals(countNonZero(target), 0);
  });
});
