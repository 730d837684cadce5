// Every case: the function that measures it, and the tables that its figures fill.
//
// All figures are costs, so less is better. A ratio is a contender's figure over that of the first
// contender, which is ours. A target is the least ratio to reach against the best of some rivals.

export const US = "@x/pool";

const target = (against, ratio, exceptions = {}) => ({ against, ratio, ...exceptions });
const table = (title, unit, ...targets) => ({ title, unit, targets });
const entry = (id, module, run, tables, extra = {}) => ({ id, module, run, tables, ...extra });

const STRINGIFY = /stringify/;
const quick = true;

export const CATALOG = [
  entry("json-iso", "json", "isoTime", [
    table("JSON log lines, ISO time", "ns", target(STRINGIFY, 2.5, { bun: 1.7 })),
  ], { quick }),
  entry("json-integer", "json", "integerTime", [
    table("JSON log lines, integer time", "ns", target(STRINGIFY, 1.1)),
  ], { quick }),
  entry("json-unicode", "json", "unicode", [
    table("JSON log lines with accents, CJK and emoji", "ns"),
  ]),
  entry("appends-mixed", "appends", "mixed", [
    table("Short mixed appends, eight a round", "ns", target(/./, 1.2)),
  ], { quick }),
  entry("appends-each", "appends", "each", [{
    ...table("Each append alone", "ns"),
    ratios: false,
  }]),
  entry("text-threshold", "appends", "threshold", [
    { ...table("Encoding ASCII by length", "ns"), ratios: false },
  ]),
  entry("bytes-16k", "bytes", "sameSize", [
    table("getUnsafe/put, 16 KiB", "ns", target(/typedarray/, 1.5), target(/allocUnsafe/, 20)),
  ], { quick }),
  entry("bytes-log", "bytes", "logSizes", [
    table(
      "getUnsafe/put, the log's sizes, 64 live",
      "ns",
      target(/typedarray/, 1),
      target(/allocUnsafe/, 10),
    ),
    table("Storage held after that", "bytes", target(/typedarray/, 1)),
  ], { quick }),
  entry("bytes-written", "bytes", "logSizesWritten", [
    table("get/put, the log's sizes, every byte written", "ns", target(/new/, 2)),
  ]),
  entry("class-lookup", "bytes", "classLookup", [
    table("getUnsafe/put among 70 tiers or 5", "ns", target(/5/, 1 / 1.1)),
  ]),
  entry("pool", "bytes", "objects", [table("Pool get/put", "ns", target(/reusify/, 0.8))], {
    quick,
  }),
  entry("buffer-cycle", "bytes", "bufferCycle", [
    table("Buffer get, one append, free", "ns", target(/one size/, 1 / 1.5)),
  ]),
  entry("arena", "bytes", "arena", [
    table("32 arena allocations of 256 bytes", "ns", target(/new/, 3, { bun: undefined })),
  ], { quick }),
  entry("growth", "growth", "compare", [
    table("Growing to 256 MiB", "ns", target(/doubling/, 2.5)),
    table("Peak memory of that growth", "bytes", target(/data/, 1 / 1.25)),
  ]),
  entry("garbage", "garbage", "perOperation", [
    { ...table("Heap bytes per operation, warm", "bytes"), ratios: false },
    { ...table("New ArrayBuffers per operation, warm", "count"), ratios: false },
  ]),
  entry("used-process", "used_process", "compare", [
    ...["JSON lines", "Mixed appends", "getUnsafe/put", "Buffer get/free"].map((work) =>
      table(`${work} after other use`, "ns", target(/fresh/, 1 / 1.1))
    ),
  ]),
  entry("lines", "streams", "lines", [
    table("Reading lines", "ns", target(/TextDecoderStream/, 2), target(/readline/, 1)),
  ], { quick }),
  entry("long-line", "streams", "longLine", [
    table("One long line in 1 KiB chunks, per KiB", "ns"),
  ]),
  entry("byob", "streams", "byob", [table("Reading a byte stream, per 64 KiB", "ns")]),
  entry("writes", "streams", "writes", [
    table("100-byte writes", "ns", target(/WritableStream/, 5)),
  ], { quick }),
  entry("headers", "streams", "headers", [
    table("A round of 12 headers", "ns", target(/Headers/, 2)),
  ], { quick }),
  entry("connections", "waiting", "connections", [
    table("Acquire and release", "ns", target(/generic|tarn/, 2), target(/lightning/)),
  ], { quick }),
  entry("waiters", "waiting", "waiters", [
    table("Per waiter, served", "ns"),
    table("Per waiter, aborted", "ns"),
  ]),
  entry("workers-small", "waiting", "smallTasks", [
    table("Small tasks on two workers", "ns", target(/piscina|tinypool/, 1)),
  ]),
  entry("workers-cpu", "waiting", "cpuTasks", [
    table("CPU-bound tasks on two workers", "ns", target(/bare/, 1 / 1.1)),
  ]),
  entry("server", "server", "compare", [
    table("Example server, time per request", "ns"),
    table("Example server, p99 latency", "ns"),
    table("Example server, peak memory", "bytes"),
  ]),
];
