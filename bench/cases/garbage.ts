import process from "node:process";
import { isArrayBuffer } from "node:util/types";
import { BytePool, Scratch } from "../../mod.ts";
import { median, type Run } from "../timing.ts";
import { readLog } from "../workload.ts";
import { LOOPS } from "./borrowing.ts";
import { pooledBufferCycle, pooledSameSize } from "./bytes.ts";
import { pooledLines } from "./json.ts";
import type { Figures, Job, Tables } from "../types.ts";

/** The median leaves out the runs that a collection cut into. */
function heapGrowth(run: Run): number {
  return Math.max(
    0,
    median(Array.from({ length: 41 }, () => {
      const before = process.memoryUsage().heapUsed;
      run();
      return process.memoryUsage().heapUsed - before;
    })),
  );
}

/** Counts the calls of these global constructors whose first argument `isCounted` accepts. */
function countConstructions(
  names: string[],
  isCounted: (first: unknown) => boolean,
  run: Run,
): number {
  const originals = Object.fromEntries(names.map((name) => [name, Reflect.get(globalThis, name)]));
  let count = 0;
  for (const [name, original] of Object.entries(originals)) {
    const counting = new Proxy(original, {
      construct(target, args) {
        if (isCounted(args[0])) count++;
        return Reflect.construct(target, args);
      },
    });
    Reflect.set(globalThis, name, counting);
  }
  // The first run meets the replaced constructors, which the pools take for new types.
  run();
  count = 0;
  run();
  Object.assign(globalThis, originals);
  return count;
}

const TYPED_ARRAYS = ["Uint8Array", "Int16Array", "Float32Array", "Float64Array"];

const countArrayBuffers = (run: Run): number =>
  countConstructions(["ArrayBuffer", ...TYPED_ARRAYS], (first) => !isArrayBuffer(first), run);
const countTypedArrays = (run: Run): number => countConstructions(TYPED_ARRAYS, () => true, run);

/** Runs the same scope, which has a nested one, or lets it take turns with another. */
function scopes(takesTurns: boolean, scratch = new Scratch()): Run {
  const inner = (): number => scratch.allocArrayUnsafe(Float32Array, 128).length;
  const first = (): number =>
    scratch.allocArrayUnsafe(Float64Array, 12).length + scratch.scope(inner);
  const second = (): number => scratch.allocUnsafe(5000).length + scratch.allocUnsafe(5000).length;
  return () => {
    for (let i = 0; i < LOOPS; i++) scratch.scope(takesTurns && i % 2 === 1 ? second : first);
  };
}

function twoTypesInTurn(pool = new BytePool()): Run {
  return () => {
    for (let i = 0; i < LOOPS; i++) {
      pool.put(pool.getArrayUnsafe(Float32Array, 128));
      pool.put(pool.getArrayUnsafe(Int16Array, 256));
    }
  };
}

export function perOperation({ input }: Job): Tables {
  const records = readLog(input).records.slice(0, 2000);
  const works = Object.entries<[Run, number]>({
    "a JSON log line": [pooledLines(records), records.length],
    "getUnsafe/put, 16 KiB": [pooledSameSize(), LOOPS],
    "getArrayUnsafe/put, two types in turn": [twoTypesInTurn(), 2 * LOOPS],
    "a scope with two Unsafe arrays": [scopes(false), LOOPS],
    "two different scopes in turn": [scopes(true), LOOPS],
    "Buffer get, one append, free": [pooledBufferCycle(), LOOPS],
  });
  for (const [, [run]] of works) for (let i = 0; i < 300; i++) run();
  const per = (measure: (run: Run) => number): Figures =>
    Object.fromEntries(works.map(([name, [run, operations]]) => [name, measure(run) / operations]));
  // Bun updates its heap figure only when it collects, so there it would always read 0.
  return {
    heap: "Bun" in globalThis ? {} : per(heapGrowth),
    buffers: per(countArrayBuffers),
    arrays: per(countTypedArrays),
  };
}
