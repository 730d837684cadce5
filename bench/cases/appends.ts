import { Writer } from "@jsonjoy.com/buffers/lib/Writer.js";
import { SmartBuffer } from "smart-buffer";
import type { LogRecord } from "../../examples/apache_log.ts";
import { Buffer, TimeLayout } from "../../mod.ts";
import { encoder, tryWriteAscii } from "../../src/format/text.ts";
import { US } from "../catalog.ts";
import { emit, race, type Run } from "../timing.ts";
import { KiB, readLog, seededRandom } from "../workload.ts";
import type { Figures, Job } from "../types.ts";

interface ArrayBufferSink {
  start(options: object): void;
  write(data: string | Uint8Array): number;
  flush(): Uint8Array;
}

const ROUNDS = 2000;
const CAPACITY = 256 * KiB;
const CRLF = Uint8Array.of(13, 10);

export const shortRecords = (input?: string): LogRecord[] =>
  readLog(input).records.slice(0, ROUNDS);

export function appendMixed(out: Buffer, records: LogRecord[]): Buffer {
  for (const { method, status, bytes } of records) {
    out.appendString(method).appendByte(32).appendInt(status!).appendString(" bytes=")
      .appendInt(bytes).appendString(" cached=").appendBool(status === 304).appendBytes(CRLF);
  }
  return out;
}

export function pooledMixed(records: LogRecord[]): Run {
  const out = new Buffer({ initialSize: CAPACITY });
  return () => emit(appendMixed(out.reset(), records).bytes());
}

export function mixed(job: Job): Promise<Figures> {
  const records = shortRecords(job.input);
  const writer = new Writer(CAPACITY);
  const smart = SmartBuffer.fromSize(CAPACITY);
  const { Bun } = globalThis as { Bun?: { ArrayBufferSink: new () => ArrayBufferSink } };
  const sink = Bun && new Bun.ArrayBufferSink();
  sink?.start({ stream: true, asUint8Array: true, highWaterMark: CAPACITY });
  return race(
    {
      [US]: pooledMixed(records),
      // Its best usage: storage reused by hand, and the unchecked `ascii` for all text.
      "@jsonjoy.com/buffers"() {
        writer.x = writer.x0 = 0;
        for (const { method, status, bytes } of records) {
          writer.ascii(method);
          writer.u8(32);
          writer.ascii("" + status);
          writer.ascii(" bytes=");
          writer.ascii("" + bytes);
          writer.ascii(" cached=");
          writer.ascii(status === 304 ? "true" : "false");
          writer.buf(CRLF, 2);
        }
        emit(writer.flush());
      },
      "smart-buffer"() {
        smart.clear();
        for (const { method, status, bytes } of records) {
          smart.writeString(method).writeUInt8(32).writeString("" + status).writeString(" bytes=")
            .writeString("" + bytes).writeString(" cached=")
            .writeString(status === 304 ? "true" : "false").writeUInt16BE(0x0d0a);
        }
        emit(smart.internalBuffer.subarray(0, smart.length));
      },
      "Bun.ArrayBufferSink": sink && (() => {
        for (const { method, status, bytes } of records) {
          sink.write(method);
          sink.write(" ");
          sink.write("" + status);
          sink.write(" bytes=");
          sink.write("" + bytes);
          sink.write(" cached=");
          sink.write(status === 304 ? "true" : "false");
          sink.write(CRLF);
        }
        emit(sink.flush());
      }),
    },
    records.length,
    job,
  );
}

/** Times each on its own, since their outputs differ by design. */
async function timeEach(runs: Record<string, Run>, job: Job): Promise<Figures> {
  const times = {};
  for (const [name, run] of Object.entries(runs)) {
    Object.assign(times, await race({ [name]: run }, ROUNDS, { ...job, roundMs: job.roundMs / 4 }));
  }
  return times;
}

/** Compiles a loop of its own for one expression, so that no call site is shared. */
function loopOf(values: unknown[], expression: string, scope: Record<string, unknown>): Run {
  const body = `return () => { ${scope.out ? "out.reset();" : ""} let result;
    for (const value of values) result = ${expression};
    emit(${scope.out ? "out.bytes()" : "result"}); }`;
  return new Function("values", "emit", ...Object.keys(scope), body)(
    values,
    emit,
    ...Object.values(scope),
  );
}

const random = seededRandom(2);
const valuesOf = <T>(make: (index: number) => T): T[] =>
  Array.from({ length: ROUNDS }, (_, i) => make(i));
const textsOf = (length: number, tail = ""): string[] =>
  JSON.parse(JSON.stringify(valuesOf((i) => String(i).padEnd(length - tail.length, "x") + tail)));

export function each(job: Job): Promise<Figures> {
  const scope = { out: new Buffer({ initialSize: CAPACITY }), TimeLayout };
  const loop = (call: string, values: unknown[]): Run => loopOf(values, `out.${call}`, scope);
  const instants = valuesOf((i) => 1.7e12 + i * 1234);
  return timeEach({
    "appendByte": loop("appendByte(value)", valuesOf((i) => i & 255)),
    "appendBool": loop("appendBool(value)", valuesOf((i) => i % 3 === 0)),
    "appendBytes, 100": loop("appendBytes(value)", valuesOf(() => new Uint8Array(100))),
    "appendString, 8": loop("appendString(value)", textsOf(8)),
    "appendString, 100": loop("appendString(value)", textsOf(100)),
    "appendJsonString, 8": loop("appendJsonString(value)", textsOf(8)),
    "appendJsonString, 100": loop("appendJsonString(value)", textsOf(100)),
    "appendJsonString, 100 with an escape": loop("appendJsonString(value)", textsOf(100, "\n")),
    "appendInt, 6 digits": loop("appendInt(value)", valuesOf(() => (random() * 1e6) | 0)),
    "appendUint, 13 digits": loop("appendUint(value)", instants),
    "appendFloat, 2 decimals": loop(
      "appendFloat(value)",
      valuesOf(() => Math.round(random() * 1e5) / 100),
    ),
    "appendFloat, any": loop("appendFloat(value)", valuesOf(random)),
    "appendFloat, any, 32 bits": loop("appendFloat(value, 32)", valuesOf(random)),
    "appendHex, 16": loop("appendHex(value)", valuesOf(() => new Uint8Array(16))),
    "appendBase64, 32": loop("appendBase64(value)", valuesOf(() => new Uint8Array(32))),
    "appendTime, ISO": loop("appendTime(value)", instants),
    "appendTime, HTTP": loop("appendTime(value, TimeLayout.HTTP)", instants),
  }, job);
}

/** The two ways that `appendString` chooses between. */
export function threshold(job: Job): Promise<Figures> {
  const data = new Uint8Array(KiB);
  const scope = { encoder, tryWriteAscii, data, buffer: data.buffer };
  const loop = "+tryWriteAscii(data, 8, value, value.length)";
  const native = "encoder.encodeInto(value, new Uint8Array(buffer, 8, 512)).written";
  return timeEach(
    Object.fromEntries([16, 32, 64].flatMap((length) => [
      [`${length} by loop`, loopOf(textsOf(length), loop, scope)],
      [`${length} by encodeInto`, loopOf(textsOf(length), native, scope)],
    ])),
    job,
  );
}
