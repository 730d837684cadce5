import process from "node:process";
import { median } from "../timing.js";
import { readLog } from "../workload.js";
import { LOOPS, pooledBufferCycle, pooledSameSize } from "./bytes.js";
import { pooledLines } from "./json.js";

/** The median leaves out the runs that a collection cut into. */
function heapGrowth(run) {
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
function countArrayBuffers(run) {
  const originals = { ArrayBuffer, Uint8Array };
  let count = 0;
  for (const [name, original] of Object.entries(originals)) {
    globalThis[name] = new Proxy(original, {
      construct(target, args) {
        if (!(args[0] instanceof originals.ArrayBuffer)) count++;
        return new target(...args);
      },
    });
  }
  run();
  Object.assign(globalThis, originals);
  return count;
}

export function perOperation({ input }) {
  const records = readLog(input).records.slice(0, 2000);
  const works = Object.entries({
    "a JSON log line": [pooledLines(records, true), records.length],
    "getUnsafe/put, 16 KiB": [pooledSameSize(), LOOPS],
    "Buffer get, one append, free": [pooledBufferCycle(), LOOPS],
  });
  for (const [, [run]] of works) for (let i = 0; i < 300; i++) run();
  const per = (measure) =>
    Object.fromEntries(works.map(([name, [run, operations]]) => [name, measure(run) / operations]));
  // Bun updates its heap figure only when it collects, so there it would always read 0.
  return ["Bun" in globalThis ? {} : per(heapGrowth), per(countArrayBuffers)];
}
