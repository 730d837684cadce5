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
    ["Borrow mixed sizes, `getUnsafe`", "bytes-log", 0, /typedarray/, "typedarray-pool"],
    ["Reuse an object, `Pool` with a `reset`", "pool-ways", 0, /reusify/, "reusify"],
    ["A metrics line, `appendTemplate`", "text-metrics", 0, /template/, TEMPLATE],
    ["100 lines of numbers as CSV", "text-csv", 2, /template/, TEMPLATE],
    ["100 lines of logfmt with long strings", "text-logfmt", 2, /template/, TEMPLATE],
  ],
  "Pools": [
    ["Audio", "audio", 0, /typedarray/, "typedarray-pool"],
    ["Audio, 99.9th percentile", "audio", 1, /new/, "New arrays"],
    ["Audio, memory", "audio", 2, /new/, "New arrays"],
    ["1080p", "video", 0, /typedarray/, "typedarray-pool"],
    ["1080p, 99.9th percentile", "video", 1, /new/, "New arrays"],
    ["1080p, memory", "video", 2, /new/, "New arrays"],
    ["A game's frame, `Pool`", "game", 0, /new/, "New objects"],
    ["A game's frame, `Pool`", "game", 0, /reusify/, "reusify"],
    ["Its slowest frames", "game", 1, /new/, "New objects"],
    ["Its slowest frames", "game", 1, /reusify/, "reusify"],
    ["A frame with `checkPuts`", "game", 2, /new/, "New objects"],
    ["`Pool.get` with `checkPuts`", "pool-checked", 0, /debug/, "Our debug mode"],
    ["`Pool.get`, 4096 out", "pool-many", 0, /reusify/, "reusify"],
    ["`Pool.get`, the only pool", "pool", 0, /reusify/, "reusify"],
    ["`Pool.lease`", "pool-ways", 1, /reusify/, "reusify"],
    ["`Pool.use`", "pool-ways", 2, /reusify/, "reusify"],
    ["`Pool.use`", "pool-ways", 2, /new/, "Allocating"],
    ["`BytePool.get(256)`", "bytes-small", 1, /new/, "Allocating"],
    ["`BytePool.get(1024)`", "bytes-small", 3, /new/, "Allocating"],
    ...["get", "lease", "use", "getArray"].map((
      call,
      i,
    ): Choice => [`\`BytePool.${call}\`, 4 KiB`, "bytes-ways", i, /new/, "Allocating"]),
    ...["get", "use"].map((
      call,
      i,
    ): Choice => [`\`BufferPool.${call}\`, 4 KiB`, "buffer-ways", i, /new/, "Allocating"]),
    ["Fill mixed sizes", "bytes-written", 0, /typedarray/, "typedarray-pool"],
    ["Sizes that shift", "shifting", 0, /typedarray/, "typedarray-pool"],
    ["Memory after that", "shifting", 2, /typedarray/, "typedarray-pool"],
    ["`Arena`, 32 arrays", "arena", 0, /new/, "Allocating"],
  ],
  "Buffer": [
    ["Metrics, 100 lines", "text-metrics", 2, /template/, "Template"],
    ["Metrics, 100, chained", "text-metrics", 3, /template/, "Template"],
    ["Metrics, one, with `get` and `free`", "text-pooled", 0, /template/, "Template"],
    ["CSV, one line", "text-csv", 0, /template/, "Template"],
    ["CSV, 100, chained", "text-csv", 3, /template/, "Template"],
    ["logfmt, one line", "text-logfmt", 0, /template/, "Template"],
    ["logfmt, 100, chained", "text-logfmt", 3, /template/, "Template"],
    ["Markup, one line", "text-markup", 0, /template/, "Template"],
    ["Markup, 100 lines", "text-markup", 2, /template/, "Template"],
    ["Markup, 100, chained", "text-markup", 3, /template/, "Template"],
    ["`appendFixed`", "text-numbers", 0, /toFixed/, "`toFixed`"],
    ["Grow to 17 MiB, `bytes()`", "growth-sizes", 6, /doubling/, "Doubling"],
    ["Grow to 16 MiB, `take()`", "growth-sizes", 4, /doubling/, "Doubling"],
    ["Grow to 300 MiB, `resizable`", "growth-huge", 0, /doubling/, "Doubling"],
    ["Peak memory of that", "growth-huge", 1, /doubling/, "Doubling"],
  ],
  "Logs and JSON": [
    ["Log with `records`", "logger", 0, /pino/, "pino, buffered"],
    ["Log with `records`", "logger", 0, /joins/, "Joining"],
    ["With an ISO time", "logger", 2, /joins/, "Joining"],
    ["32 lines to a turn", "logger-turns", 0, /pino/, "pino's default"],
    ["pino on `LogWriter`", "logger-turns", 1, /pino/, "pino's default"],
    ['`flushOn: "write"`', "logger-turns", 2, /pino/, "pino's default"],
    ["`appendLines`", "json-iso", 0, /stringify/, "Stringifying"],
    ["`appendLines`, short fields", "json-batches", 2, /stringify/, "Stringifying"],
    ["`appendLines`, beyond ASCII", "json-batches", 6, /stringify/, "Stringifying"],
    ["`append`", "json-iso", 1, /stringify/, "Stringifying"],
    ["`append`, integer time", "json-integer", 1, /stringify/, "Stringifying"],
    ["`append`, nested", "json-nested", 1, /stringify/, "Stringifying"],
    ["`appendArray`, short fields", "json-batches", 3, /stringify/, "Stringifying"],
    ["`appendArray`, with dates", "json-batches", 9, /stringify/, "Stringifying"],
  ],
  "Streams and codecs": [
    ["Send a file, CPU per GiB", "file-to-socket", 0, /chunk size/, "`pipeline`, tuned"],
    ["The same", "file-to-socket", 0, /Bun|Deno/, "`FsFile.readable`, `Bun.file`"],
    ["Proxy TCP, CPU per GiB", "socket-to-socket", 0, /pipe/, "`pipeline`, `pipeTo`"],
    ["Answer HTTP requests", "server", 0, /unpooled/, "No pools"],
    ["Read a line, `readLines`", "lines", 0, /readline/, "`node:readline`"],
    ["Write 100 bytes, `writeSync`", "writes", 0, /WritableStream/, "Each to the `WritableStream`"],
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
    ["A CPU-bound task", "workers-cpu", 0, /bare/, "Bare workers"],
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
