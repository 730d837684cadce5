// Every kind of sink, crossed with every event and every way to write.

import { assertEquals, assertRejects } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { existsSync } from "node:fs";
import { Readable } from "node:stream";
import { setImmediate } from "node:timers/promises";
import { Buffer, BytePool } from "../../mod.ts";
import { BufferedWriter, copy } from "../../src/extras/streams/mod.ts";
import {
  assertBreaksOff,
  assertSame,
  breakOff,
  breakOffBetweenCalls,
  inEachWay,
  isSilentAbout,
  POOLS,
  runCell,
} from "./conformance/cell.js";
import { FILE_SINKS, SINKS } from "./conformance/sinks.js";
import {
  assertRejectsWith,
  concat,
  freedByUsing,
  longRun,
  MiB,
  never,
  pattern,
  sleep,
} from "../support/helpers.js";
import { cut, sources } from "../support/io.js";

const cause = new Error("from the caller");
/** Longer than one chunk of `copy`. */
const data = pattern(longRun(600_003, 270_003));
/** More than the system's buffers hold, so that it cannot all be sent to an end that has stopped. */
const flood = new Uint8Array(8 * MiB);
for (let at = 0; at < flood.length; at += 65_536) {
  crypto.getRandomValues(flood.subarray(at, at + 65_536));
}

const floodFor = ({ holdsLittle }) => holdsLittle ? flood.subarray(0, MiB) : flood;

const piecesOf = (content) => cut(content, [14_003, 100, 200_000]);
const copyFrom = (sourceOf, lend) => (sink, content, bytes) => {
  const source = sourceOf(piecesOf(content));
  return (options) => copy(source, sink, { bytes, lend, ...options });
};

/** Each gives a call that sends the content, and that can be repeated after an abort. */
const WAYS = {
  writeTo(sink, content, bytes) {
    const buffer = new Buffer({ bytes }).appendBytes(content);
    return (options) =>
      buffer.writeTo(sink, { lend: content.length % 2 === 1, ...options }).finally(() => {
        if (options === undefined) buffer.free();
      });
  },
  "copy from a reader": copyFrom(sources.reader, true),
  "copy from a Web stream": copyFrom(sources.stream, false),
  "copy from a Node stream": copyFrom((pieces) => Readable.from(pieces, { objectMode: false })),
  writer: (sink, content, bytes) => async (options) => {
    using writer = freedByUsing(new BufferedWriter(sink, { bytes, onError() {} }));
    for (const piece of piecesOf(content)) await writer.write(piece, options);
    await (content.length === 0 ? writer.close() : writer.flush(options));
    return content.length;
  },
};

const receive = ({ chunks }) => Array.fromAsync(chunks());

/** Runs `send`, ends the sink, and checks all that has arrived. */
async function assertDelivers(endpoint, expected, send, delay = 0) {
  const { sink, finish = () => sink.writableEnded || sink.end(), isFile } = endpoint;
  const arriving = isFile ? undefined : sleep(delay).then(() => receive(endpoint));
  arriving?.catch(() => {});
  await send();
  // A writer's `close` may have done that.
  await Promise.try(finish).catch(() => {});
  assertSame(await (arriving ?? receive(endpoint)), expected);
}

const delivering = (content, delay) => (endpoint, way, bytes) =>
  assertDelivers(endpoint, content, async () => {
    assertEquals(await way(endpoint.sink, content, bytes)(), content.length);
  }, delay);

/** Resolves when the other end has got its first chunk. */
const firstArrival = ({ chunks }) => chunks()[Symbol.asyncIterator]().next().catch(() => {});

const breaks = (manner) => ({
  async [`${manner}s before the first byte`](endpoint, way, bytes) {
    if (!endpoint[manner]) return;
    await breakOffBetweenCalls(endpoint, manner);
    await assertBreaksOff(way(endpoint.sink, floodFor(endpoint), bytes));
  },
  async [`${manner}s in mid-transfer`](endpoint, way, bytes) {
    if (!endpoint[manner] || endpoint.isEager) return;
    const refused = assertBreaksOff(way(endpoint.sink, floodFor(endpoint), bytes));
    await Promise.all([refused, firstArrival(endpoint).then(endpoint[manner])]);
  },
  async [`${manner}s after the last byte`](endpoint, way, bytes) {
    if (!endpoint[manner]) return;
    const content = data.subarray(0, 1000);
    const arrival = firstArrival(endpoint);
    assertEquals(await way(endpoint.sink, content, bytes)(), content.length);
    if (!endpoint.holdsBack) await arrival;
    endpoint.sink.on?.("error", () => {});
    await breakOff(endpoint, manner);
  },
});

const EVENTS = {
  "takes the content": delivering(data),
  "takes an empty content": delivering(new Uint8Array(0)),
  "stalls for a while": delivering(data, 30),
  ...breaks("fail"),
  ...breaks("leave"),
  async "half-closes"(endpoint, way, bytes) {
    if (!endpoint.halfClose) return;
    await endpoint.halfClose();
    await delivering(data)(endpoint, way, bytes);
  },
  async "stalls until we abort"(endpoint, way, bytes) {
    if (endpoint.isFile || endpoint.isEager) return;
    const call = way(endpoint.sink, floodFor(endpoint), bytes);
    const controller = new AbortController();
    // An abort must work at any moment. Most sinks have stalled by this one.
    setTimeout(() => controller.abort(cause), 30);
    await assertRejectsWith(call({ signal: controller.signal }), cause);
    // A writer ends with its abort, and these two sources refuse the next read.
    if ([WAYS.writer, WAYS["copy from a Node stream"], WAYS["copy from a reader"]].includes(way)) {
      await endpoint.fail?.() ?? endpoint.leave?.();
    } else await assertDelivers(endpoint, floodFor(endpoint), call);
  },
};

/** Events that have calls of their own. */
const idle = (manner) => ({
  async [`${manner}s while copy's source is idle`](endpoint, bytes) {
    if (!endpoint[manner] || isSilentAbout(endpoint, manner)) return;
    const refused = assertBreaksOff(() =>
      copy(sources.stream([never()]), endpoint.sink, { bytes })
    );
    await sleep();
    await Promise.all([refused, endpoint[manner]()]);
  },
  // A runtime learns of a break in steps, and must not be trusted between them.
  ...Object.fromEntries([1, 2, 3].map((turns) => [
    `${manner}s ${turns} turns of the event loop before a write`,
    async (endpoint, bytes) => {
      if (!endpoint[manner] || endpoint.isEager) return;
      endpoint.sink.on?.("error", () => {});
      endpoint[manner]();
      for (let turn = 0; turn < turns; turn++) await setImmediate();
      await assertBreaksOff(WAYS.writeTo(endpoint.sink, floodFor(endpoint), bytes));
    },
  ])),
  async [`${manner}s while a writer is idle`](endpoint, bytes) {
    if (!endpoint[manner]) return;
    using writer = freedByUsing(new BufferedWriter(endpoint.sink, { bytes, onError() {} }));
    await breakOff(endpoint, manner);
    await assertBreaksOff(() => writer.write(floodFor(endpoint)).then(() => writer.close()));
  },
});
const OTHER_EVENTS = {
  ...idle("fail"),
  ...idle("leave"),
  "gets calls of writeTo that overlap"(endpoint, bytes) {
    const contents = [data, pattern(5, 1), pattern(300_000, 2)];
    const send = () => Promise.all(contents.map((c) => WAYS.writeTo(endpoint.sink, c, bytes)()));
    return assertDelivers(endpoint, concat(contents), send);
  },
  async "is ended by a writer's close"(endpoint, bytes) {
    const isOwnersToEnd = endpoint.isFile || endpoint.isSilent === true;
    const writer = new BufferedWriter(endpoint.sink, { bytes });
    const send = () => writer.write(data).then(() => writer.close());
    await assertDelivers(isOwnersToEnd ? endpoint : { ...endpoint, finish() {} }, data, send);
  },
};

for (const [kind, open] of Object.entries(SINKS)) {
  describe(`The sink ${kind}`, () => {
    for (const [name, event] of Object.entries(EVENTS)) {
      const pools = name === "takes the content" ? POOLS : undefined;
      it(name, () => inEachWay(WAYS, open, event, { pools }));
    }
    for (const [name, event] of Object.entries(OTHER_EVENTS)) {
      it(name, () => runCell(kind, open, event));
    }
  });
}

if (existsSync("/dev/full")) {
  describe("A full disk", () => {
    for (const [kind, open] of Object.entries(FILE_SINKS)) {
      it(`is reported through ${kind}`, async () => {
        for (const options of POOLS) {
          const bytes = new BytePool(options);
          for (const way of Object.values(WAYS)) {
            const [sink, close] = await open("/dev/full");
            await assertRejects(way(sink, data, bytes), Error, "o space left on device");
            await close();
          }
          assertEquals(bytes.stats().inUse, 0);
        }
      });
    }
  });
}
