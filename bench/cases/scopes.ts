// Programs with their temporary arrays in a `Scratch`, compared with the same code on `new`. Every
// contender has a process of its own, so that neither pays for the other's garbage.

import typedArrayPool from "typedarray-pool";
import { US } from "../catalog.ts";
import { raceInProcesses } from "../isolated.ts";
import { ON_NEW, ON_SCRATCH, scratch } from "../programs/memory.ts";
import { PROGRAMS } from "../programs/mod.ts";
import { mostCommonSample } from "../programs/small_calls.ts";
import { tableForEach, withPrefix } from "../tables.ts";
import { digestOf, emit, race, type Run } from "../timing.ts";
import type { Job, Sample, Tables } from "../types.ts";
import { useOtherPools } from "./borrowing.ts";

export const NEW = "new arrays";
const KEPT = "one kept array, zeroed";

export async function runProgram(job: Job): Promise<Sample> {
  const { contender, program } = job;
  useOtherPools();
  const { run, operations, runOtherCalls } = contender === KEPT
    ? mostCommonSample("kept")
    : PROGRAMS[program!](contender === US ? ON_SCRATCH : ON_NEW);
  const { time } = await race({ time: run }, operations, job);
  return { figures: { time }, digest: await digestOf(() => (runOtherCalls?.(), run())) };
}

// The cost of `new` on V8 can double from one process to the next, so these take more processes.
export const compare = (job: Job): Promise<Tables> =>
  raceInProcesses(job, "runProgram", [US, NEW], job.rounds);

export const compareWithKeptArray = (job: Job): Promise<Tables> =>
  raceInProcesses(job, "runProgram", [US, NEW, KEPT], job.rounds);

const SCOPES = 1000;
const floats: Float32Array[] = [];

function touchAll(): number {
  let sum = 0;
  for (let i = 0; i < 16; i++) sum += floats[i][i] = i;
  return sum;
}

/** Each gets 16 arrays, writes to them, and gives them back. */
const SIXTEEN_ARRAYS: Record<string, () => number> = {
  allocArray: () =>
    scratch.scope(() => {
      for (let i = 0; i < 16; i++) floats[i] = scratch.allocArray(Float32Array, 128);
      return touchAll();
    }),
  allocArrayUnsafe: () =>
    scratch.scope(() => {
      for (let i = 0; i < 16; i++) floats[i] = scratch.allocArrayUnsafe(Float32Array, 128);
      return touchAll();
    }),
  "typedarray-pool"(): number {
    for (let i = 0; i < 16; i++) floats[i] = typedArrayPool.mallocFloat32(128);
    const sum = touchAll();
    for (let i = 0; i < 16; i++) typedArrayPool.freeUint32(floats[i]);
    return sum;
  },
};

export async function runSixteenArrays(job: Job): Promise<Sample> {
  const work = SIXTEEN_ARRAYS[job.contender!];
  const run: Run = () => {
    let sum = 0;
    for (let i = 0; i < SCOPES; i++) sum += work();
    emit(sum);
  };
  useOtherPools();
  return { figures: await race({ time: run }, SCOPES, job), digest: await digestOf(run) };
}

export async function sixteenArrays(job: Job): Promise<Tables> {
  const { time } = await raceInProcesses(job, "runSixteenArrays", Object.keys(SIXTEEN_ARRAYS));
  return tableForEach(["allocArray", "allocArrayUnsafe"], time);
}

const TOTAL_ARRAYS = 100_000;

/** The latest array, whose buffer is the storage that the scope needed. */
let latest: Float64Array;

const wide = (count: number): number =>
  scratch.scope(() => {
    let sum = 0;
    for (let i = 0; i < count; i++) sum += ++(latest = scratch.allocArray(Float64Array, 16))[0];
    return sum;
  });

const deep = (depth: number): number =>
  depth === 0
    ? 0
    : scratch.scope(() => ++(latest = scratch.allocArray(Float64Array, 16))[0] + deep(depth - 1));

const SHAPES: Record<string, [work: (size: number) => number, size: number]> = {
  "100 000 arrays": [wide, 100_000],
  "10 000 arrays": [wide, 10_000],
  "1000 levels": [deep, 1000],
  "100 levels": [deep, 100],
};

/** Every figure is per array, so linear growth gives a ratio of 1. */
export async function runShape(job: Job): Promise<Sample> {
  const [work, size] = SHAPES[job.contender!];
  const run: Run = () => {
    let sum = 0;
    for (let done = 0; done < TOTAL_ARRAYS; done += size) sum += work(size);
    emit(sum);
  };
  useOtherPools();
  const { time } = await race({ time: run }, TOTAL_ARRAYS, job);
  return {
    figures: { time, storage: latest.buffer.byteLength / size },
    digest: await digestOf(run),
  };
}

export async function scaling(job: Job): Promise<Tables> {
  const compareShapes = (...shapes: string[]): Promise<Tables> =>
    raceInProcesses(job, "runShape", shapes);
  return {
    ...withPrefix("wide", await compareShapes("100 000 arrays", "10 000 arrays")),
    ...withPrefix("deep", await compareShapes("1000 levels", "100 levels")),
  };
}
