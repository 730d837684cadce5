import { Buffer } from "../../mod.ts";
import { US } from "../catalog.ts";
import { raceInProcesses } from "../isolated.ts";
import { digestOf, emit, peakMemory } from "../timing.ts";
import { KiB, MiB } from "../workload.ts";
import type { Figures, Job, Sample } from "../types.ts";

const TOTAL = 256 * MiB;
const chunk = Uint8Array.from({ length: 64 * KiB }, (_, i) => i % 251);

function growPooled(): Buffer {
  const buffer = new Buffer();
  for (let at = 0; at < TOTAL; at += chunk.length) buffer.appendBytes(chunk.fill(at >> 16, 0, 1));
  return buffer;
}

/** Each grows, and returns the way to get at the bytes afterwards. */
const contenders: Record<string, () => () => Uint8Array> = {
  [US]() {
    const buffer = growPooled();
    return () => buffer.take();
  },
  "the same, then take()"() {
    const bytes = growPooled().take();
    return () => bytes;
  },
  "doubling and copying"() {
    let bytes = new Uint8Array(chunk.length);
    for (let at = 0; at < TOTAL; at += chunk.length) {
      if (at === bytes.length) {
        const larger = new Uint8Array(2 * at);
        larger.set(bytes);
        bytes = larger;
      }
      bytes.set(chunk.fill(at >> 16, 0, 1), at);
    }
    return () => bytes;
  },
};

export async function once({ contender }: Job): Promise<Sample> {
  const before = peakMemory();
  const start = performance.now();
  const result = contenders[contender!]();
  const figures = [(performance.now() - start) * 1e6, peakMemory() - before];
  return { figures, digest: await digestOf(() => emit(result())) };
}

export async function compare(job: Job): Promise<Figures[]> {
  const [times, peaks] = await raceInProcesses(job, "once", Object.keys(contenders));
  return [times, { ...peaks, "the data": TOTAL }];
}
