import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { it } from "@std/testing/bdd";
import fc from "fast-check";
import { Buffer as NodeBuffer } from "node:buffer";
import process from "node:process";
import { BytePool, PoolError } from "../../mod.ts";

export { seededRandom } from "./seeded_random.js";

export const KiB = 1024;
export const MiB = 1024 * KiB;

/** Every typed array that this runtime has. */
export const ARRAY_TYPES = [
  ...[Int8Array, Uint8Array, Uint8ClampedArray, Int16Array, Uint16Array, Int32Array, Uint32Array],
  ...[globalThis.Float16Array, Float32Array, Float64Array, BigInt64Array, BigUint64Array],
].filter(Boolean);

export const bytesOf = (view) => new Uint8Array(view.buffer, view.byteOffset, view.byteLength);

/** A pool's calls for bytes, and then the same three calls for each typed array. */
export const LENDERS = [
  (pool) => ({
    get: (n) => pool.get(n),
    getUnsafe: (n) => pool.getUnsafe(n),
    lease: (n) => pool.lease(n),
  }),
  ...ARRAY_TYPES.map((type) => (pool) => ({
    get: (n) => pool.getArray(type, n),
    getUnsafe: (n) => pool.getArrayUnsafe(type, n),
    lease: (n) => pool.leaseArray(type, n),
  })),
];

export const encode = (text) => new TextEncoder().encode(text);
export const decode = (bytes) => new TextDecoder("utf-8", { ignoreBOM: true }).decode(bytes);
/**
 * Never stands for an event: use `until` for that. It slows a peer down, or gives a thing that must
 * not happen the time to happen. Without a delay, it lets all promises and ticks run first.
 */
export const sleep = (ms = 0) => new Promise((resolve) => setTimeout(resolve, ms));
export const never = () => new Promise(() => {});
export const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

/** Whether this is the soak test, which does the long runs whole. */
export const isSoak = Boolean(process.env.WHOLE_RUNS);

/** How many steps of a long run to take: all in the soak test, and else only the first few. */
export const longRun = (count, few = Math.ceil(count / 20)) => isSoak ? count : few;

/** The `maxSize` for a test that must pass the largest class. The soak test uses the default. */
export const LARGEST_CLASS = longRun(16 * MiB, 2 * MiB);

/** Checks a property with a fixed seed. Beyond its first 25 runs, it counts as a long run. */
export const check = (property, runs = 200) =>
  fc.assert(property, { seed: 20260101, numRuns: Math.max(Math.min(runs, 25), longRun(runs)) });

let patternBytes = new Uint8Array(0);

/** Bytes that differ by position and seed, so that a shifted or foreign run shows. */
export function pattern(length, seed = 0) {
  const start = seed * 7919 % 1_000_003;
  // Computed once, since a copy is ten times as fast.
  if (patternBytes.length < start + length) {
    const bytes = patternBytes = new Uint8Array(Math.max(start + length, 2 * patternBytes.length));
    for (let i = 0; i < bytes.length; i++) bytes[i] = Math.imul(i + 1, 0x9e3779b1) >>> 24;
  }
  return patternBytes.slice(start, start + length);
}

/** Whether every byte of a view is `byte`. */
export function isFilled(view, byte) {
  const bytes = bytesOf(view);
  return bytes.length === 0 ||
    (bytes[0] === byte && NodeBuffer.compare(bytes.subarray(1), bytes.subarray(0, -1)) === 0);
}

export function concat(chunks) {
  const all = new Uint8Array(chunks.reduce((sum, chunk) => sum + chunk.length, 0));
  chunks.reduce((at, chunk) => (all.set(chunk, at), at + chunk.length), 0);
  return all;
}

/** Reports the first difference, where a general diff of megabytes would take minutes. */
export function assertBytes(actual, expected) {
  assertEquals(actual.length, expected.length);
  if (actual.buffer && expected.buffer && NodeBuffer.compare(actual, expected) === 0) return;
  let index = 0;
  while (index < actual.length && actual[index] === expected[index]) index++;
  assert(index === actual.length, `byte ${index} is ${actual[index]}, not ${expected[index]}`);
}

/** Asserts that the bytes are the caller's: all of a fixed-length `ArrayBuffer`. */
export function assertOwned({ byteOffset, length, buffer }) {
  assertEquals([byteOffset, buffer.byteLength, buffer.resizable], [0, length, false]);
}

export function assertCode(call, code, text) {
  const error = assertThrows(call, PoolError, text);
  assertEquals(error.code, code);
  return error;
}

/** Asserts that debug mode has ended an array. */
export function assertReleased(array) {
  assertCode(() => array.length, "released", "Cannot use array");
  assertEquals(array[0], undefined);
}

export async function assertRejectsCode(promise, code, text) {
  assertEquals((await assertRejects(() => promise, PoolError, text)).code, code);
}

export async function assertRejectsWith(promise, cause) {
  const error = await assertRejects(() => promise);
  if (error !== cause) throw new Error(`rejected with ${error?.stack}`);
}

/** Polls for a state. It counts tries and not time, so that a busy machine gets longer. */
export async function until(isDone, explain = () => `still not true: ${isDone}`) {
  for (let tries = 0; !await isDone(); tries++) {
    if (tries === 4000) throw new Error(explain());
    await sleep(5);
  }
}

/** `work` gets `defer`, for the steps that must follow it, last first. */
export async function withCleanup(work) {
  const deferred = [];
  try {
    return await work((step) => deferred.unshift(step));
  } finally {
    for (const step of deferred) await step();
  }
}

/** Resolves to what `console.error` was given during `work`, and a turn after it. */
export async function reportedDuring(work) {
  const reported = [];
  const { error } = console;
  console.error = (value) => reported.push(value);
  try {
    await work();
    await sleep();
  } finally {
    console.error = error;
  }
  return reported;
}

export const detach = (buffer) => structuredClone(buffer, { transfer: [buffer] });

/** Runs `work` as on a runtime that has no `transfer`. */
export function withoutTransfer(work) {
  const { prototype } = ArrayBuffer;
  const descriptor = Object.getOwnPropertyDescriptor(prototype, "transferToFixedLength");
  delete prototype.transferToFixedLength;
  try {
    work();
  } finally {
    Object.defineProperty(prototype, "transferToFixedLength", descriptor);
  }
}

/** Runs a test on a plain pool, a debug pool and a wiping pool, and expects no loan to stay open. */
export function itOnEachPool(name, test, maxSize) {
  it(name, async () => {
    for (const options of [{}, { debug: true }, { wipe: true }]) {
      const bytes = new BytePool({ ...options, maxSize });
      await test(bytes);
      const { inUse, inUseBytes } = bytes.stats();
      assertEquals([inUse, inUseBytes, bytes.outstanding()], [0, 0, []]);
    }
  });
}

/** Lets `using` discard a `BufferedWriter`, for a test that leaves it failed or stuck. */
export const freedByUsing = (writer) => Object.assign(writer, { [Symbol.dispose]: writer.free });
