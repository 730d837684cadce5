// Numeric code with its temporary arrays in `Arena.scope`, compared with the same code on `new`.
// Every contender has a process of its own, so that neither pays for the other's garbage.

import type * as MlMatrix from "ml-matrix";
import type nacl from "tweetnacl";
import { Arena } from "../../mod.ts";
import { US } from "../catalog.ts";
import { raceInProcesses } from "../isolated.ts";
import { loadPatched, replaceOrThrow } from "../patch_package.ts";
import { digestOf, emit, race, type Run } from "../timing.ts";
import type { Figures, Job, Sample } from "../types.ts";
import { seededRandom } from "../workload.ts";
import { useOtherPools } from "./borrowing.ts";

const NEW = "new arrays";
const arena = new Arena();

/** How a program gets its temporary arrays. */
interface Memory {
  scope<R>(work: () => R): R;
  floats(length: number): Float64Array;
  load<T>(specifier: string): T;
}

const MEMORIES: Record<string, Memory> = {
  [US]: {
    scope: (work) => arena.scope(work),
    floats: (length) => arena.allocArray(Float64Array, length),
    // Every `new Float64Array(length)` changes, but not one that is given a list of elements.
    load: (specifier) =>
      loadPatched(
        specifier,
        (source) =>
          replaceOrThrow(source, /new Float64Array\((?!\[)/g, "arena.allocArray(Float64Array, "),
        { arena },
      ),
  },
  [NEW]: {
    scope: (work) => work(),
    floats: (length) => new Float64Array(length),
    load: (specifier) => loadPatched(specifier, (source) => source),
  },
};

const STEPS = 50;

/** Tracks positions and speeds from measured positions. The state is copied out of each scope. */
function kalmanFilter({ scope, load }: Memory, states: number): Run {
  const { Matrix, inverse } = load<typeof MlMatrix>("ml-matrix/matrix.js");
  const measured = states / 2;
  const transition = Matrix.eye(states);
  for (let i = 0; i < measured; i++) transition.set(i, measured + i, 0.1);
  const observation = Matrix.eye(measured, states);
  const processNoise = Matrix.eye(states, states, 0.01);
  const sensorNoise = Matrix.eye(measured, measured, 0.5);
  const random = seededRandom(1);
  const readings = Array.from({ length: STEPS }, () => Matrix.rand(measured, 1, { random }));
  const [state, covariance] = [Matrix.zeros(states, 1), Matrix.zeros(states, states)];
  const identity = Matrix.eye(states);

  function step(reading: MlMatrix.Matrix): void {
    const predicted = transition.mmul(state);
    const spread = transition.mmul(covariance).mmul(transition.transpose()).add(processNoise);
    const cross = spread.mmul(observation.transpose());
    const gain = cross.mmul(inverse(observation.mmul(cross).add(sensorNoise)));
    const residual = reading.clone().sub(observation.mmul(predicted));
    Matrix.copy(predicted.add(gain.mmul(residual)), state);
    Matrix.copy(identity.clone().sub(gain.mmul(observation)).mmul(spread), covariance);
  }
  return () => {
    state.fill(0);
    Matrix.copy(identity, covariance);
    for (const reading of readings) scope(() => step(reading));
    emit(state.sum() + covariance.sum());
  };
}

function signing({ scope, load }: Memory): Run {
  const { sign } = load<typeof nacl>("tweetnacl/nacl-fast.js");
  const { secretKey } = sign.keyPair.fromSeed(new Uint8Array(32).fill(7));
  const message = new Uint8Array(100).fill(1);
  return () => emit(scope(() => sign.detached(message, secretKey)));
}

const TERMS = 1024;
/** Below this, multiplying each pair of terms is faster than splitting. */
const MIN_SPLIT = 16;

/** Multiplies two polynomials by Karatsuba's method. */
function karatsuba({ scope, floats }: Memory): Run {
  /** Adds the product of `a[from..]` and `b[from..]`, of `n` terms each, to `out`. */
  function multiply(
    a: Float64Array,
    b: Float64Array,
    from: number,
    n: number,
    out: Float64Array,
  ): void {
    if (n < MIN_SPLIT) {
      for (let i = 0; i < n; i++) {
        for (let j = 0; j < n; j++) out[i + j] += a[from + i] * b[from + j];
      }
      return;
    }
    scope(() => {
      const half = n / 2;
      const low = floats(n), middle = floats(n), high = floats(n);
      const sumA = floats(half), sumB = floats(half);
      for (let i = 0; i < half; i++) {
        sumA[i] = a[from + i] + a[from + half + i];
        sumB[i] = b[from + i] + b[from + half + i];
      }
      multiply(a, b, from, half, low);
      multiply(a, b, from + half, half, high);
      multiply(sumA, sumB, 0, half, middle);
      for (let i = 0; i < n; i++) {
        out[i] += low[i];
        out[half + i] += middle[i] - low[i] - high[i];
        out[n + i] += high[i];
      }
    });
  }
  const random = seededRandom(2);
  const [a, b] = [0, 1].map(() => new Float64Array(TERMS).map(() => Math.floor(100 * random())));
  const product = new Float64Array(2 * TERMS);
  const bytes = new Uint8Array(product.buffer);
  return () => {
    multiply(a, b, 0, TERMS, product.fill(0));
    emit(bytes);
  };
}

const VARYING_ARRAYS = 100_000;
// Arrays escape into this, so that no compiler can do without them.
const escaped: unknown[] = [{}];

/** The worst case for a scope: hardly any array has been at the same place before. */
function varying({ scope, floats }: Memory): Run {
  const random = seededRandom(3);
  const lengths = Array.from({ length: VARYING_ARRAYS }, () => 1 + Math.floor(100 * random()));
  return () => {
    let sum = 0;
    for (let first = 0; first < VARYING_ARRAYS; first += 20) {
      scope(() => {
        for (let i = first; i < first + 20; i++) sum += ++(escaped[0] = floats(lengths[i]))[0];
      });
    }
    emit(sum);
  };
}

/** Each with the operations in one run. */
const PROGRAMS: [(memory: Memory) => Run, number][] = [
  [(memory) => kalmanFilter(memory, 12), STEPS],
  [(memory) => kalmanFilter(memory, 4), STEPS],
  [signing, 1],
  [karatsuba, 1],
  [varying, VARYING_ARRAYS],
];

export async function runProgram(job: Job): Promise<Sample> {
  useOtherPools();
  const [programFor, operations] = PROGRAMS[job.variant!];
  const run = programFor(MEMORIES[job.contender!]);
  const { time } = await race({ time: run }, operations, job);
  return { figures: [time], digest: await digestOf(run) };
}

export const [kalman12, kalman4, signature, recursion, varyingLengths] = PROGRAMS.map(
  (_, variant) => (job: Job): Promise<Figures[]> =>
    raceInProcesses({ ...job, variant }, "runProgram", [US, NEW]),
);

/** Both contenders of a table make the same number of arrays, so linear time gives a ratio of 1. */
export async function scaling(job: Job): Promise<Figures[]> {
  useOtherPools();
  const total = 10_000;
  const wide = (count: number): number =>
    arena.scope(() => {
      let sum = 0;
      for (let i = 0; i < count; i++) sum += ++arena.allocArray(Float64Array, 16)[0];
      return sum;
    });
  const deep = (depth: number): number =>
    depth === 0 ? 0 : arena.scope(() => ++arena.allocArray(Float64Array, 16)[0] + deep(depth - 1));
  const repeat = (work: (size: number) => number, size: number): Run => () => {
    let sum = 0;
    for (let done = 0; done < total; done += size) sum += work(size);
    emit(sum);
  };
  return [
    await race(
      { "10 000 arrays": repeat(wide, 10_000), "1000 arrays": repeat(wide, 1000) },
      total,
      job,
    ),
    await race({ "1000 levels": repeat(deep, 1000), "100 levels": repeat(deep, 100) }, total, job),
  ];
}
