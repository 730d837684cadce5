import process from "node:process";
import { BytePool } from "../../mod.ts";
import { median, type Run } from "../timing.ts";
import { readLog } from "../workload.ts";
import { LOOPS } from "./borrowing.ts";
import { pooledBufferCycle, pooledSameSize } from "./bytes.ts";
import { pooledLines } from "./json.ts";
import type { Figures, Job } from "../types.ts";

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

/** Counts the calls that make an `ArrayBuffer`, directly or for a new `Uint8Array`. */
function countArrayBuffers(run: Run): number {
  const originals = { ArrayBuffer, Uint8Array };
  let count = 0;
  for (const [name, original] of Object.entries(originals)) {
    const counting = new Proxy(original, {
      construct(target, args) {
        if (!(args[0] instanceof originals.ArrayBuffer)) count++;
        return Reflect.construct(target, args);
      },
    });
    Reflect.set(globalThis, name, counting);
  }
  run();
  Object.assign(globalThis, originals);
  return count;
}

function twoTypesInTurn(pool = new BytePool()): Run {
  return () => {
    for (let i = 0; i < LOOPS; i++) {
      pool.put(pool.getArrayUnsafe(Float32Array, 128));
      pool.put(pool.getArrayUnsafe(Int16Array, 256));
    }
  };
}

export function perOperation({ input }: Job): Figures[] {
  const records = readLog(input).records.slice(0, 2000);
  const works = Object.entries<[Run, number]>({
    "a JSON log line": [pooledLines(records), records.length],
    "getUnsafe/put, 16 KiB": [pooledSameSize(), LOOPS],
    "getArrayUnsafe/put, two types in turn": [twoTypesInTurn(), 2 * LOOPS],
    "Buffer get, one append, free": [pooledBufferCycle(), LOOPS],
  });
  for (const [, [run]] of works) for (let i = 0; i < 300; i++) run();
  const per = (measure: (run: Run) => number): Figures =>
    Object.fromEntries(works.map(([name, [run, operations]]) => [name, measure(run) / operations]));
  // Bun updates its heap figure only when it collects, so there it would always read 0.
  return ["Bun" in globalThis ? {} : per(heapGrowth), per(countArrayBuffers)];
}
