// Every contender has a loop of its own, so that none shares a call site with another.

import { Buffer as NodeBuffer } from "node:buffer";
import pino from "pino";
import { US } from "../catalog.js";
import { load } from "../library.js";
import { emit, race } from "../timing.js";
import { KiB, readLog } from "../workload.js";

const { defaultBufferPool } = await load("mod");

const BATCH = 32 * KiB;
const encoder = new TextEncoder();

export const checkInput = ({ input }) => readLog(input).records.length;

export function pooledLines(records, iso) {
  return () => {
    const out = defaultBufferPool.get();
    for (const record of records) {
      if (iso) out.appendString('{"time":"').appendTime(record.time).appendString('","method":');
      else out.appendString('{"time":').appendInt(record.time).appendString(',"method":');
      out.appendJsonString(record.method)
        .appendString(',"path":').appendJsonString(record.path)
        .appendString(',"status":').appendInt(record.status)
        .appendString(',"bytes":').appendInt(record.bytes)
        .appendString(',"agent":').appendJsonString(record.agent)
        .appendString("}\n");
      if (out.length >= BATCH) {
        emit(out.bytes());
        out.reset();
      }
    }
    emit(out.bytes());
    out.free();
  };
}

function contenders(records, iso) {
  const longest = records.reduce(
    (most, record) => Math.max(most, JSON.stringify(record).length),
    0,
  );
  const scratch = NodeBuffer.alloc(3 * (BATCH + longest + 64));
  const send = (text) => emit(scratch.subarray(0, encoder.encodeInto(text, scratch).written));
  const dated = ({ time, method, path, status, bytes, agent }) => (
    { time: new Date(time).toISOString(), method, path, status, bytes, agent }
  );
  let pinoText = "";
  let pinoTime = 0;
  const logger = pino({
    base: null,
    formatters: { level: () => ({}) },
    timestamp: () => iso ? `"time":"${new Date(pinoTime).toISOString()}"` : `"time":${pinoTime}`,
  }, { write: (line) => pinoText += line });

  return {
    [US]: pooledLines(records, iso),
    "stringify, batched, encodeInto"() {
      let text = "";
      for (const record of records) {
        text += JSON.stringify(iso ? dated(record) : record) + "\n";
        if (text.length >= BATCH) text = (send(text), "");
      }
      send(text);
    },
    "stringify per string, batched, encodeInto"() {
      let text = "";
      for (const { time, method, path, status, bytes, agent } of records) {
        text += `{"time":${iso ? `"${new Date(time).toISOString()}"` : time},"method":${
          JSON.stringify(method)
        },"path":${JSON.stringify(path)},"status":${status},"bytes":${bytes},"agent":${
          JSON.stringify(agent)
        }}\n`;
        if (text.length >= BATCH) text = (send(text), "");
      }
      send(text);
    },
    "stringify, Node's Buffer.write per line"() {
      let at = 0;
      for (const record of records) {
        at += scratch.write(JSON.stringify(iso ? dated(record) : record), at);
        scratch[at++] = 10;
        if (at >= BATCH) at = (emit(scratch.subarray(0, at)), 0);
      }
      emit(scratch.subarray(0, at));
    },
    "pino, batched, encodeInto"() {
      for (const { time, method, path, status, bytes, agent } of records) {
        pinoTime = time;
        logger.info({ method, path, status, bytes, agent });
        if (pinoText.length >= BATCH) pinoText = (send(pinoText), "");
      }
      pinoText = (send(pinoText), "");
    },
  };
}

const compare = (records, iso, job) => race(contenders(records, iso), records.length, job);

export const isoTime = (job) => compare(readLog(job.input).records, true, job);
export const integerTime = (job) => compare(readLog(job.input).records, false, job);

export function unicode(job) {
  const words = ["café-crème", "検索結果のページ", "🎉🚀 launch"];
  const records = readLog(job.input).records.map((record, i) => ({
    ...record,
    path: `/${words[i % 3]}${record.path}`,
    agent: `${record.agent} ${words[(i + 1) % 3]}`,
  }));
  return compare(JSON.parse(JSON.stringify(records)), true, job);
}
