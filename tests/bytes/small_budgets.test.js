import { assert, assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { Arena, Buffer, BytePool } from "../../mod.ts";
import {
  assertBytes,
  bytesOf,
  concat,
  KiB,
  longRun,
  pattern,
  seededRandom,
  times,
} from "../support/helpers.js";

describe("Storage on which the Unsafe calls have cached arrays", () => {
  it("goes back to a pool whose budget has shrunk, from an array or a buffer", () => {
    const content = pattern(8 * KiB);
    const borrowers = [
      (bytes) => {
        const array = bytes.get(8 * KiB);
        return () => bytes.put(array);
      },
      (bytes) => {
        const buffer = new Buffer({ bytes }).appendBytes(content);
        return () => assertBytes(buffer.appendBytes(content).take(), concat([content, content]));
      },
    ];
    for (const borrow of borrowers) {
      const bytes = new BytePool();
      for (const size of [8192, 8191, 8190, 8189]) assert(bytes.put(bytes.getUnsafe(size)));
      const giveBack = borrow(bytes);
      bytes.configure({ maxIdleBytes: 8 * KiB });
      giveBack();
      assertEquals(bytes.stats().inUse, 0);
    }
  });
});

const BUDGETS = [0, 1, 700, 8 * KiB, 9 * KiB, 64 * KiB, 300 * KiB, 2 ** 26, Infinity];
const POOLS = [{}, { sizes: [256, 8 * KiB, 40 * KiB] }, { wipe: true }, { debug: true }];

/** Each loan knows its content, and how much storage it holds. */
function mixBorrowers(seed) {
  const random = seededRandom(Math.imul(seed, 0x9e3779b1));
  const below = (count) => Math.floor(random() * count);
  const pick = (values) => values[below(values.length)];
  const nextSize = () => pick([below(100), 8 * KiB - 8 * below(5), below(50 * KiB)]);
  let limits = { maxIdleBytes: pick(BUDGETS), maxIdle: 100 };
  const bytes = new BytePool({ ...POOLS[seed % POOLS.length], ...limits });
  const loans = [];

  /** Returns a check that the array still has what this wrote to it. */
  function stamp(array, mustBeZero) {
    const view = bytesOf(array);
    if (mustBeZero) assertBytes(view, new Uint8Array(view.length));
    const content = pattern(view.length, below(1000));
    view.set(content);
    return () => assertBytes(view, content);
  }
  function hold(array, mustBeZero, end = () => (below(9) ? bytes.put(array) : bytes.drop(array))) {
    loans.push({ check: stamp(array, mustBeZero), held: () => array.buffer.byteLength, end });
  }
  const holdLease = (lease) => hold(lease.value, true, () => lease.free());

  function newArena() {
    const arena = new Arena({ bytes });
    const checks = [];
    function change() {
      if (below(3) === 0) checks.length = 0, arena.reset();
      const arrays = below(2)
        ? [arena.alloc(nextSize())]
        : times(pick([2, 1100]), () => arena.alloc(8));
      for (const array of new Set([arrays[0], arrays.at(-1)])) checks.push(stamp(array, true));
    }
    const check = () => checks.forEach((check) => check());
    loans.push({ check, change, held: () => arena.capacity, end: () => arena.free() });
    change();
  }

  function newBuffer() {
    const buffer = new Buffer({ bytes });
    let content = new Uint8Array(0);
    function change() {
      const [choice, count] = [below(4), below(content.length + 1)];
      if (choice === 0) assertBytes(buffer.take(), content);
      if (choice === 1) buffer.discard(count);
      const more = pattern(choice < 2 ? 0 : nextSize(), count);
      buffer.appendBytes(more);
      content = concat([content.subarray([content.length, count, 0, 0][choice]), more]);
    }
    const check = () => assertBytes(buffer.toBytes(), content);
    loans.push({ check, change, held: () => buffer.capacity, end: () => buffer.free() });
    change();
  }

  function configure() {
    bytes.configure(limits = { maxIdleBytes: pick(BUDGETS), maxIdle: pick([0, 1, 100, 100]) });
  }
  const endOne = () => loans.splice(below(loans.length), 1)[0]?.end();
  const changeOne = () => pick(loans)?.change?.();
  const steps = [
    () => hold(bytes.get(nextSize()), true),
    () => hold(bytes.getUnsafe(nextSize()), false),
    () => hold(bytes.getArray(Float64Array, nextSize() >> 3), true),
    () => hold(bytes.getArrayUnsafe(pick([Int32Array, Float32Array]), nextSize() >> 2), false),
    () => holdLease(bytes.lease(nextSize())),
    () => holdLease(bytes.leaseArray(Int16Array, nextSize() >> 1)),
    () => bytes.use(nextSize(), (array) => stamp(array, true)()),
    () => below(2) ? bytes.prewarm(below(8 * KiB), 200) : bytes.adopt(new ArrayBuffer(nextSize())),
    () => bytes.trim(),
    ...[
      newArena,
      newBuffer,
      configure,
      changeOne,
      changeOne,
      changeOne,
      ...times(10, () => endOne),
    ],
  ];

  const sum = (values) => values.reduce((total, value) => total + value, 0);
  function checkAll() {
    for (const loan of loans) loan.check();
    const { gets, puts, inUse, inUseBytes, idleBytes, classes } = bytes.stats();
    assertEquals([inUse, inUseBytes], [gets - puts, sum(loans.map((loan) => loan.held()))]);
    assertEquals(idleBytes, sum(classes.map(({ size, idle }) => size * idle)));
    assert(idleBytes <= limits.maxIdleBytes && classes.every(({ idle }) => idle <= limits.maxIdle));
  }
  times(150, () => (pick(steps)(), checkAll()));
  while (loans.length > 0) endOne(), checkAll();
  assertEquals(bytes.stats().inUse, 0);
}

describe("A BytePool with a small budget", () => {
  it("keeps content and counters right while arenas, buffers and arrays share it", () => {
    for (let seed = 1; seed <= longRun(400); seed++) mixBorrowers(seed);
  });
});
