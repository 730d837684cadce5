// Seeded writes of random sizes and timings through every family of stream. It is given the library,
// and runs on Node 20, so that the release checks can try the built package with it.

import assert from "node:assert/strict";
import { Buffer as NodeBuffer } from "node:buffer";
import { createCipheriv } from "node:crypto";
import * as node from "node:stream";
import userland from "readable-stream";
import streamx from "streamx";
import { seededRandom } from "./seeded_random.js";

const SIZES = [1, 100, 16_384, 65_536, 65_536, 131_072, 200_000, 300_000];
const WAITS = [
  () => {},
  () => {},
  () => Promise.resolve(),
  () => new Promise((resolve) => setTimeout(resolve, 0)),
  () => new Promise((resolve) => setTimeout(resolve, 3)),
];
const BYTES = NodeBuffer.alloc(2 ** 19).map((_, i) => Math.imul(i, 0x9e3779b1) >>> 24);

function planFor(seed) {
  const random = seededRandom(seed);
  const below = (limit) => Math.floor(random() * limit);
  const pick = (list) => list[below(list.length)];
  below(1);
  const isBurst = below(2) === 0;
  const writes = Array.from({ length: below(8) }, () => {
    const [start, size] = [below(200_000), below(4) === 0 ? 1 + below(70_000) : pick(SIZES)];
    return { bytes: BYTES.subarray(start, start + size), wait: isBurst ? undefined : pick(WAITS) };
  });
  return { writes, beforeEnd: pick(WAITS), afterRead: pick(WAITS) };
}

async function play({ writes, beforeEnd }, write, end) {
  for (const { bytes, wait } of writes) {
    if (wait !== undefined) await wait();
    write(NodeBuffer.from(bytes));
  }
  await beforeEnd();
  end();
}

const writtenTo = (create) => (plan) => {
  const stream = create();
  play(plan, (bytes) => stream.write(bytes), () => stream.end());
  return stream;
};

/** Its `read` pushes before it returns. */
const pulledFrom = (Stream, options) => ({ writes }) => {
  const left = writes.map(({ bytes }) => NodeBuffer.from(bytes));
  return new Stream({
    ...options,
    read() {
      this.push(left.shift() ?? null);
    },
    write() {},
  });
};

export const STREAMS = {
  "Node's PassThrough": writtenTo(() => new node.PassThrough()),
  "Node's PassThrough in object mode": writtenTo(() => new node.PassThrough({ objectMode: true })),
  "Node's Duplex": pulledFrom(node.Duplex),
  "Node's Readable": pulledFrom(node.Readable),
  "a cipher": writtenTo(() =>
    createCipheriv("aes-128-ctr", BYTES.subarray(0, 16), BYTES.subarray(16, 32))
  ),
  "readable-stream's PassThrough": writtenTo(() => new userland.PassThrough()),
  "readable-stream's Readable": pulledFrom(userland.Readable),
  "streamx's PassThrough": writtenTo(() => new streamx.PassThrough()),
  "a ReadableStream": (plan) =>
    new ReadableStream({
      start: (to) => void play(plan, (bytes) => to.enqueue(bytes), () => to.close()),
    }),
};

function waysOf({ Buffer, BufferedReader, copy }) {
  const copyInto = (create) => async (source, afterRead) => {
    const chunks = [];
    const sink = create((chunk) => Promise.resolve(afterRead(chunks.push(chunk))));
    const count = await copy(source, sink);
    if (sink.end) await new Promise((resolve) => sink.on("finish", resolve).end());
    assert.equal(count, NodeBuffer.concat(chunks).length);
    return NodeBuffer.concat(chunks);
  };
  const writable = ({ Writable }) => (take) =>
    new Writable({ write: (chunk, ...rest) => void take(chunk).then(() => rest.at(-1)()) });
  return {
    async readFrom(source) {
      const buffer = new Buffer();
      await buffer.readFrom(source);
      return buffer.take();
    },
    async reader(source, afterRead) {
      const [reader, target, chunks] = [new BufferedReader(source), new Uint8Array(90_000), []];
      for (let count; (count = await reader.read(target)) !== null; await afterRead()) {
        chunks.push(target.slice(0, count));
      }
      reader.free();
      return NodeBuffer.concat(chunks);
    },
    "copy to Node's Writable": copyInto(writable(node)),
    "copy to readable-stream's Writable": copyInto(writable(userland)),
    "copy to streamx's Writable": copyInto(writable(streamx)),
    "copy to a WritableStream": copyInto((write) => new WritableStream({ write })),
  };
}

async function iterate(source) {
  const chunks = [];
  for await (const chunk of source) chunks.push(chunk);
  return NodeBuffer.concat(chunks);
}

const settingsOf = (stream) => [
  stream.readableHighWaterMark,
  stream.readableObjectMode,
  stream.readableEncoding,
  stream.getMaxListeners?.(),
];

/** Each way to read must give what `for await` gives, and leave the stream's settings alone. */
export async function compareWithForAwait(library, kind, seeds) {
  for (let seed = 1; seed <= seeds; seed++) {
    const plan = planFor(seed * 7919);
    const expected = await iterate(STREAMS[kind](plan));
    await Promise.all(
      Object.entries(waysOf(library)).map(async ([name, read]) => {
        const where = `${name} from ${kind} with seed ${seed}`;
        const source = STREAMS[kind](plan);
        const settings = settingsOf(source);
        let timer;
        const late = new Promise((_, reject) => {
          timer = setTimeout(() => reject(new Error(`${where} never ended`)), 20_000);
        });
        const actual = await Promise.race([read(source, plan.afterRead), late])
          .finally(() => clearTimeout(timer));
        assert.ok(
          expected.equals(actual),
          `${where}: ${actual.length} of ${expected.length} bytes`,
        );
        assert.deepEqual([where, settingsOf(source)], [where, settings]);
      }),
    );
  }
}
