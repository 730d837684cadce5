// The comparisons that the manual shows, each against the best of its rivals on each runtime.

import { BATCH_ROWS } from "./catalog.ts";
import type { ByRuntime, Results, Unit } from "./types.ts";

/** A label, a case, which of its tables, the rivals' names, and what to call them. */
type Choice = [work: string, id: string, table: number, rivals: RegExp, rival: string];

const STRINGIFY = "The best of `JSON.stringify`, a template and fast-json-stringify";

const SECTIONS: Record<string, Choice[]> = {
  "Whole programs": [
    ["Convert an 80 MB access log to JSON", "converter", 0, /plain/, "A plain script"],
    ["Log a million lines with `records`", "logger", 0, /pino/, "pino, buffered"],
    ["The same with pino on `LogWriter`", "logger", 1, /pino/, "pino, buffered"],
    ["Send a file, CPU per GiB", "file-to-socket", 0, /defaults/, "`pipeline`"],
    [
      "Send a file, CPU per GiB",
      "file-to-socket",
      0,
      /chunk size/,
      "`pipeline` with our chunk size",
    ],
    ["Send a file, CPU per GiB", "file-to-socket", 0, /Bun|Deno/, "`FsFile.readable`, `Bun.file`"],
    [
      "Proxy TCP, CPU per GiB",
      "socket-to-socket",
      0,
      /pipe/,
      "The better of `pipeline` and `pipeTo`",
    ],
    [
      "Stream rows as JSON lines, CPU",
      "export",
      0,
      /stringify/,
      "`JSON.stringify`, with a cached date",
    ],
    ["Answer HTTP requests with bodies", "server", 0, /unpooled/, "The same server without pools"],
  ],
  "JSON records": [
    ["A log line, `appendLines`", "json-iso", 0, /stringify/, STRINGIFY],
    ["A log line, `append`", "json-iso", 1, /stringify/, "The same"],
    ["With `compile: false`, `append`", "json-iso", 2, /stringify/, "The same"],
    ["With an integer time, `append`", "json-integer", 1, /stringify/, "The same"],
    ["With escapes, `append`", "json-escapes", 1, /stringify/, "The same"],
    ["Beyond ASCII, `append`", "json-unicode", 1, /stringify/, "The same"],
    ["A nested record, `appendLines`", "json-nested", 0, /stringify/, "The same"],
    ["A nested record, `append`", "json-nested", 1, /stringify/, "The same"],
    ...BATCH_ROWS.map((
      rows,
      i,
    ): Choice => [`\`appendLines\` of ${rows}`, "json-batches", 2 * i, /stringify/, "The same"]),
    ...BATCH_ROWS.map((
      rows,
      i,
    ): Choice => [
      `\`appendArray\` of ${rows}`,
      "json-batches",
      2 * i + 1,
      /stringify/,
      "One `JSON.stringify`",
    ]),
  ],
  "Arrays and objects": [
    ["Borrow 16 KiB", "bytes-16k", 0, /typedarray/, "typedarray-pool"],
    ["Borrow the log's sizes", "bytes-log", 0, /typedarray/, "typedarray-pool"],
    ["Borrow and fill the log's sizes", "bytes-written", 0, /typedarray/, "typedarray-pool"],
    ["Borrow and fill the log's sizes", "bytes-written", 0, /new/, "`new Uint8Array`"],
    ["Borrow sizes that shift", "shifting", 0, /typedarray/, "typedarray-pool"],
    ["Memory held after that", "shifting", 2, /typedarray/, "typedarray-pool"],
    ["Grow to 17 MiB, then `bytes()`", "growth-sizes", 6, /doubling/, "Doubling an array"],
    ["Grow to 16 MiB, then `take()`", "growth-sizes", 4, /doubling/, "Doubling an array"],
    ["Grow to 300 MiB, `resizable`", "growth-huge", 0, /doubling/, "Doubling an array"],
    ["Peak memory of that", "growth-huge", 1, /doubling/, "Doubling an array"],
    ["32 small arrays from an arena", "arena", 0, /new/, "`new Uint8Array`"],
    ["Reuse a small object", "pool", 0, /reusify/, "reusify"],
    ["Reuse a small object", "pool", 0, /new/, "A new object"],
  ],
  "Streams and codecs": [
    ["Read a line, `readLines`", "lines", 0, /readline/, "`node:readline`"],
    ["Write 100 bytes, `writeSync`", "writes", 0, /WritableStream/, "Each to the `WritableStream`"],
    [
      "Write a protobuf record",
      "protobuf",
      0,
      /protobuf/,
      "The better of protobufjs and @bufbuild/protobuf",
    ],
    ["Read a protobuf record", "protobuf", 1, /protobuf/, "The same"],
    ["Write four fixed-width numbers", "fixed-widths", 0, /DataView/, "A bare `DataView`"],
    ["Read a frame of 100 KB", "frames", 0, /each chunk/, "`Buffer.concat` for each chunk"],
    ["Read a frame of 100 KB", "frames", 0, /each frame/, "`Buffer.concat` for each frame"],
    ["Read a frame of 100 bytes", "frames", 1, /concat/, "The better of those two"],
    ["Use twelve headers", "headers", 0, /Headers/, "`Headers`"],
  ],
  "Connections and threads": [
    [
      "Acquire a connection",
      "connections",
      0,
      /./,
      "The best of lightning-pool, generic-pool and tarn",
    ],
    [
      "A small task with `maxBatch`",
      "workers-small",
      0,
      /./,
      "The best of piscina, tinypool and no batches",
    ],
    ["A CPU-bound task", "workers-cpu", 0, /bare/, "Bare workers"],
    ["A task with 4 KiB, shared", "shared-tasks", 0, /./, "The best way to transfer it"],
    ["A task with 64 KiB, shared", "shared-tasks", 1, /./, "The best way to transfer it"],
    ["Borrow shared bytes", "shared-loans", 0, /single/, "Our own `BytePool`"],
  ],
};

export const PUBLISHED: Set<string> = new Set(Object.values(SECTIONS).flat().map(([, id]) => id));

export interface Comparison {
  work: string;
  rival: string;
  unit: Unit;
  /** Our cost, and the best rival's divided by it. */
  ours: ByRuntime<number>;
  ratios: ByRuntime<number>;
}

/** Leaves out what was not measured. */
export function summarize({ tables }: Results): [title: string, rows: Comparison[]][] {
  return Object.entries(SECTIONS).map(([title, picks]) => [
    title,
    picks.flatMap(([work, id, index, rivals, rival]) => {
      const table = tables.filter((table) => table.id === id)[index];
      if (table === undefined) return [];
      const [ours, ...others] = table.rows;
      const ratios: Record<string, number> = {};
      for (const row of others.filter(({ name }) => rivals.test(name))) {
        for (const [runtime, ratio] of Object.entries(row.ratios)) {
          ratios[runtime] = Math.min(ratio, ratios[runtime] ?? Infinity);
        }
      }
      return [{ work, rival, unit: table.unit, ours: ours.values, ratios }];
    }),
  ]);
}
