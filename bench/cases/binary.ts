import { BinaryReader as BufReader, BinaryWriter as BufWriter } from "@bufbuild/protobuf/wire";
import { Buffer as NodeBuffer } from "node:buffer";
import protobuf from "protobufjs";
import { Buffer } from "../../mod.ts";
import { BinaryReader, BinaryWriter } from "../../src/extras/binary/mod.ts";
import { BufferedReader, type FramesOptions } from "../../src/extras/streams/mod.ts";
import { US } from "../catalog.ts";
import { emit, race, type Run } from "../timing.ts";
import type { Figures, Job, Tables } from "../types.ts";
import { KiB, readLog } from "../workload.ts";
import { chunksOf, streamOf } from "./streams.ts";

/** Each writes 200 length-delimited messages at a time, through its low-level writer. */
export async function messages(job: Job): Promise<Tables> {
  const { records } = readLog(job.input);
  const batches = Array.from(
    { length: Math.ceil(records.length / 200) },
    (_, i) => records.slice(200 * i, 200 * (i + 1)),
  );
  const buffer = new Buffer({ initialSize: 64 * KiB });
  const ours = new BinaryWriter(buffer);
  const encode = (batch: typeof records): Uint8Array => {
    buffer.reset();
    for (const { time, method, path, status, bytes, agent } of batch) {
      ours.begin("varint").uint8(8).varint(time).uint8(18).string(method).uint8(26).string(path)
        .uint8(32).varint(status ?? 0).uint8(40).varint(bytes).uint8(50).string(agent).end();
    }
    return buffer.bytes();
  };
  const writing = await race(
    {
      [US]: () => batches.forEach((batch) => emit(encode(batch))),
      protobufjs() {
        for (const batch of batches) {
          const out = protobuf.Writer.create();
          for (const { time, method, path, status, bytes, agent } of batch) {
            out.fork().uint32(8).uint64(time).uint32(18).string(method).uint32(26).string(path)
              .uint32(32).uint32(status ?? 0).uint32(40).uint32(bytes).uint32(50).string(agent)
              .ldelim();
          }
          emit(out.finish());
        }
      },
      "@bufbuild/protobuf"() {
        for (const batch of batches) {
          const out = new BufWriter();
          for (const { time, method, path, status, bytes, agent } of batch) {
            out.fork().uint32(8).uint64(time).uint32(18).string(method).uint32(26).string(path)
              .uint32(32).uint32(status ?? 0).uint32(40).uint32(bytes).uint32(50).string(agent)
              .join();
          }
          emit(out.finish());
        }
      },
    },
    records.length,
    job,
  );

  // A Node Buffer, on which protobufjs is fastest.
  const encoded = NodeBuffer.from(encode(records));
  const reading = await race(
    {
      [US]() {
        for (const input = new BinaryReader(encoded); input.remaining > 0;) {
          emit(input.varint() + input.varint() + input.varint());
          emit((input.varint(), input.string()));
          emit((input.varint(), input.string()));
          emit(input.varint() + input.varint() + input.varint() + input.varint());
          emit((input.varint(), input.string()));
        }
      },
      protobufjs() {
        for (const input = protobuf.Reader.create(encoded); input.pos < input.len;) {
          emit(
            input.uint32() + input.uint32() +
              protobuf.util.LongBits.from(input.uint64()).toNumber(),
          );
          emit((input.uint32(), input.string()));
          emit((input.uint32(), input.string()));
          emit(input.uint32() + input.uint32() + input.uint32() + input.uint32());
          emit((input.uint32(), input.string()));
        }
      },
      "@bufbuild/protobuf"() {
        for (const input = new BufReader(encoded); input.pos < input.len;) {
          emit(input.uint32() + input.uint32() + Number(input.uint64()));
          emit((input.uint32(), input.string()));
          emit((input.uint32(), input.string()));
          emit(input.uint32() + input.uint32() + input.uint32() + input.uint32());
          emit((input.uint32(), input.string()));
        }
      },
    },
    records.length,
    job,
  );
  return { writing, reading };
}

export function fixedWidths(job: Job): Promise<Figures> {
  const { records } = readLog(job.input);
  const size = 15 * records.length;
  const buffer = new Buffer({ initialSize: size + 1 });
  const ours = new BinaryWriter(buffer);
  const view = new DataView(new ArrayBuffer(size));
  return race(
    {
      [US]() {
        buffer.reset();
        for (const { time, path, status, bytes } of records) {
          ours.float64(time).uint32(bytes >>> 0).uint16(status ?? 0).uint8(path.length & 255);
        }
        emit(buffer.bytes());
      },
      "a bare DataView"() {
        let at = 0;
        for (const { time, path, status, bytes } of records) {
          view.setFloat64(at, time);
          view.setUint32(at + 8, bytes >>> 0);
          view.setUint16(at + 12, status ?? 0);
          view.setUint8(at + 14, path.length & 255);
          at += 15;
        }
        emit(new Uint8Array(view.buffer));
      },
    },
    records.length,
    job,
  );
}

export async function frames(job: Job): Promise<Tables> {
  const tables: Tables = {};
  for (const [size, count] of [[100_000, 20], [100, 10_000]]) {
    const buffer = new Buffer();
    const out = new BinaryWriter(buffer);
    for (let i = 0; i < count; i++) out.begin("uint32").raw(new Uint8Array(size).fill(i)).end();
    const chunks = chunksOf(buffer.take(), 1400);
    /** With `waits`, it joins the chunks only once it has a whole frame. */
    const byConcat = (waits: boolean): Run => async () => {
      let pending: Uint8Array[] = [];
      let [length, needed] = [0, 4];
      for await (const chunk of streamOf(chunks)) {
        pending.push(chunk);
        if ((length += chunk.length) < needed && waits) continue;
        let rest: NodeBuffer = NodeBuffer.concat(pending, length);
        while (rest.length >= (needed = rest.length < 4 ? 4 : 4 + rest.readUInt32BE(0))) {
          emit(rest.subarray(4, needed));
          rest = rest.subarray(needed);
        }
        pending = [rest];
        length = rest.length;
      }
    };
    const byReader = (options: FramesOptions): Run => async () => {
      const reader = new BufferedReader(streamOf(chunks));
      for await (const frame of reader.frames("uint32", options)) emit(frame);
    };
    const contenders = {
      [US]: byReader({}),
      [`${US} with lend`]: byReader({ lend: true }),
      "Buffer.concat for each chunk": byConcat(false),
      "Buffer.concat for each frame": byConcat(true),
    };
    tables[`${size} bytes`] = await race(contenders, count, job);
  }
  return tables;
}
