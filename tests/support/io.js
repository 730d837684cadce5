import fc from "fast-check";
import { concat } from "./helpers.js";

/** Chunk sizes to cycle through: empty ones and single bytes among them. */
export const chunkSizes = fc.array(fc.oneof(fc.nat(3), fc.nat(200)), { maxLength: 8 })
  .map((sizes) => [...sizes, 1]);

export function cut(bytes, sizes) {
  const chunks = [];
  for (let at = 0; at < bytes.length; at += chunks.at(-1).length) {
    chunks.push(bytes.subarray(at, at + sizes[chunks.length % sizes.length]));
  }
  return chunks;
}

/** Each kind of source, made from an iterable of chunks. */
export const sources = {
  stream(chunks) {
    const iterator = chunks[Symbol.iterator]();
    return new ReadableStream({
      async pull(controller) {
        const { done, value } = iterator.next();
        if (done) controller.close();
        else controller.enqueue(await value);
      },
    }, { highWaterMark: 0 });
  },
  async *iterable(chunks) {
    for (const chunk of chunks) yield await chunk;
  },
  reader(chunks) {
    const iterator = chunks[Symbol.iterator]();
    let rest = new Uint8Array(0);
    return {
      async read(target) {
        if (rest.length === 0) {
          const { done, value } = iterator.next();
          if (done) return null;
          rest = await value;
        }
        const count = Math.min(target.length, rest.length);
        target.set(rest.subarray(0, count));
        rest = rest.subarray(count);
        return count;
      },
    };
  },
};

export const sourceKinds = fc.constantFrom(...Object.keys(sources));

export function* endless(chunk) {
  while (true) yield chunk;
}

export function* failingAfter(chunks, cause) {
  yield* chunks;
  throw cause;
}

/** A `WritableStream` that keeps the very chunks that it is given. */
export function keepingSink() {
  const chunks = [];
  const sink = new WritableStream({ write: (chunk) => void chunks.push(chunk) });
  return { sink, chunks, received: () => concat(chunks) };
}

/** A writer that takes few bytes at a time, and looks at them only after a pause. */
export function shortSink(sizes = [1, 2, 3]) {
  const chunks = [];
  const write = async (bytes) => {
    await undefined;
    chunks.push(bytes.slice(0, sizes[chunks.length % sizes.length]));
    return chunks.at(-1).length;
  };
  return { sink: { write }, chunks, received: () => concat(chunks) };
}

/** A reader and writer whose calls stay pending until the test settles them. */
export function manualEndpoint() {
  const calls = [];
  const call = (bytes) => new Promise((resolve, reject) => calls.push({ bytes, resolve, reject }));
  return { calls, read: call, write: call };
}
