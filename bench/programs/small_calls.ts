// Functions that do so little that the cost of a scope shows. They are written as the manual would.

import { emit } from "../timing.ts";
import { seededRandom } from "../workload.ts";
import { type Memory, ON_SCRATCH, type Program, scratch } from "./memory.ts";

const CALLS = 10_000;
// Arrays escape into this, so that no compiler can do without them.
const escaped: unknown[] = [{}];

function summing(call: (index: number) => number): Program {
  function run(): void {
    let sum = 0;
    for (let i = 0; i < CALLS; i++) sum += call(i);
    emit(sum);
  }
  return { run, operations: CALLS };
}

export function twoSmallArrays(memory: Memory): Program {
  const mix = (a: Uint8Array, b: Uint8Array, i: number): number => {
    escaped[0] = a, escaped[1] = b;
    return (a[i & 63] += 1) + (b[63 - (i & 63)] += i & 3);
  };
  return summing(
    memory === ON_SCRATCH
      ? (i) => scratch.scope(() => mix(scratch.alloc(64), scratch.alloc(64), i))
      : (i) => mix(new Uint8Array(64), new Uint8Array(64), i),
  );
}

const keptCounts = new Uint32Array(1024);

/** The README's example, on 32 samples. "kept" zeroes and uses one array of the module. */
export function mostCommonSample(memory: Memory | "kept"): Program {
  const random = seededRandom(5);
  const recordings = Array.from(
    { length: 64 },
    () => Array.from({ length: 32 }, () => Math.floor(1024 * random() * random())),
  );
  function mostCommon(samples: number[], counts: Uint32Array): number {
    let best = 0;
    for (const sample of samples) if (++counts[sample] > counts[best]) best = sample;
    return best;
  }
  return summing(
    memory === ON_SCRATCH
      ? (i) =>
        scratch.scope(() => mostCommon(recordings[i & 63], scratch.allocArray(Uint32Array, 1024)))
      : memory === "kept"
      ? (i) => mostCommon(recordings[i & 63], keptCounts.fill(0))
      : (i) => mostCommon(recordings[i & 63], new Uint32Array(1024)),
  );
}

/** An array never has the length that it had last time. */
export function changingLengths({ scope, floats }: Memory): Program {
  const perScope = 20;
  const random = seededRandom(3);
  const lengths = Array.from({ length: perScope }, () => Math.floor(100 * random()));
  const scopes = Array.from(
    { length: CALLS / perScope },
    () => lengths.map((last, i) => 1 + (lengths[i] = (last + 1 + Math.floor(99 * random())) % 100)),
  );
  function run(): void {
    let sum = 0;
    for (const lengths of scopes) {
      scope(() => {
        for (const length of lengths) sum += ++(escaped[0] = floats(length))[0];
      });
    }
    emit(sum);
  }
  return { run, operations: CALLS };
}
