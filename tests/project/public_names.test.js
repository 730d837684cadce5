// Programs depend on these names, so removing one needs an upgrade step in the changelog.

import { assertEquals, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { readFileSync } from "node:fs";
import { inspect } from "node:util";
import * as core from "../../mod.ts";
import * as binary from "../../src/extras/binary/mod.ts";
import * as connections from "../../src/extras/connections/mod.ts";
import * as headers from "../../src/extras/headers/mod.ts";
import * as json from "../../src/extras/json/mod.ts";
import * as log from "../../src/extras/log/mod.ts";
import * as shared from "../../src/extras/shared/mod.ts";
import * as streams from "../../src/extras/streams/mod.ts";
import * as workers from "../../src/extras/workers/mod.ts";
import { projectPath } from "../support/process.js";

const ENTRY_POINTS = {
  ".": {
    module: core,
    values: `Arena Buffer BufferPool BytePool Pool PoolError PoolRegistry Scratch TimeLayout
      defaultBufferPool defaultBytePool utf8Length`,
    types:
      `ArenaOptions Base64Options BufferOptions BufferPoolStats BytePoolLimits BytePoolOptions BytePoolStats Bytes DebugOptions
      Lease LendOptions LoanInfo PoolErrorCode PoolLimits PoolOptions PoolRegistryOptions PoolStats Reader
      ReadFromOptions RetainingPool ScratchOptions Sink SizeClassOptions SizeClassStats Source StorageOptions SyncWriter Time
      TypedArrayConstructor WaitOptions Writer`,
  },
  "./json": {
    module: json,
    values: "JsonEncoder appendJson",
    types: "JsonEncoderOptions JsonKind JsonRecord JsonShape JsonShapeOf JsonValueOf",
  },
  "./log": {
    module: log,
    values: "LogWriter",
    types: "LogFs LogProcess LogWriterOptions LogWriterStats",
  },
  "./binary": {
    module: binary,
    values: "BinaryReader BinaryWriter",
    types: "BinaryOptions LengthPrefix",
  },
  "./streams": {
    module: streams,
    values: "BufferedReader BufferedWriter RingBuffer copy",
    types:
      "BufferedReaderOptions BufferedWriterOptions BufferingOptions CopyOptions FrameOptions FramesOptions LengthPrefix",
  },
  "./headers": {
    module: headers,
    values: "HeaderList HeaderPool equalFoldAscii",
    types: "HeaderListInit HeaderPoolOptions",
  },
  "./shared": {
    module: shared,
    values: "SharedBytePool",
    types: "SharedBytePoolOptions SharedBytePoolStats",
  },
  "./connections": {
    module: connections,
    values: "ConnectionPool",
    types: "CloseOptions ConnectionLease ConnectionPoolOptions ConnectionPoolStats HostStats",
  },
  "./workers": {
    module: workers,
    values: "WorkerPool serve",
    types: "CloseOptions Port RunOptions ServeOptions WorkerLike WorkerPoolOptions WorkerPoolStats",
  },
};

const RETAINING = "trim clear configure stats resetStats outstanding";
const BINARY = `uint24 signedVarint cString text
  uint8 uint16 uint32 int8 int16 int32 float32 float64 bigUint64 bigInt64 varint zigzag
  bigVarint bigZigzag string bytes raw`;
const HANDLE = "free @dispose";

/** `after` counts the arguments that come before the options. */
const CLASSES = {
  Pool: {
    members: `get tryGet put use lease prewarm close @dispose @asyncDispose ${RETAINING}`,
    options: "create reset keep destroy checkPuts maxIdle idleTimeout debug sampleLeaks onLeak",
  },
  BytePool: {
    members:
      `get getUnsafe getArray getArrayUnsafe leaseArray use put drop lease adopt capacityFor prewarm ${RETAINING}`,
    options:
      `minSize maxSize classesPerDoubling sizes maxIdleBytes maxIdle idleTimeout wipe debug sampleLeaks
      onLeak`,
  },
  Buffer: {
    members: `appendByte appendBytes appendString appendJsonString appendBool appendInt appendUint
      appendTemplate appendFixed appendHex appendBase64 appendWith
      appendFloat appendTime length capacity grow truncate discard reset set trimNewline bytes toBytes take
      toString toJSON writeSync readSync readByte readFrom writeTo ${HANDLE}`,
    options: "bytes initialSize maxCapacity resizable",
  },
  BufferPool: {
    members: "bytes get put use stats resetStats",
    options: "bytes initialSize maxCapacity resizable",
  },
  Arena: {
    members: `alloc allocArray capacity reset ${HANDLE}`,
    options: "bytes maxCapacity",
  },
  Scratch: {
    members: "alloc allocArray allocUnsafe allocArrayUnsafe scope unpooled peakSize",
    options: "maxSize",
  },
  PoolRegistry: { members: "bytes buffers register stats memory trim clear", options: "maxTags" },
  JsonEncoder: { members: "append appendLines appendArray", options: "compile strict", after: 1 },
  BinaryWriter: { members: `${BINARY} begin end cancel`, options: "littleEndian", after: 1 },
  BinaryReader: { members: `${BINARY} skip position remaining`, options: "littleEndian", after: 1 },
  SharedBytePool: {
    members: "memory get getUnsafe tryGet view retain put stats",
    options: "capacity maxSize",
  },
  BufferedReader: {
    members:
      `read readByte readExactly peek readUntil skipLine readLine readLines lines readFrame frames ${HANDLE}`,
    options: "bytes size maxCapacity maxLineLength",
    after: 1,
  },
  BufferedWriter: {
    members: `write writeSync flush flushSync close free @asyncDispose`,
    options: "bytes size maxCapacity lend flushInterval onError sync",
    after: 1,
  },
  LogWriter: {
    members: "write records flush flushSync reopen close end stats @dispose",
    options: "fs process path fd mkdir flushOn onError bytes",
  },
  RingBuffer: {
    members:
      `length capacity readable writable writeSync readSync write read close reset ${HANDLE}`,
    options: "bytes",
    after: 1,
  },
  HeaderList: {
    members:
      `size append set get getAll has delete reset assign clone toRecord toJSON toHeaders appendTo
      @iterator ${HANDLE}`,
  },
  HeaderPool: {
    members: `get ${RETAINING}`,
    options: "maxIdle idleTimeout debug sampleLeaks onLeak",
  },
  ConnectionPool: {
    members: "acquire use stats close @asyncDispose",
    options: `connect close isHealthy maxPerHost maxTotal maxWaiting acquireTimeout idleTimeout
      healthInterval onError minPerHost connectTimeout healthTimeout closeTimeout maxLifetime
      healthAfter`,
  },
  WorkerPool: {
    members: "run tune stats close reboot @asyncDispose",
    options:
      "spawn capacity minWorkers maxWaiting idleTimeout loadTimeout taskTimeout maxBatch onError",
  },
};

const LAYOUTS = `ISO HTTP CommonLog ANSIC UnixDate RubyDate RFC822 RFC822Z RFC850 RFC1123 RFC1123Z
  RFC3339 RFC3339Nano Kitchen Stamp StampMilli StampMicro StampNano DateTime DateOnly TimeOnly`;

const read = (path) => readFileSync(projectPath(path), "utf8");
const assertNames = (actual, expected) =>
  assertEquals(actual.toSorted(), expected.split(/\s+/).sort());

function typesExportedBy(path) {
  const statements = Array.from(read(path).matchAll(/^export (type )?\{([^}]*)\}/gm));
  return statements.flatMap(([, allAreTypes, list]) =>
    list.match(allAreTypes ? /\w+/g : /(?<=type )\w+/g) ?? []
  );
}

describe("The public names", () => {
  const { exports } = JSON.parse(read("jsr.json"));
  const values = Object.assign({}, ...Object.values(ENTRY_POINTS).map(({ module }) => module));

  it("of the entry points are all there", () => {
    assertEquals(Object.keys(exports), Object.keys(ENTRY_POINTS));
    for (const [name, { module, values, types }] of Object.entries(ENTRY_POINTS)) {
      assertNames(Object.keys(module), values);
      assertNames(typesExportedBy(exports[name]), types);
    }
    assertNames(Object.keys(core.TimeLayout), LAYOUTS);
  });

  it("are all used by the TypeScript consumer of the release checks", () => {
    const used = new Set(read("tests/release/fixtures/consumer.ts").match(/\w+/g));
    const lists = [...Object.values(ENTRY_POINTS), ...Object.values(CLASSES)]
      .flatMap(({ values, types, members, options }) => [values, types, members, options]);
    const names = lists.join(" ").match(/(?<![@\w])\w+/g);
    assertEquals(names.filter((name) => !used.has(name)), []);
  });

  it("of the classes' members are all there", () => {
    const symbols = ["dispose", "asyncDispose", "iterator"];
    const descriptions = [inspect.custom, Symbol.toStringTag, Symbol.toPrimitive];
    const nameOf = (key) =>
      typeof key === "string" ? key : `@${symbols.find((name) => Symbol[name] === key)}`;
    for (const [name, { members }] of Object.entries(CLASSES)) {
      assertNames(
        Reflect.ownKeys(values[name].prototype).filter((key) => !descriptions.includes(key)).map(
          nameOf,
        ),
        `constructor ${members}`,
      );
    }
  });

  it("of the constructors' options are all there", () => {
    for (const [name, { options, after = 0 }] of Object.entries(CLASSES)) {
      if (options === undefined) continue;
      const args = [...Array(after).fill(1), { misspelt: 1 }];
      const { message } = assertThrows(() => new values[name](...args), TypeError);
      assertNames(/must be (?:one of )?(.*): received/.exec(message)[1].split(", "), options);
    }
  });
});
