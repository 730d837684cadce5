// Every case: the function that measures it, and the tables that its figures fill.
//
// All figures are costs, so less is better. A ratio is a contender's figure over that of the first
// contender, which is ours. A target is the least ratio to reach against the best of some rivals.

import type { ByRuntime, Unit } from "./types.ts";

export const US = "@x/pool";

type Exceptions = ByRuntime<number | undefined>;
type Target = { against: RegExp; ratio: number | undefined } & Exceptions;

interface TablePlan {
  title: string;
  unit: Unit;
  targets: Target[];
  /** False where the rows are different work, and not rivals. */
  ratios?: boolean;
}

export interface Entry {
  id: string;
  module: string;
  run: string;
  /** In a case of scopes, the name of its program in `programs/`. */
  program?: string;
  /** By the name under which the function gives each. */
  tables: Record<string, TablePlan>;
  /** Whether `--quick` runs it. */
  quick?: boolean;
}

function target(against: RegExp, ratio?: number, exceptions: Exceptions = {}): Target {
  return { against, ratio, ...exceptions };
}

function table(title: string, unit: Unit, ...targets: Target[]): TablePlan {
  return { title, unit, targets };
}

function entry(
  id: string,
  module: string,
  run: string,
  tables: TablePlan | Record<string, TablePlan>,
  extra: Partial<Entry> = {},
): Entry {
  const named = typeof tables.title === "string" ? { time: tables } : tables;
  return { id, module, run, tables: named as Entry["tables"], ...extra };
}

/** Merges the tables that `plan` gives for each value. */
function forEach<T>(values: readonly T[], plan: (value: T) => Entry["tables"]): Entry["tables"] {
  return Object.assign({}, ...values.map(plan));
}

/** A program on `Scratch`, with its targets against `new` on Deno, Bun and Node. */
function scopeEntry(
  name: string,
  program: string,
  title: string,
  [deno, bun, node]: number[] = [],
  extra: Partial<Entry> = {},
): Entry {
  const tables = table(title, "ns", target(/new/, undefined, { deno, bun, node }));
  return entry(`scope-${name}`, "scopes", "compare", tables, { program, ...extra });
}

const STRINGIFY = /stringify/;
/** Only on Bun does pino's default destination lose no line to a kill. */
const LOSSLESS_PINO = [target(/synchronous/, 1), target(/default/, undefined, { bun: 1 })];
const quick = true;

/** The tables of one set of records: many at a time, one at a time, and with `compile: false`. */
function jsonTables(what: string, many: Target, one: Target, uncompiled?: Target): Entry["tables"] {
  return {
    appendLines: table(`${what}, with appendLines`, "ns", many),
    append: table(`${what}, with append`, "ns", one),
    uncompiled: table(
      `${what}, with append and compile: false`,
      "ns",
      uncompiled ?? target(STRINGIFY),
    ),
  };
}

export const GROWTHS = Object.fromEntries(
  [1, 2, 16, 17, 100].flatMap((size) =>
    (["bytes", "take", "writeTo"] as const).map((
      ending,
    ) => [`${size} MiB, then ${ending}`, { size, ending }])
  ),
);

export const BREAK_EVEN_SIZES: number[] = [64, 256, 1000, 1024, 2048];

/** The features in a small vector tile, of about 2 KB, and in a large one, of about 200 KB. */
export const TILE_SIZES: number[] = [20, 2000];

/** Each with its targets for one line to a message, and for a hundred. */
export const TEXT_LINES: [id: string, title: string, one: number, hundred?: number][] = [
  ["metrics", "A metrics line", 2, 1.5],
  ["labels", "A metrics line with long labels", 1],
  ["redis", "A Redis command", 1],
  ["csv", "Numbers as CSV", 2, 1.5],
  ["logfmt", "logfmt with long strings", 1],
  ["markup", "A row of markup", 1],
];

export const BATCH_ROWS = [
  "log rows",
  "short fields",
  "floats",
  "text beyond ASCII",
  "rows with a Date",
] as const;

/** The programs on which the profiler is checked, each under its name in the manual. */
export const PROFILED: Record<string, string> = {
  "lz4js": "lz4RoundTrip",
  "pako, inflating": "pakoInflate",
  "pako, deflating": "pakoDeflate",
  "fflate": "fflateDeflate",
  "ml-matrix, 12 states": "kalman12",
  "ml-matrix, 4 states": "kalman4",
  "tweetnacl": "signing",
  "flatbush": "spatialIndex",
  "snappyjs": "snappyRoundTrip",
  "upng-js": "pngDecoding",
  "jsqr": "qrScanning",
};

const modest = target(STRINGIFY, 1.2);

export const CATALOG: Entry[] = [
  entry(
    "converter",
    "converter",
    "compare",
    table("Converting an 80 MB access log to JSON, whole process", "ns", target(/plain/, 1.7)),
  ),
  entry("logger", "logger", "compare", {
    records: table("Logging a million lines to a file, whole process", "ns", target(/pino/, 3)),
    pino: table("The same with pino on LogWriter", "ns", target(/pino/, 1.4)),
    iso: table("The same lines with an ISO time", "ns"),
  }),
  entry("logger-turns", "logger", "inTurns", {
    "write, records": table("Logging in bursts of 32 lines, with records", "ns", ...LOSSLESS_PINO),
    "write, pino": table("The same with pino on LogWriter", "ns", ...LOSSLESS_PINO),
    "turn, records": table('The same with records and flushOn "turn"', "ns", target(/pino/, 1)),
    "turn, pino": table('The same with pino and flushOn "turn"', "ns", target(/pino/, 1)),
  }),
  entry("logger-slow", "logger", "slowReader", {
    write: table("Peak memory when logging to a slow reader", "bytes", target(/./, 0.8)),
    turn: table('The same with flushOn "turn"', "bytes", target(/./, 0.8)),
  }),
  entry("file-to-socket", "copying", "fromFile", {
    cpu: table("Sending a file over TCP, processor time per GiB", "ns"),
    elapsed: table("Sending a file over TCP, elapsed time per GiB", "ns"),
  }),
  entry("socket-to-socket", "copying", "fromSocket", {
    cpu: table("A TCP proxy, processor time per GiB", "ns"),
    elapsed: table("A TCP proxy, elapsed time per GiB", "ns"),
  }),
  entry(
    "json-iso",
    "json",
    "isoTime",
    jsonTables(
      "A JSON log line",
      target(STRINGIFY, 2.5),
      target(STRINGIFY, 1.8, { deno: 1.5 }),
      modest,
    ),
    { quick },
  ),
  entry(
    "json-integer",
    "json",
    "integerTime",
    jsonTables("A line with an integer time", modest, modest),
  ),
  entry("json-escapes", "json", "escapes", jsonTables("A line with escapes", modest, modest)),
  entry(
    "json-unicode",
    "json",
    "unicode",
    jsonTables("A line with accents, CJK and emoji", modest, modest),
  ),
  entry(
    "json-nested",
    "json",
    "nested",
    jsonTables("A nested record", target(STRINGIFY), target(STRINGIFY)),
  ),
  entry(
    "json-batches",
    "json_batches",
    "compare",
    forEach(BATCH_ROWS, (rows) => ({
      [`${rows}, lines`]: table(`appendLines of ${rows}`, "ns", target(STRINGIFY, 1)),
      [`${rows}, arrays`]: table(
        `appendArray of ${rows}`,
        "ns",
        target(STRINGIFY, rows.endsWith("Date") ? 2.5 : 0.75),
      ),
    })),
  ),
  entry(
    "json-string",
    "json_string",
    "compare",
    forEach(
      Object.entries({
        short: "20 characters with an escape",
        line: "a log line",
        long: "2 KB with escapes",
        huge: "200 KB with escapes",
        cjk: "100 CJK characters",
      }),
      ([name, text]) => ({
        [name]: table(`appendJsonString of ${text}`, "ns", target(STRINGIFY, 1)),
      }),
    ),
  ),
  entry(
    "appends-mixed",
    "appends",
    "mixed",
    table("Short mixed appends, eight a round", "ns", target(/./, 1.2)),
    { quick },
  ),
  ...TEXT_LINES.map(([id, title, one, hundred]) =>
    entry(`text-${id}`, "text", id, {
      "1 per message, tag": table(
        `${title}, one to a message, appendTemplate`,
        "ns",
        target(/template/, one),
      ),
      "1 per message, chain": table(`${title}, one to a message, chained appends`, "ns"),
      "100 per message, tag": table(
        `${title}, per line of 100 in a message, appendTemplate`,
        "ns",
        target(/template/, hundred),
      ),
      "100 per message, chain": table(
        `${title}, per line of 100 in a message, chained appends`,
        "ns",
      ),
    }, { quick: id === "metrics" })
  ),
  entry("text-pooled", "text", "fromPool", table("A metrics line in a buffer from a pool", "ns")),
  entry(
    "text-table",
    "text",
    "table",
    table("The README's table of 100 rows, per row", "ns", target(/./, 1)),
  ),
  entry("text-numbers", "text", "numbers", {
    fixed: table("appendFixed with 2 digits", "ns", target(/toFixed/, 3)),
    float: table("appendFloat of any float, 32 bits", "ns", target(/64/, 1)),
  }),
  entry("appends-each", "appends", "each", {
    ...table("Each append alone", "ns"),
    ratios: false,
  }),
  entry("text-threshold", "appends", "threshold", {
    ...table("Encoding ASCII by length", "ns"),
    ratios: false,
  }),
  entry(
    "bytes-16k",
    "bytes",
    "sameSize",
    table("getUnsafe/put, 16 KiB", "ns", target(/typedarray/, 1.5), target(/allocUnsafe/, 20)),
    { quick },
  ),
  entry(
    "recorded-contours",
    "recordings",
    "contours",
    table("A mesh program's loans, whose lengths recur", "ns", target(/typedarray/, 1.5)),
    { quick },
  ),
  entry(
    "recorded-boxes",
    "recordings",
    "boxes",
    table("A collision program's loans, whose lengths vary", "ns", target(/typedarray/, 0.8)),
    { quick },
  ),
  entry("bytes-log", "bytes", "logSizes", {
    getUnsafe: table(
      "getUnsafe/put, the log's sizes, 64 live",
      "ns",
      target(/typedarray/, 0.8),
      target(/allocUnsafe/, 10),
    ),
    getArrayUnsafe: table("The same with getArrayUnsafe", "ns", target(/typedarray/, 0.8)),
    held: table("Storage held for the log's sizes", "bytes", target(/typedarray/, 1)),
  }),
  entry(
    "bytes-written",
    "bytes",
    "logSizesWritten",
    table("get/put, the log's sizes, every byte written", "ns", target(/new/, 2), target(/./)),
  ),
  entry("shifting", "uneven", "shifting", {
    time: table("getUnsafe/put, sizes that shift after bursts", "ns"),
    hits: { ...table("Hits while sizes shift", "percent"), ratios: false },
    held: table("Storage held after the shifts", "bytes"),
  }),
  entry("two-humps", "uneven", "twoHumps", {
    time: table("Buffers of 200 B and of 2 MiB, 200 open", "ns", target(/fixed/, 1 / 1.1)),
    hits: { ...table("Hits among those", "percent"), ratios: false },
    held: table("Storage that those hold", "bytes", target(/content/, 1 / 2)),
  }),
  entry(
    "sample-leaks",
    "bytes",
    "sampling",
    table("getUnsafe/put while sampling for leaks", "ns", target(/no tracking/, 1 / 1.1)),
  ),
  entry(
    "class-lookup",
    "bytes",
    "classLookup",
    table("getUnsafe/put among 70 tiers or 5", "ns", target(/5/, 1 / 1.1)),
  ),
  entry("pool", "borrowing", "onePool", table("Pool get/put with a reset, one pool", "ns"), {
    quick,
  }),
  entry("pool-ways", "borrowing", "objects", {
    get: table(
      "Pool get/put with a reset, several pools",
      "ns",
      target(/reusify/, 1, { bun: undefined }),
    ),
    lease: table("Pool lease/free with a reset, several pools", "ns"),
    use: table("Pool use with a reset, several pools", "ns"),
  }),
  entry(
    "pool-hot-loop",
    "borrowing",
    "hotLoop",
    table("A loop over 256 floats inside Pool use", "ns"),
  ),
  entry("pool-many", "borrowing", "manyOut", table("Pool get/put with 4096 items out", "ns")),
  entry("search", "search", "compare", table("A short search on a grid of 65 536 cells", "ns")),
  entry("game", "game", "compare", {
    time: table("A game with 8000 short-lived entities, per frame", "ns"),
    slowest: table("Its 99.9th percentile", "ns"),
    unchecked: table("The same game with checkPuts: false, per frame", "ns"),
  }),
  entry(
    "bytes-ways",
    "borrowing",
    "arrays",
    forEach(
      ["get/put", "lease/free", "use", "getArray/put", "leaseArray/free"],
      (way) => ({ [way.split("/")[0]]: table(`BytePool ${way}, 4 KiB`, "ns") }),
    ),
  ),
  entry(
    "bytes-small",
    "borrowing",
    "breakEven",
    forEach(
      BREAK_EVEN_SIZES,
      (size) => ({ [`${size} bytes`]: table(`BytePool get/put, ${size} bytes`, "ns") }),
    ),
  ),
  entry("buffer-ways", "borrowing", "buffers", {
    get: table("BufferPool get/free, 4 KiB", "ns"),
    use: table("BufferPool use, 4 KiB", "ns"),
  }),
  scopeEntry("pako-inflate", "pakoInflate", "pako inflating a message of 3 KB", [1.8, 1.2, 1.3], {
    quick,
  }),
  scopeEntry("pako-deflate", "pakoDeflate", "pako deflating a message of 3 KB", [1.2, 1.15, 1.15]),
  scopeEntry("fflate-deflate", "fflateDeflate", "fflate deflating a message of 3 KB", [
    1.2,
    1.15,
    1.15,
  ]),
  scopeEntry("kalman-12", "kalman12", "A Kalman filter step on ml-matrix, 12 states", [
    3.5,
    0.8,
    2.2,
  ], { quick }),
  scopeEntry("lz4", "lz4RoundTrip", "lz4js, a round trip of 3 KB, with allocUnsafe", [15, 3, 10]),
  scopeEntry("kalman-4", "kalman4", "A Kalman filter step on ml-matrix, 4 states"),
  scopeEntry("nacl", "signing", "An Ed25519 signature by tweetnacl"),
  scopeEntry("flatbush", "spatialIndex", "flatbush indexing 2000 boxes"),
  scopeEntry("recursion", "karatsuba", "Karatsuba multiplication, a scope at each level"),
  scopeEntry("small", "twoSmallArrays", "A scope for each call, with two arrays of 64 bytes"),
  scopeEntry("one-array", "mostCommonSample", "A function with one temporary array of 4 KiB", [
    1,
    1,
    1,
  ], { run: "compareWithKeptArray" }),
  scopeEntry("varying", "changingLengths", "Scopes whose lengths change at every call, per array"),
  entry("scope-scaling", "scopes", "scaling", {
    "wide, time": table(
      "Ten times as many arrays in one scope, per array",
      "ns",
      target(/./, 1 / 2),
    ),
    "wide, storage": table("Their storage, per array", "bytes", target(/./, 1 / 2)),
    "deep, time": table("Scopes nested ten times as deep, per level", "ns", target(/./, 1 / 2)),
    "deep, storage": table("Their storage, per level", "bytes", target(/./, 1 / 2)),
  }),
  entry(
    "scope-audio",
    "media",
    "audioInScopes",
    table("An audio graph with a scope for each block", "ns", target(/typedarray/, 1.1)),
  ),
  entry("scope-floats", "scopes", "sixteenArrays", {
    allocArray: table("A scope with 16 arrays of 128 floats", "ns"),
    allocArrayUnsafe: table("The same with allocArrayUnsafe", "ns", target(/typedarray/, 4)),
  }),
  entry("scope-results", "results", "compare", {
    linear: table("Searching a result of ten times the size, per object", "ns", target(/./, 1 / 2)),
    large: table("Searching a result of 10 000 objects, per object", "ns"),
    small: table("A scope that returns a small object", "ns"),
  }),
  entry("profiler", "profiler", "accuracy", {
    share: {
      ...table("The share of CPU time that the profiler reports", "percent"),
      ratios: false,
    },
    verdict: { ...table("Its advice", "verdict"), ratios: false },
    gain: { ...table("What Scratch really gains", "ratio"), ratios: false },
  }),
  entry("audio", "media", "audio", {
    time: table(
      "An audio graph, per block of 128 floats",
      "ns",
      target(/new/, 4, { bun: 1.2 }),
      target(/typedarray/, 1.2),
    ),
    slowest: table("Its 99.9th percentile", "ns", target(/new/, 5)),
    memory: table("Its peak memory", "bytes"),
  }),
  entry("video", "media", "video", {
    time: table("Two filters, per 1080p frame", "ns", target(/new/, 1.6), target(/typedarray/, 1)),
    slowest: table("Their 99.9th percentile", "ns"),
    memory: table("Their peak memory", "bytes", target(/new/, 1 / 0.7)),
  }),
  entry(
    "buffer-cycle",
    "bytes",
    "bufferCycle",
    table("Buffer get, one append, free", "ns", target(/one size/, 1 / 1.5)),
  ),
  entry(
    "arena",
    "bytes",
    "arena",
    table("32 arena allocations of 256 bytes", "ns", target(/new/, 3, { bun: undefined })),
    { quick },
  ),
  entry("growth-huge", "growth", "compare", {
    time: table(
      "Growing a resizable buffer to 300 MiB, then bytes()",
      "ns",
      target(/doubling/, 1.8),
    ),
    memory: table(
      "Peak memory of that growth",
      "bytes",
      target(/data/, 1 / 1.1),
      target(/doubling/),
    ),
  }),
  entry("growth-appends", "growth", "compareAppends", {
    resizable: table("Short appends to a resizable buffer", "ns", target(/alone/, 1 / 1.1)),
    beside: table("Short appends to an ordinary buffer beside it", "ns", target(/alone/, 1 / 1.1)),
  }),
  entry(
    "growth-sizes",
    "growth",
    "bySize",
    forEach(
      Object.keys(GROWTHS),
      (name) => ({ [name]: table(`Growing to ${name}`, "ns", target(/doubling/, 1)) }),
    ),
  ),
  entry("garbage", "garbage", "perOperation", {
    heap: { ...table("Heap bytes per operation, warm", "bytes"), ratios: false },
    buffers: { ...table("New ArrayBuffers per operation, warm", "count"), ratios: false },
    arrays: { ...table("New typed arrays per operation, warm", "count"), ratios: false },
  }),
  entry(
    "used-process",
    "used_process",
    "compare",
    forEach(
      ["JSON lines", "Mixed appends", "getUnsafe/put", "Buffer get/free"],
      (work) => ({ [work]: table(`${work} after other use`, "ns", target(/fresh/, 1 / 1.1)) }),
    ),
  ),
  entry(
    "lines",
    "streams",
    "lines",
    table("Reading lines", "ns", target(/TextDecoderStream/, 2), target(/readline/, 1)),
    { quick },
  ),
  entry("long-line", "streams", "longLine", table("One long line in 1 KiB chunks, per KiB", "ns")),
  entry(
    "writes",
    "streams",
    "writes",
    table("100-byte writes", "ns", target(/WritableStream/, 5, { deno: 3 })),
    { quick },
  ),
  entry("protobuf", "binary", "messages", {
    writing: table("Writing a log record as protobuf", "ns"),
    reading: table("Reading a log record from protobuf", "ns"),
  }),
  entry(
    "vector-tile",
    "vector_tile",
    "compare",
    forEach(TILE_SIZES, (count) => ({
      [`${count} features, inPlace`]: table(
        `A vector tile of ${count} features, with appendWith`,
        "ns",
        target(/pbf$/, count === 20 ? 1.1 : 1),
      ),
      [`${count} features, writerAlone`]: table("The same with BinaryWriter alone", "ns"),
      [`${count} features, borrowing`]: table("The same with pbf on storage from a BytePool", "ns"),
    })),
  ),
  entry("fixed-widths", "binary", "fixedWidths", table("Writing four fixed-width numbers", "ns")),
  entry("frames", "binary", "frames", {
    "100000 bytes": table("A frame of 100 KB in chunks of 1400 bytes", "ns"),
    "100 bytes": table("A frame of 100 bytes in such chunks", "ns"),
  }),
  entry(
    "shared-loans",
    "shared",
    "loans",
    table("SharedBytePool: getUnsafe, view and put", "ns", target(/single/, 1 / 8)),
  ),
  entry(
    "shared-tasks",
    "shared",
    "tasks",
    forEach(
      ["4 KiB", "64 KiB"],
      (size) => ({
        [size]: table(
          `A worker's task with ${size} in a SharedBytePool`,
          "ns",
          target(/new array/, 3),
        ),
      }),
    ),
  ),
  entry(
    "headers",
    "streams",
    "headers",
    table("A round of 12 headers", "ns", target(/Headers/, 2)),
    { quick },
  ),
  entry(
    "connections",
    "waiting",
    "connections",
    table("Acquire and release", "ns", target(/generic|tarn/, 2), target(/lightning/, 1.5)),
    { quick },
  ),
  entry("waiters", "waiting", "waiters", {
    serve: table("Per waiter, served", "ns"),
    abort: table("Per waiter, aborted", "ns"),
  }),
  entry(
    "workers-small",
    "waiting",
    "smallTasks",
    table(
      "Small tasks on two workers, with maxBatch",
      "ns",
      target(/piscina|tinypool/, 8),
      target(/without/, 8, { node: undefined }),
    ),
  ),
  entry(
    "workers-cpu",
    "waiting",
    "cpuTasks",
    table("CPU-bound tasks on two workers", "ns", target(/bare/, 1 / 1.05)),
  ),
  entry(
    "export",
    "server",
    "compareExports",
    table(
      "Streaming 5000 rows as JSON lines, processor time",
      "ns",
      target(STRINGIFY, 1.5, { bun: 1.3 }),
    ),
  ),
  entry("server", "server", "compare", {
    time: table("Example server, time per request", "ns"),
    p99: table("Example server, p99 latency", "ns"),
    memory: table("Example server, peak memory", "bytes"),
  }),
];
