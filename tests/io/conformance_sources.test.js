// Every kind of source, crossed with every event and every way to read.

import { assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { Writable } from "node:stream";
import { Buffer } from "../../mod.ts";
import { BufferedReader, copy } from "../../src/extras/streams/mod.ts";
import {
  assertBreaksOff,
  assertSame,
  breakOff,
  breakOffBetweenCalls,
  inEachWay,
  POOLS,
  runCell,
} from "./conformance/cell.js";
import { SOURCES } from "./conformance/sources.js";
import {
  assertRejectsCode,
  assertRejectsWith,
  concat,
  longRun,
  pattern,
  sleep,
  until,
} from "../support/helpers.js";

const cause = new Error("from the caller");
/** Longer than one chunk of `copy`. */
const data = pattern(longRun(600_003, 270_003));
const [head, rest] = [data.subarray(0, 3), data.subarray(3)];

/** The buffer that `readFrom` fills for a list of chunks, which gets its content only at the end. */
const bufferFor = new WeakMap();
const firstBytesIn = (chunks) =>
  until(() => chunks.length > 0 || bufferFor.get(chunks)?.length > 0);

/** Each adds what it reads to `chunks`, and resolves to the count. */
const WAYS = {
  async readFrom(source, chunks, options) {
    using buffer = new Buffer({ bytes: options.bytes });
    const { signal } = options;
    bufferFor.set(chunks, buffer);
    return await buffer.readFrom(source, { signal }).finally(() => chunks.push(buffer.take()));
  },
  "copy to a Web stream": (source, chunks, options) =>
    copy(source, new WritableStream({ write: (chunk) => void chunks.push(chunk) }), options),
  "copy to a Node stream": (source, chunks, options) =>
    copy(
      source,
      new Writable({ write: (chunk, _, done) => done(void chunks.push(chunk)) }),
      options,
    ),
  "copy to a writer": (source, chunks, options) =>
    copy(
      source,
      { write: (p) => Promise.resolve(chunks[chunks.push(p.slice()) - 1].length) },
      options,
    ),
  async reader(source, chunks, { bytes, signal }) {
    using reader = new BufferedReader(source, { bytes });
    const target = new Uint8Array(50_000);
    let total = 0;
    for (let count; (count = await reader.read(target, { signal })) !== null; total += count) {
      chunks.push(target.slice(0, count));
    }
    return total;
  },
};

const delivering = (content, send) => async (endpoint, way, bytes) => {
  const chunks = [];
  const reading = way(endpoint.source, chunks, { bytes });
  const sending = endpoint.isFile || send(endpoint);
  assertEquals((await Promise.all([reading, sending]))[0], content.length);
  assertSame(chunks, content);
};

/** The call must reject, unless a break looks like an end. Either way it has no wrong byte. */
async function assertCutOff(endpoint, manner, reading, chunks) {
  await (endpoint.cannotTell === manner ? reading.catch(() => {}) : assertBreaksOff(() => reading));
  assertSame(chunks, data.subarray(0, concat(chunks).length));
}

const cutOffAfter = (manner, sent) => async (endpoint, way, bytes) => {
  if (!endpoint[manner]) return;
  const chunks = [];
  const done = assertCutOff(endpoint, manner, way(endpoint.source, chunks, { bytes }), chunks);
  if (sent !== undefined) endpoint.send(sent);
  await Promise.all([done, (sent ? firstBytesIn(chunks) : sleep()).then(endpoint[manner])]);
};

/** Aborts a call that has read the first bytes and waits for more. */
async function abortAfterHead(endpoint, way, chunks, bytes) {
  const controller = new AbortController();
  endpoint.send(head);
  await Promise.all([
    assertRejectsWith(way(endpoint.source, chunks, { bytes, signal: controller.signal }), cause),
    firstBytesIn(chunks).then(() => sleep()).then(() => controller.abort(cause)),
  ]);
}

const breaks = (manner) => ({
  async [`${manner}s before the first byte`](endpoint, way, bytes) {
    if (!endpoint[manner]) return;
    await breakOffBetweenCalls(endpoint, manner);
    const chunks = [];
    await assertCutOff(endpoint, manner, way(endpoint.source, chunks, { bytes }), chunks);
  },
  [`${manner}s while we are idle`]: cutOffAfter(manner),
  [`${manner}s in mid-transfer`]: cutOffAfter(manner, head),
  async [`${manner}s, and we call again`](endpoint, way, bytes) {
    if (!endpoint[manner] || endpoint.cannotTell === manner) return;
    await cutOffAfter(manner, head)(endpoint, way, bytes);
    for (let i = 0; i < 2; i++) await assertBreaksOff(() => way(endpoint.source, [], { bytes }));
  },
  async [`${manner}s after we abort`](endpoint, way, bytes) {
    if (!endpoint[manner] || endpoint.cannotTell === manner) return;
    // Between our calls, errors are the owner's to hear.
    endpoint.source.on?.("error", () => {});
    await abortAfterHead(endpoint, way, [], bytes);
    const refused = assertBreaksOff(() => way(endpoint.source, [], { bytes }));
    await Promise.all([refused, sleep().then(endpoint[manner])]);
  },
  async [`${manner}s after the last byte`](endpoint, way, bytes) {
    if (!endpoint[manner]) return;
    await EVENTS["gives its content"](endpoint, way, bytes);
    endpoint.source.on?.("error", () => {});
    await Promise.try(endpoint[manner]).catch(() => {});
    // Nothing may come of it.
    await sleep(20);
  },
});

const EVENTS = {
  // On a socket, this is a half-close.
  "gives its content": delivering(data, ({ send, end }) => (send(data), end())),
  "has an empty content": delivering(data.subarray(0, 0), ({ end }) => end()),
  "stalls for a while": delivering(data, async ({ send, end }) => {
    await sleep(30, send(head));
    send(rest);
    await end();
  }),
  ...breaks("fail"),
  ...breaks("leave"),
  async "stalls until we abort"(endpoint, way, bytes) {
    if (endpoint.isFile) return;
    const chunks = [];
    await abortAfterHead(endpoint, way, chunks, bytes);
    if (!endpoint.resumes) return;
    endpoint.send(rest);
    await Promise.all([way(endpoint.source, chunks, { bytes }), endpoint.end()]);
    assertSame(chunks, data);
  },
};

/** After `leaveBytesOver` has used the head and read further, the next read skips nothing. */
const leftOver = (leaveBytesOver) => async ({ source, send, end, resumes, nextRead }, bytes) => {
  send?.(data);
  await leaveBytesOver(source, bytes);
  const chunks = [];
  const reading = WAYS.readFrom(source, chunks, { bytes });
  if (!resumes && !nextRead) return await assertRejectsCode(reading, "closed");
  await Promise.all([reading, end?.()]);
  assertSame(chunks, nextRead === "restarts" ? data : rest);
};

const LEFTOVERS = {
  "a reader that is freed": leftOver(async (source, bytes) => {
    using reader = new BufferedReader(source, { bytes });
    await reader.peek(head.length + 1);
    assertEquals(await reader.readExactly(head.length), head);
  }),
  "a limit": leftOver((source, bytes) =>
    assertRejectsCode(
      copy(source, { writeSync: ({ length }) => length }, { bytes, limit: head.length }),
      "limit",
    )
  ),
  "a sink that fails": leftOver((source, bytes) => {
    let room = head.length;
    function writeSync({ length }) {
      if (room === 0) throw cause;
      const count = Math.min(room, length);
      room -= count;
      return count;
    }
    return assertRejectsWith(copy(source, { writeSync }, { bytes }), cause);
  }),
};

const OTHER_EVENTS = {
  async "gets reads that overlap"({ source, send, end }, bytes) {
    using reader = new BufferedReader(source, { bytes });
    const reads = [head.length, rest.length].map((size) => reader.readExactly(size));
    send?.(data);
    const [first, second, last] = await Promise.all([...reads, reader.readByte(), end?.()]);
    assertSame([first, second], data);
    assertEquals(last, null);
  },
  async "fails before a reader's first read"(endpoint, bytes) {
    if (!endpoint.fail) return;
    using reader = new BufferedReader(endpoint.source, { bytes });
    await breakOff(endpoint, "fail");
    await assertBreaksOff(() => reader.readByte());
  },
};

for (const [kind, open] of Object.entries(SOURCES)) {
  describe(`The source ${kind}`, () => {
    for (const [name, event] of Object.entries(EVENTS)) {
      const content = name.includes("empty") ? new Uint8Array(0) : data;
      const pools = name === "gives its content" ? POOLS : undefined;
      it(name, () => inEachWay(WAYS, open, event, { pools, content }));
    }
    // Node leaves the file of a Blob open when its stream is cancelled.
    const keepsFileOpen = kind === "Blob" && !globalThis.Deno && !globalThis.Bun;
    for (const [name, event] of keepsFileOpen ? [] : Object.entries(LEFTOVERS)) {
      it(`has bytes left over by ${name}`, async () => {
        for (const pool of [{}, { wipe: true }]) {
          await runCell(kind, open, event, { pool, content: data });
        }
      });
    }
    for (const [name, event] of Object.entries(OTHER_EVENTS)) {
      it(name, () => runCell(kind, open, event, { content: data }));
    }
  });
}
