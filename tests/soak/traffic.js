// Usage: traffic.js pooled|plain [ACCESS_LOG]. Interleaved borrowers stamp and verify their bytes,
// and the findings are printed as JSON. Without a log it draws sizes from a generated one.

import process from "node:process";
import { readLog, seededRandom } from "../../bench/workload.ts";
import { Arena, BufferPool, BytePool, Pool, Scratch } from "../../mod.ts";
import { plainPools } from "./plain.js";

const MiB = 2 ** 20;
const OPERATIONS = 50_000_000;
const DEADLINE_MS = 10 * 60_000;
const BUDGET = 32 * MiB;
const GENERATION_MS = 200;
/** Short loans are stamped whole, and longer ones at this many places. */
const STAMPS = 64;

const isPooled = process.argv[2] === "pooled";
/** Plain allocation is slow. Fewer rounds can only lower its highest figure, which is our limit. */
const ROUNDS = isPooled ? 10 : 2;

const random = seededRandom(4);
const sizes = readLog(process.argv[3]).records.map(({ bytes }) => bytes)
  .filter((size) => size > 0 && size <= 20 * MiB);
const fromLog = () => sizes[Math.floor(random() * sizes.length)];
/** Each tenth of the run has these phases, so that the tenths can be compared. */
const PHASES = [
  { name: "steady", borrowers: 64, share: 0.55, size: fromLog },
  { name: "burst", borrowers: 1000, share: 0.3, size: fromLog },
  { name: "burst of 1 MiB", borrowers: 64, share: 0.001, size: () => MiB },
  { name: "shift to 16 KiB", borrowers: 4, share: 0.044, size: () => 16 * 1024 },
  { name: "two humps", borrowers: 200, share: 0.005, size: () => random() < 0.85 ? 200 : 2 * MiB },
  { name: "light", borrowers: 4, share: 0.1, size: fromLog },
].map((phase) => ({ ...phase, gets: 0, hits: 0, mostHeld: 0 }));
let phase;
const nextSize = () => phase.size();

function realPools() {
  const bytes = new BytePool({ maxIdleBytes: BUDGET, idleTimeout: GENERATION_MS });
  return {
    bytes,
    buffers: new BufferPool({ bytes }),
    objects: new Pool({ create: () => ({ holder: 0 }), idleTimeout: GENERATION_MS }),
    newArena: () => new Arena({ bytes }),
    scratch: new Scratch({ maxSize: MiB }),
  };
}

const { bytes, buffers, objects, newArena, scratch } = isPooled ? realPools() : plainPools;
const totals = { operations: 0, loans: 0, corrupt: 0, mostIdle: 0, leftAfterQuiet: 0 };

const byteOf = (id, index) => Math.imul(id + index, 0x9e3779b1) >>> 24;

function stamp(array, id) {
  const step = Math.ceil(array.length / STAMPS);
  for (let i = 0; i < array.length; i += step) array[i] = byteOf(id, i);
}

/** Whether each stamped place holds what `expected` says. */
function holds(array, length, expected) {
  const step = Math.ceil(length / STAMPS);
  for (let i = 0; i < length; i += step) if (array[i] !== expected(i)) return false;
  return array.length === length;
}

const isStamped = (array, length, id) => holds(array, length, (i) => byteOf(id, i));
const isZero = (array, length) => holds(array, length, () => 0);

// Each kind makes a loan, and returns the function that ends it and says whether it was intact.
// An operation is one call that borrows, appends or returns.

function unsafeArray(id) {
  const size = nextSize();
  const array = bytes.getUnsafe(size);
  stamp(array, id);
  totals.operations += 2;
  return () => {
    const intact = isStamped(array, size, id);
    if (id % 1000 === 0) bytes.drop(array);
    else bytes.put(array.subarray(id % 2));
    return intact;
  };
}

function zeroedLease(id) {
  const size = nextSize();
  const lease = bytes.lease(size);
  const wasZero = isZero(lease.value, size);
  stamp(lease.value, id);
  totals.operations += 2;
  return () => {
    const intact = wasZero && isStamped(lease.value, size, id);
    lease.free();
    return intact;
  };
}

const filler = new Uint8Array(20 * MiB);

function growingBuffer(id) {
  const size = nextSize();
  const buffer = buffers.get().appendString("id=").appendInt(id);
  const head = `id=${id}`;
  const body = buffer.appendBytes(filler.subarray(0, size)).bytes().subarray(head.length);
  stamp(body, id);
  totals.operations += 6;
  return () => {
    const all = buffer.appendJsonString(head).bytes();
    const text = (from, to) => String.fromCharCode(...all.subarray(from, to));
    const end = head.length + size;
    const intact = text(0, head.length) === head && text(end) === `"${head}"` &&
      isStamped(all.subarray(head.length, end), size, id);
    buffer.free();
    return intact;
  };
}

function arenaArrays(id) {
  const arena = newArena();
  const lengths = [1 + nextSize() % 64, 1 + nextSize() % 4096, 1 + nextSize() % 8192];
  const arrays = lengths.map((length) => arena.alloc(length));
  const wereZero = arrays.every((array, i) => isZero(array, lengths[i]));
  arrays.forEach((array, i) => stamp(array, id + i));
  totals.operations += 4;
  return () => {
    const intact = wereZero && arrays.every((array, i) => isStamped(array, lengths[i], id + i));
    arena.free();
    return intact;
  };
}

/** Nested scopes. The innermost array is returned, and its copy outlives other loans. */
function scratchArrays(id) {
  const copyLength = 1 + nextSize() % 256;
  let intact = true;
  const inScope = (depth) =>
    scratch.scope(() => {
      const length = depth === 0 ? copyLength : 1 + nextSize() % (id % 64 ? 16_384 : 2 * MiB);
      const isUnsafe = random() < 0.3;
      const array = isUnsafe ? scratch.allocUnsafe(length) : scratch.alloc(length);
      intact &&= isUnsafe || isZero(array, length);
      stamp(array, id + depth);
      totals.operations += 2;
      const result = depth === 0 ? { array } : inScope(depth - 1);
      intact &&= isStamped(array, length, id + depth);
      return result;
    });
  const copy = inScope(id % 3).array;
  return () => intact && isStamped(copy, copyLength, id);
}

function object(id) {
  const item = objects.get();
  item.holder = id;
  totals.operations += 2;
  return () => {
    const intact = item.holder === id;
    objects.put(item);
    return intact;
  };
}

const KINDS = [
  unsafeArray,
  unsafeArray,
  unsafeArray,
  zeroedLease,
  growingBuffer,
  arenaArrays,
  scratchArrays,
  object,
];
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const start = performance.now();
let memorySamples = [];
let timersDue;

/** Samples the pool and the process, and holds all borrowers up so that timers can run. */
async function sample() {
  const { idleBytes, inUseBytes } = bytes.stats();
  totals.mostIdle = Math.max(totals.mostIdle, idleBytes);
  phase.mostHeld = Math.max(phase.mostHeld, idleBytes + inUseBytes);
  memorySamples.push(process.memoryUsage().rss);
  if (performance.now() - start > DEADLINE_MS) throw new Error("The soak passed its deadline");
  await sleep(0);
  timersDue = undefined;
}

async function borrower(goal) {
  while (totals.operations < goal) {
    const id = ++totals.loans;
    const end = KINDS[Math.floor(random() * KINDS.length)](id);
    if (id % 4096 === 0) timersDue = sample();
    do await timersDue; while (random() < 0.5);
    if (!end()) totals.corrupt++;
  }
}

/** What a full collection leaves. Array buffers are freed a moment after it. */
async function liveMemory() {
  for (let i = 0; i < 3; i++) {
    if ("Bun" in globalThis) globalThis.Bun.gc(true);
    else globalThis.gc();
    await sleep(20);
  }
  const { heapUsed, external } = process.memoryUsage();
  return heapUsed + external;
}

const resident = [];
const live = [];
// Round 0 is not counted: until the first burst, the engine and the allocator have not grown.
for (let round = 0, goal = 0; round <= ROUNDS; round++) {
  memorySamples = [];
  for (phase of PHASES) {
    goal += OPERATIONS / 10 * phase.share;
    bytes.resetStats();
    await Promise.all(Array.from({ length: phase.borrowers }, () => borrower(goal)));
    phase.gets += bytes.stats().gets;
    phase.hits += bytes.stats().hits;
  }
  await sleep(3 * GENERATION_MS);
  totals.leftAfterQuiet += bytes.stats().idle + objects.stats().idle;
  resident[round] = memorySamples.sort((a, b) => a - b)[memorySamples.length >> 1];
  live[round] = await liveMemory();
}

console.log(JSON.stringify({
  ...totals,
  open: bytes.stats().inUse + objects.stats().inUse,
  budget: BUDGET,
  resident: resident.slice(1),
  live: live.slice(1),
  phases: PHASES,
}));
