// Every contender has a loop of its own, so that none shares a call site with another.

import fastJson from "fast-json-stringify";
import { Buffer as NodeBuffer } from "node:buffer";
import { type LogRecord, RECORD_SHAPE } from "../../examples/apache_log.ts";
import { defaultBufferPool } from "../../mod.ts";
import { JsonEncoder, type JsonKind, type JsonShape } from "../../src/extras/json/mod.ts";
import { tableForEach } from "../tables.ts";
import { emit, race, type Run } from "../timing.ts";
import type { Job, Tables } from "../types.ts";
import { KiB, MiB, readLog } from "../workload.ts";
import { isoTimeOf } from "./iso_time.ts";

/** Everyone hands its bytes on in batches of about this size. */
const BATCH = 32 * KiB;
const RECORDS_IN_BATCH = 150;
const CHAIN = "our Buffer's own appends";

const utf8 = new TextEncoder();
const scratch = NodeBuffer.alloc(MiB);

/** Returns the empty text that the next batch starts with. */
export function send(text: string): string {
  emit(scratch.subarray(0, utf8.encodeInto(text, scratch).written));
  return "";
}

export const checkInput = ({ input }: Job): number => readLog(input).records.length;

export function pooledLines(records: object[], shape: JsonShape = RECORD_SHAPE): Run {
  const encoder = new JsonEncoder(shape);
  const batches = Array.from(
    { length: Math.ceil(records.length / RECORDS_IN_BATCH) },
    (_, i) => records.slice(i * RECORDS_IN_BATCH, (i + 1) * RECORDS_IN_BATCH),
  );
  return () =>
    defaultBufferPool.use((out) => {
      for (const batch of batches) emit(encoder.appendLines(out.reset(), batch as never).bytes());
    });
}

function oneByOne(records: object[], shape: JsonShape, compile: boolean): Run {
  const encoder = new JsonEncoder(shape, { compile });
  return () =>
    defaultBufferPool.use((out) => {
      for (const record of records) {
        if (encoder.append(out, record as never).appendByte(10).length < BATCH) continue;
        emit(out.bytes());
        out.reset();
      }
      emit(out.bytes());
    });
}

function chainOfAppends(records: LogRecord[]): Run {
  return () =>
    defaultBufferPool.use((out) => {
      for (const record of records) {
        out.appendString('{"time":"').appendTime(record.time)
          .appendString('","method":').appendJsonString(record.method)
          .appendString(',"path":').appendJsonString(record.path)
          .appendString(',"status":').appendInt(record.status ?? 0)
          .appendString(',"bytes":').appendInt(record.bytes)
          .appendString(',"agent":').appendJsonString(record.agent)
          .appendString("}\n");
        if (out.length < BATCH) continue;
        emit(out.bytes());
        out.reset();
      }
      emit(out.bytes());
    });
}

function schemaOf(kind: JsonKind): object {
  // The time comes as a finished string, which `unsafe` lets through without a check.
  if (kind === "time") return { type: "string", format: "unsafe" };
  if (typeof kind === "string") return { type: kind };
  if (Array.isArray(kind)) return { type: "array", items: schemaOf(kind[0]) };
  const properties = Object.entries(kind).map(([key, kind]) => [key, schemaOf(kind)]);
  return { type: "object", properties: Object.fromEntries(properties) };
}

/** `prepare` gives the object to serialise, and `template` the line by hand. */
export function rivals<T>(
  records: T[],
  shape: JsonShape,
  prepare: (record: T) => object,
  template?: (record: T) => string,
): Record<string, Run | undefined> {
  const stringify = fastJson(schemaOf(shape) as never);
  return {
    "JSON.stringify, batched"() {
      let text = "";
      for (const record of records) {
        if ((text += JSON.stringify(prepare(record)) + "\n").length >= BATCH) text = send(text);
      }
      send(text);
    },
    "JSON.stringify, into a Node Buffer"() {
      let at = 0;
      for (const record of records) {
        at += scratch.write(JSON.stringify(prepare(record)), at);
        scratch[at++] = 10;
        if (at >= BATCH) at = (emit(scratch.subarray(0, at)), 0);
      }
      emit(scratch.subarray(0, at));
    },
    "a template, JSON.stringify for its strings": template && (() => {
      let text = "";
      for (const record of records) {
        if ((text += template(record)).length >= BATCH) text = send(text);
      }
      send(text);
    }),
    "fast-json-stringify"() {
      let text = "";
      for (const record of records) {
        if ((text += stringify(prepare(record)) + "\n").length >= BATCH) text = send(text);
      }
      send(text);
    },
  };
}

/** Three tables from one race: each of our ways against the same rivals. */
async function compare(
  job: Job,
  records: object[],
  shape: JsonShape,
  others: Record<string, Run | undefined>,
): Promise<Tables> {
  const ours = {
    appendLines: pooledLines(records, shape),
    append: oneByOne(records, shape, true),
    uncompiled: oneByOne(records, shape, false),
  };
  return tableForEach(Object.keys(ours), await race({ ...ours, ...others }, records.length, job));
}

const quote = JSON.stringify;

function compareLines(
  job: Job,
  change: (record: LogRecord, i: number) => object,
): Promise<Tables> {
  const changed = readLog(job.input).records.map((record, i) => (
    { ...record, status: record.status ?? 0, ...change(record, i) }
  ));
  const records: LogRecord[] = JSON.parse(JSON.stringify(changed));
  return compare(job, records, RECORD_SHAPE, {
    ...rivals(
      records,
      RECORD_SHAPE,
      ({ time, method, path, status, bytes, agent }) => (
        { time: isoTimeOf(time), method, path, status, bytes, agent }
      ),
      ({ time, method, path, status, bytes, agent }) =>
        `{"time":"${isoTimeOf(time)}","method":${quote(method)},"path":${quote(path)},` +
        `"status":${status},"bytes":${bytes},"agent":${quote(agent)}}\n`,
    ),
    [CHAIN]: chainOfAppends(records),
  });
}

export const isoTime = (job: Job): Promise<Tables> => compareLines(job, () => ({}));

export const escapes = (job: Job): Promise<Tables> =>
  compareLines(job, ({ path, agent }) => ({ path: `C:\\www${path}`, agent: `"${agent}"\tok\n` }));

export const UNICODE_WORDS: string[] = ["café-crème", "検索結果のページ", "🎉🚀 launch"];

export function unicode(job: Job): Promise<Tables> {
  return compareLines(job, ({ path, agent }, i) => (
    { path: `/${UNICODE_WORDS[i % 3]}${path}`, agent: `${agent} ${UNICODE_WORDS[(i + 1) % 3]}` }
  ));
}

export function integerTime(job: Job): Promise<Tables> {
  const records = readLog(job.input).records;
  for (const record of records) record.status ??= 0;
  const shape = { ...RECORD_SHAPE, time: "number" } as const;
  const template = ({ time, method, path, status, bytes, agent }: LogRecord): string =>
    `{"time":${time},"method":${quote(method)},"path":${quote(path)},` +
    `"status":${status},"bytes":${bytes},"agent":${quote(agent)}}\n`;
  return compare(job, records, shape, rivals(records, shape, (record) => record, template));
}

export function nested(job: Job): Promise<Tables> {
  const shape = {
    id: "number",
    request: { method: "string", path: "string", agent: "string" },
    response: { status: "number", bytes: "number", ms: "number", cached: "boolean" },
    tags: ["string"],
  } as const;
  const made = readLog(job.input).records.map(({ method, path, status, bytes, agent }, id) => ({
    id,
    request: { method, path, agent },
    response: { status: status ?? 0, bytes, ms: bytes % 9973 / 100, cached: status === 304 },
    tags: path.split("/").slice(1, 4),
  }));
  const records: typeof made = JSON.parse(JSON.stringify(made));
  const template = ({ id, request, response, tags }: typeof made[0]): string =>
    `{"id":${id},"request":{"method":${quote(request.method)},"path":${quote(request.path)},` +
    `"agent":${quote(request.agent)}},"response":{"status":${response.status},` +
    `"bytes":${response.bytes},"ms":${response.ms},"cached":${response.cached}},` +
    `"tags":${quote(tags)}}\n`;
  return compare(job, records, shape, rivals(records, shape, (record) => record, template));
}
