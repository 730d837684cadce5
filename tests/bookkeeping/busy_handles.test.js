import { assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { inspect } from "node:util";
import { Buffer } from "../../mod.ts";
import { BinaryWriter } from "../../src/extras/binary/mod.ts";
import { BufferedReader, BufferedWriter, RingBuffer } from "../../src/extras/streams/mod.ts";
import { never } from "../support/helpers.js";

describe("A busy handle in console.log", () => {
  it("is shown as busy inside appendWith, and as freed once it is", () => {
    const buffer = new Buffer();
    const writer = new BinaryWriter(buffer);
    const shown = [];
    const show = () => shown.push(`${inspect(buffer)} ${inspect(writer)}`);
    const write = () => (show(), buffer.free(), show(), 0);
    try {
      buffer.appendWith(1, write);
    } catch ({ code }) {
      shown.push(code);
    }
    assertEquals(shown, [
      "Buffer { busy: true } BinaryWriter { busy: true }",
      "Buffer { freed: true } BinaryWriter { freed: true }",
      "released",
    ]);
  });

  it("shows its state during a read or a write", async () => {
    const stalled = { read: never, write: never };
    const handles = [
      ...[new Buffer(), new Buffer().appendString("a"), new BufferedReader(stalled)],
      ...[new BufferedWriter(stalled), new RingBuffer(1), new RingBuffer(1)],
    ];
    const [reading, writing, reader, writer, empty, full] = handles;
    writer.writeSync("a");
    const calls = Promise.allSettled([
      ...[reading.readFrom(stalled), writing.writeTo(stalled), reader.readLine(), writer.flush()],
      ...[empty.read(new Uint8Array(1)), full.write(new Uint8Array(2))],
    ]);
    const shown = handles.map((handle) => inspect(handle));
    for (const handle of handles) handle.free();
    await calls;
    assertEquals(shown.filter((text) => /freed|busy|\{\}/.test(text)), []);
  });
});
