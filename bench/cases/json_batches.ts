// Many records in one call, against the engine's own ways to write them.

import { RECORD_SHAPE } from "../../examples/apache_log.ts";
import { defaultBufferPool } from "../../mod.ts";
import { JsonEncoder, type JsonShape } from "../../src/extras/json/mod.ts";
import { BATCH_ROWS, US } from "../catalog.ts";
import { currentRuntime, runJob } from "../runtimes.ts";
import { withPrefix } from "../tables.ts";
import { emit, race, type Run } from "../timing.ts";
import type { Job, Tables } from "../types.ts";
import { readLog, seededRandom } from "../workload.ts";
import { isoTimeOf } from "./iso_time.ts";
import { rivals, send, UNICODE_WORDS } from "./json.ts";

const ROWS_IN_CALL = 100;

type Row = Record<string, unknown>;

function rowsOf(kind: typeof BATCH_ROWS[number], input?: string): [JsonShape, Row[]] {
  const log = readLog(input).records.map((row) => ({ ...row, status: row.status ?? 0 }));
  const flat = (rows: Row[]): Row[] => JSON.parse(JSON.stringify(rows));
  const random = seededRandom(3);
  const withText = log.map((row) => ({ ...row, time: isoTimeOf(row.time) }));
  const textShape = { ...RECORD_SHAPE, time: "string" } as const;
  switch (kind) {
    case "log rows":
      return [textShape, flat(withText)];
    case "short fields":
      return [
        { id: "number", method: "string", status: "number", ok: "boolean" },
        log.map(({ method, status }, id) => ({ id, method, status, ok: status < 400 })),
      ];
    case "floats":
      return [{ x: "number", y: "number" }, log.map(() => ({ x: random(), y: 1000 * random() }))];
    case "text beyond ASCII":
      return [
        textShape,
        flat(withText.map((row, i) => ({ ...row, path: `/${UNICODE_WORDS[i % 3]}${row.path}` }))),
      ];
    case "rows with a Date":
      return [RECORD_SHAPE, log.map((row) => ({ ...row, time: new Date(row.time) }))];
  }
}

export async function oneKind(job: Job): Promise<Tables> {
  const kind = job.variant as typeof BATCH_ROWS[number];
  const [shape, rows] = rowsOf(kind, job.input);
  const calls = Array.from(
    { length: Math.ceil(rows.length / ROWS_IN_CALL) },
    (_, i) => rows.slice(i * ROWS_IN_CALL, (i + 1) * ROWS_IN_CALL),
  );
  const ours = (method: "appendLines" | "appendArray"): Run => {
    const encoder = new JsonEncoder(shape);
    return () =>
      defaultBufferPool.use((out) => {
        for (const call of calls) emit(encoder[method](out.reset(), call as never).bytes());
      });
  };
  const prepare = kind === "rows with a Date"
    ? ({ time, method, path, status, bytes, agent }: Row): Row => (
      { time: isoTimeOf((time as Date).getTime()), method, path, status, bytes, agent }
    )
    : (row: Row): Row => row;
  const lines = await race(
    { [US]: ours("appendLines"), ...rivals(rows, shape, prepare) },
    rows.length,
    job,
  );
  const arrays = await race(
    {
      [US]: ours("appendArray"),
      "one JSON.stringify": () => calls.forEach((call) => send(JSON.stringify(call))),
    },
    rows.length,
    job,
  );
  return withPrefix(kind, { lines, arrays });
}

/** A process for each kind of row, as a program has few. */
export async function compare(job: Job): Promise<Tables> {
  const tables: Tables = {};
  for (const variant of BATCH_ROWS) {
    Object.assign(tables, await runJob(currentRuntime, { ...job, run: "oneKind", variant }));
  }
  return tables;
}
