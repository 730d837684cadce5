// The comparisons that the manual shows, each against the best of its rivals on each runtime.

import type { ByRuntime, Results, Unit } from "./types.ts";

/** A label, a case, which of its tables, the rivals' names, and what to call them. */
type Choice = [work: string, id: string, table: number, rivals: RegExp, rival: string];

const TEMPLATE = "A template string";

/** The first is also drawn as the chart. */
const SECTIONS: Record<string, Choice[]> = {
  "In short": [
    ["An audio graph, `getArrayUnsafe`", "audio", 0, /new/, "New arrays"],
    ["Filters on 1080p frames", "video", 0, /new/, "New arrays"],
    ["Borrow 16 KiB, `getUnsafe`", "bytes-16k", 0, /typedarray/, "typedarray-pool"],
    ["A mesh program's recorded loans", "recorded-contours", 0, /typedarray/, "typedarray-pool"],
    ["A collision program's recorded loans", "recorded-boxes", 0, /typedarray/, "typedarray-pool"],
    ["Reuse an object, `Pool` with a `reset`", "pool-ways", 0, /reusify/, "reusify"],
    ["A game's slowest frames, `Pool`", "game", 1, /new/, "New objects"],
    ["A metrics line, `appendTemplate`", "text-metrics", 0, /template/, TEMPLATE],
    ["A line of CSV, in batches of 100", "text-csv", 2, /template/, TEMPLATE],
    ["A line of logfmt, in batches of 100", "text-logfmt", 2, /template/, TEMPLATE],
  ],
  "Pools": [
    ["Audio", "audio", 0, /typedarray/, "typedarray-pool"],
    ["Audio, slowest blocks", "audio", 1, /new/, "Allocating"],
    ["1080p", "video", 0, /typedarray/, "typedarray-pool"],
    ["1080p, peak memory", "video", 2, /new/, "Allocating"],
    ["The mesh program", "recorded-contours", 0, /new/, "Allocating"],
    ["The collision program", "recorded-boxes", 0, /new/, "Allocating"],
    ["The log's sizes, `getUnsafe`", "bytes-log", 0, /typedarray/, "typedarray-pool"],
    ["Sizes that shift", "shifting", 0, /typedarray/, "typedarray-pool"],
    ["Sizes that shift, memory held", "shifting", 2, /typedarray/, "typedarray-pool"],
    ["A game's mean frame", "game", 0, /new/, "Allocating"],
    ["A game's mean frame", "game", 0, /reusify/, "reusify"],
    ["The same with `checkPuts`", "game", 2, /new/, "Allocating"],
    ["`Pool.get`, 4096 out", "pool-many", 0, /reusify/, "reusify"],
    ["`Pool.get`, the only pool", "pool", 0, /reusify/, "reusify"],
    ["`Pool.lease`", "pool-ways", 1, /reusify/, "reusify"],
    ["`Pool.use`", "pool-ways", 2, /new/, "Allocating"],
    ["`BytePool.get(256)`", "bytes-small", 1, /new/, "Allocating"],
    ["`BytePool.get(4096)`", "bytes-ways", 0, /new/, "Allocating"],
    ["`BufferPool.get`, 4 KiB", "buffer-ways", 0, /new/, "Allocating"],
    ["`Arena`, 32 arrays", "arena", 0, /new/, "Allocating"],
  ],
  "Buffer": [
    ["Metrics, batched", "text-metrics", 2, /template/, "Template"],
    ["Metrics, batched, chained", "text-metrics", 3, /template/, "Template"],
    ["Metrics, with `get` and `free`", "text-pooled", 0, /template/, "Template"],
    ["logfmt, batched, chained", "text-logfmt", 3, /template/, "Template"],
    ["Markup, batched", "text-markup", 2, /template/, "Template"],
    ["Markup, batched, chained", "text-markup", 3, /template/, "Template"],
    ["`appendFixed`", "text-numbers", 0, /toFixed/, "`toFixed`"],
    ["Grow to 300 MiB, `resizable`", "growth-huge", 0, /doubling/, "Doubling"],
    ["The same, peak memory", "growth-huge", 1, /doubling/, "Doubling"],
  ],
  "Logs and JSON": [
    ["Log with `records`", "logger", 0, /pino/, "pino, buffered"],
    ["Log with `records`", "logger", 0, /joins/, "Joining"],
    ['Bursts of 32 lines, `flushOn: "turn"`', "logger-turns", 0, /pino/, "pino's default"],
    ["pino on `LogWriter`", "logger-turns", 1, /pino/, "pino's default"],
    ['`flushOn: "write"`', "logger-turns", 2, /pino/, "pino's default"],
    ["`appendLines`", "json-iso", 0, /stringify/, "Stringifying"],
    ["`appendLines`, short fields", "json-batches", 2, /stringify/, "Stringifying"],
    ["`appendLines`, beyond ASCII", "json-batches", 6, /stringify/, "Stringifying"],
    ["`append`", "json-iso", 1, /stringify/, "Stringifying"],
    ["`appendArray`, short fields", "json-batches", 3, /stringify/, "Stringifying"],
  ],
  "Streams and codecs": [
    ["Send a file, CPU per GiB", "file-to-socket", 0, /chunk size/, "`pipeline`, tuned"],
    ["The same", "file-to-socket", 0, /Bun|Deno/, "`FsFile.readable`, `Bun.file`"],
    ["Proxy TCP, CPU per GiB", "socket-to-socket", 0, /pipe/, "`pipeline`, `pipeTo`"],
    ["Answer HTTP requests", "server", 0, /unpooled/, "No pools"],
    ["Read a line, `readLines`", "lines", 0, /readline/, "`node:readline`"],
    [
      "Write a protobuf record",
      "protobuf",
      0,
      /protobuf/,
      "protobufjs, @bufbuild/protobuf",
    ],
    ["Read a protobuf record", "protobuf", 1, /protobuf/, "The same"],
    ["Write four fixed-width numbers", "fixed-widths", 0, /DataView/, "A bare `DataView`"],
    ["Read a frame of 100 KB", "frames", 0, /each frame/, "`Buffer.concat` for each frame"],
    ["Read a frame of 100 bytes", "frames", 1, /concat/, "The same"],
    ["Use twelve headers", "headers", 0, /Headers/, "`Headers`"],
  ],
  "Connections and threads": [
    [
      "Acquire a connection",
      "connections",
      0,
      /./,
      "lightning-pool, generic-pool, tarn",
    ],
    [
      "A small task with `maxBatch`",
      "workers-small",
      0,
      /./,
      "piscina, tinypool, no batches",
    ],
    ["A task with 64 KiB, shared", "shared-tasks", 1, /./, "Transferring"],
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
