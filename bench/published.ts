// The comparisons that the manual shows. Each names its case, its table and its rivals in full.

import type { ByRuntime } from "./types.ts";

export interface Rivals {
  /** What the manual calls them. */
  label: string;
  /** Their names in the table. Each runtime is compared with the one that is best there. */
  names: string[];
}

/** `ours` is the name of our contender, where that is not the library's name. */
export type Choice = [work: string, id: string, table: string, rivals: Rivals, ours?: string];

const rivals = (label: string, ...names: string[]): Rivals => ({ label, names });

/** The rivals that only one runtime can run. */
export const ONLY_ON: ByRuntime<string[]> = {
  deno: ["Deno.FsFile.readable and pipeTo", "pipeTo"],
  bun: ["Bun.file in a Response"],
  node: ["piscina", "tinypool", "a new array, transferred through piscina"],
};

const NEW_ARRAYS = rivals("New arrays", "new arrays");
const NEW_BYTES = rivals("New arrays", "new Uint8Array");
const NEW_OBJECTS = rivals("New objects", "new objects");
const TYPEDARRAY_POOL = rivals("typedarray-pool", "typedarray-pool");
const REUSIFY = rivals("reusify", "reusify, reset by hand");
const TEMPLATE = rivals("A template string", "a template string and encodeInto");
const DOUBLING = rivals("Doubling", "doubling and copying");
const SYNC_PINO = rivals("pino, `sync: true`", "pino, synchronous");
const DEFAULT_PINO = rivals("pino's default", "pino's default destination");
const BUFFERED_PINO = rivals(
  "pino, buffered",
  "pino, buffered and synchronous",
  "pino, buffered and asynchronous",
);
const PROTOBUF = rivals("protobufjs, @bufbuild/protobuf", "protobufjs", "@bufbuild/protobuf");
const CONCAT = rivals(
  "`Buffer.concat`",
  "Buffer.concat for each chunk",
  "Buffer.concat for each frame",
);
const STRINGIFY_LIST = rivals("`JSON.stringify`", "one JSON.stringify");
const STRINGIFY_LINES = rivals(
  "`JSON.stringify`",
  "JSON.stringify, batched",
  "JSON.stringify, into a Node Buffer",
  "fast-json-stringify",
);
const STRINGIFY = rivals(
  "`JSON.stringify`",
  ...STRINGIFY_LINES.names,
  "a template, JSON.stringify for its strings",
);

const growth = (
  size: number,
  ending: string,
): Choice => [
  `Grow to ${size} MiB, then \`${ending}\``,
  "growth-sizes",
  `${size} MiB, then ${ending}`,
  DOUBLING,
];

function tile(size: string, features: number): Choice[] {
  const [pbf, kept] = ["pbf", "pbf on one kept array"].map((name) => rivals(name, name));
  const choice = (
    how: string,
    way: string,
    against: Rivals,
  ): Choice => [`A ${size} tile, ${how}`, "vector-tile", `${features} features, ${way}`, against];
  return [
    choice("`appendWith`", "inPlace", pbf),
    choice("`appendWith`", "inPlace", kept),
    choice("`BinaryWriter` alone", "writerAlone", pbf),
    choice("pbf on a `BytePool`", "borrowing", pbf),
    choice("pbf on a `BytePool`", "borrowing", kept),
  ];
}

/** The first section is also drawn as the chart, and repeated in the README. */
export const SECTIONS: Record<string, Choice[]> = {
  "In short": [
    ["lz4js, a round trip of 3 KB", "scope-lz4", "time", NEW_ARRAYS],
    ["pako, inflating 3 KB", "scope-pako-inflate", "time", NEW_ARRAYS],
    ["fflate, deflating 3 KB", "scope-fflate-deflate", "time", NEW_ARRAYS],
    ["ml-matrix, a Kalman filter of 12 states", "scope-kalman-12", "time", NEW_ARRAYS],
    ["tweetnacl, a signature", "scope-nacl", "time", NEW_ARRAYS],
    ["flatbush, indexing 2000 boxes", "scope-flatbush", "time", NEW_ARRAYS],
    ["Filters on 1080p frames, on a `BytePool`", "video", "time", NEW_ARRAYS],
    ["The README's `Scratch` example", "scope-one-array", "time", NEW_ARRAYS],
    [
      "The README's `Buffer` example",
      "text-table",
      "time",
      rivals("A template string", "a template string and encode"),
    ],
  ],
  "Scratch and Arena": [
    ["pako, deflating 3 KB", "scope-pako-deflate", "time", NEW_ARRAYS],
    ["ml-matrix, a Kalman filter of 4 states", "scope-kalman-4", "time", NEW_ARRAYS],
    ["Karatsuba multiplication, a scope per level", "scope-recursion", "time", NEW_ARRAYS],
    ["An audio graph, a scope per block", "scope-audio", "time", NEW_ARRAYS],
    ["An audio graph, a scope per block", "scope-audio", "time", TYPEDARRAY_POOL],
    ["16 arrays of 128 floats, `allocArray`", "scope-floats", "allocArray", TYPEDARRAY_POOL],
    ["The same with `allocArrayUnsafe`", "scope-floats", "allocArrayUnsafe", TYPEDARRAY_POOL],
    ["A scope with two arrays of 64 bytes", "scope-small", "time", NEW_ARRAYS],
    [
      "The README's `Scratch` example",
      "scope-one-array",
      "time",
      rivals("One kept array", "one kept array, zeroed"),
    ],
    ["Lengths that change at every call, per array", "scope-varying", "time", NEW_ARRAYS],
    [
      "100 000 arrays in a scope, per array",
      "scope-scaling",
      "wide, time",
      rivals("10 000 arrays", "10 000 arrays"),
      "100 000 arrays",
    ],
    [
      "Returning a small object",
      "scope-results",
      "small",
      rivals("Returning a number", "a number"),
    ],
    [
      "Returning 10 000 objects, per object",
      "scope-results",
      "large",
      rivals("`JSON.parse`", "JSON.parse"),
    ],
    [
      "Returning 100 000 objects, per object",
      "scope-results",
      "linear",
      rivals("10 000 objects", "10 000 objects"),
      "100 000 objects",
    ],
    ["32 arrays of 256 bytes from an `Arena`", "arena", "time", NEW_BYTES],
  ],
  "BytePool and BufferPool": [
    ["An audio graph, `getArrayUnsafe`", "audio", "time", NEW_ARRAYS],
    ["An audio graph, `getArrayUnsafe`", "audio", "time", TYPEDARRAY_POOL],
    ["The audio graph's slowest blocks", "audio", "slowest", NEW_ARRAYS],
    ["Filters on 1080p frames", "video", "time", TYPEDARRAY_POOL],
    ["The filters' slowest frames", "video", "slowest", NEW_ARRAYS],
    ["The filters' peak memory", "video", "memory", NEW_ARRAYS],
    ["A mesh program's recorded loans", "recorded-contours", "time", NEW_ARRAYS],
    ["A mesh program's recorded loans", "recorded-contours", "time", TYPEDARRAY_POOL],
    ["A collision program's recorded loans", "recorded-boxes", "time", NEW_ARRAYS],
    ["A collision program's recorded loans", "recorded-boxes", "time", TYPEDARRAY_POOL],
    ["`getUnsafe`, always 16 KiB", "bytes-16k", "time", TYPEDARRAY_POOL],
    ["`getUnsafe`, mixed sizes", "bytes-log", "getUnsafe", TYPEDARRAY_POOL],
    [
      "`get`, mixed sizes, every byte written",
      "bytes-written",
      "time",
      rivals("typedarray-pool", "typedarray-pool, and fill(0)"),
    ],
    [
      "Sizes that shift",
      "shifting",
      "time",
      rivals("typedarray-pool", "typedarray-pool, which has no budget"),
    ],
    ["Sizes that shift, memory held", "shifting", "held", TYPEDARRAY_POOL],
    ["`get(256)`", "bytes-small", "256 bytes", NEW_BYTES],
    ["`get(1024)`", "bytes-small", "1024 bytes", NEW_BYTES],
    [
      "`BufferPool.get`, 4 KiB, not zeroed",
      "buffer-ways",
      "get",
      rivals("`Buffer.allocUnsafe`", "Buffer.allocUnsafe"),
    ],
  ],
  "Pool": [
    ["A search with a large state", "search", "time", NEW_OBJECTS],
    ["A game's mean frame", "game", "time", NEW_OBJECTS],
    ["A game's slowest frames", "game", "slowest", NEW_OBJECTS],
    ["A game's mean frame", "game", "time", rivals("reusify", "reusify")],
    ["A game's slowest frames", "game", "slowest", rivals("reusify", "reusify")],
    ["A game's mean frame, with `checkPuts: false`", "game", "unchecked", NEW_OBJECTS],
    ["`get`, as the only pool", "pool", "time", REUSIFY],
    ["`get`, beside five other pools", "pool-ways", "get", REUSIFY],
    ["`get`, beside five others, 4096 items out", "pool-many", "time", REUSIFY],
    ["`lease`, beside five other pools", "pool-ways", "lease", REUSIFY],
    ["`use`, beside five other pools", "pool-ways", "use", REUSIFY],
    ["`use`, beside five other pools", "pool-ways", "use", rivals("New objects", "a new object")],
  ],
  "Text in a Buffer": [
    ["Metrics, one line, with `get` and `free`", "text-pooled", "time", TEMPLATE],
    ["Metrics, in batches", "text-metrics", "100 per message, tag", TEMPLATE],
    ["Metrics, in batches, chained appends", "text-metrics", "100 per message, chain", TEMPLATE],
    ["Metrics with long labels, in batches", "text-labels", "100 per message, tag", TEMPLATE],
    ["Redis commands, in batches", "text-redis", "100 per message, tag", TEMPLATE],
    ...["logfmt", "CSV", "Markup"].flatMap((name): Choice[] => {
      const id = `text-${name.toLowerCase()}`;
      return [
        [`${name}, one line`, id, "1 per message, tag", TEMPLATE],
        [`${name}, in batches`, id, "100 per message, tag", TEMPLATE],
        [`${name}, in batches, chained appends`, id, "100 per message, chain", TEMPLATE],
      ];
    }),
    ["`appendFixed`", "text-numbers", "fixed", rivals("`toFixed`", "toFixed and encodeInto")],
  ],
  "Growing a Buffer": [
    growth(1, "bytes"),
    growth(16, "take"),
    growth(17, "bytes"),
    growth(100, "bytes"),
    growth(100, "writeTo"),
    ["Grow to 300 MiB, with `resizable`", "growth-huge", "time", DOUBLING],
    ["The peak memory of that growth", "growth-huge", "memory", DOUBLING],
  ],
  "Codecs": [
    ...tile("2 KB", 20),
    ...tile("200 KB", 2000),
    ["Write a protobuf record", "protobuf", "writing", PROTOBUF],
    ["Read a protobuf record", "protobuf", "reading", PROTOBUF],
    [
      "Write four fixed-width numbers",
      "fixed-widths",
      "time",
      rivals("A bare `DataView`", "a bare DataView"),
    ],
  ],
  "Logs and JSON": [
    ["Log with `records`", "logger-turns", "write, records", SYNC_PINO],
    ["Log with `records`", "logger-turns", "write, records", DEFAULT_PINO],
    ["pino on `LogWriter`", "logger-turns", "write, pino", SYNC_PINO],
    ["pino on `LogWriter`", "logger-turns", "write, pino", DEFAULT_PINO],
    ['`records`, with `"turn"`', "logger-turns", "turn, records", BUFFERED_PINO],
    ['pino on `LogWriter`, with `"turn"`', "logger-turns", "turn, pino", BUFFERED_PINO],
    [
      "Peak memory, 400 000 lines to a slow reader",
      "logger-slow",
      "write",
      rivals("40 000 lines", "40 000 lines"),
      "400 000 lines",
    ],
    ["`appendLines`", "json-iso", "appendLines", STRINGIFY],
    ["`appendLines`, short fields", "json-batches", "short fields, lines", STRINGIFY_LINES],
    ["`append`", "json-iso", "append", STRINGIFY],
    ["`append`, nested record", "json-nested", "append", STRINGIFY],
    ["`appendArray`, short fields", "json-batches", "short fields, arrays", STRINGIFY_LIST],
    ["`appendArray`, with dates", "json-batches", "rows with a Date, arrays", STRINGIFY_LIST],
  ],
  "Streams and headers": [
    [
      "Send a file, CPU per GiB",
      "file-to-socket",
      "cpu",
      rivals("`pipeline`, tuned", "pipeline, with our chunk size"),
    ],
    [
      "Send a file, CPU per GiB",
      "file-to-socket",
      "cpu",
      rivals(
        "`FsFile.readable`, `Bun.file`",
        "Deno.FsFile.readable and pipeTo",
        "Bun.file in a Response",
      ),
    ],
    [
      "Proxy TCP, CPU per GiB",
      "socket-to-socket",
      "cpu",
      rivals("`pipeline`, `pipeTo`", "pipeline", "pipeTo"),
    ],
    ["Answer HTTP requests", "server", "time", rivals("No pools", "unpooled")],
    [
      "Read a line, `readLines`",
      "lines",
      "time",
      rivals("`node:readline`", "node:readline, by for await", "node:readline, by events"),
    ],
    [
      "Write 100 bytes, `writeSync`",
      "writes",
      "time",
      rivals("Unbuffered writes", "each to the WritableStream"),
    ],
    ["Read a frame of 100 KB", "frames", "100000 bytes", CONCAT],
    ["Read a frame of 100 bytes", "frames", "100 bytes", CONCAT],
    ["The same with `lend`", "frames", "100 bytes", CONCAT, "@x/pool with lend"],
    ["Use twelve headers", "headers", "time", rivals("`Headers`", "Headers")],
  ],
  "Connections and threads": [
    [
      "Acquire a connection",
      "connections",
      "time",
      rivals("lightning-pool, generic-pool, tarn", "lightning-pool", "generic-pool", "tarn"),
    ],
    [
      "A small task with `maxBatch`",
      "workers-small",
      "time",
      rivals("piscina, tinypool, no batches", "piscina", "tinypool", "the same without maxBatch"),
    ],
    ["A CPU-bound task", "workers-cpu", "time", rivals("Bare workers", "two bare workers")],
    [
      "A task with 64 KiB, shared",
      "shared-tasks",
      "64 KiB",
      rivals(
        "Transferring",
        "a new array, transferred through WorkerPool",
        "a new array, transferred through piscina",
        "a BytePool array there and back, with adopt",
      ),
    ],
  ],
};

/** The case that checks the profiler, which the manual shows as a table of its own kind. */
export const PROFILER_CASE = "profiler";

export const PUBLISHED: Set<string> = new Set([
  ...Object.values(SECTIONS).flat().map(([, id]) => id),
  PROFILER_CASE,
]);
