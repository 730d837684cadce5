import { Buffer } from "../../mod.ts";
import { GROWTHS, US } from "../catalog.ts";
import { raceInProcesses } from "../isolated.ts";
import { digestOf, emit, peakMemory } from "../timing.ts";
import type { Figures, Job, Sample } from "../types.ts";
import { KiB, MiB } from "../workload.ts";

const RIVAL = "doubling and copying";
const chunk = Uint8Array.from({ length: 64 * KiB }, (_, i) => i % 251);
const sink = {
  write: (bytes: Uint8Array): Promise<number> => (emit(bytes), Promise.resolve(bytes.length)),
};

type Ending = typeof GROWTHS[0]["ending"];

async function pooled(total: number, ending: Ending): Promise<void> {
  const buffer = new Buffer();
  for (let at = 0; at < total; at += chunk.length) buffer.appendBytes(chunk.fill(at >> 16, 0, 1));
  if (ending === "writeTo") await buffer.writeTo(sink);
  else emit(buffer[ending]());
  buffer.free();
}

async function doubling(total: number, ending: Ending): Promise<void> {
  let bytes = new Uint8Array(chunk.length);
  for (let at = 0; at < total; at += chunk.length) {
    if (at === bytes.length) {
      const larger = new Uint8Array(2 * at);
      larger.set(bytes);
      bytes = larger;
    }
    bytes.set(chunk.fill(at >> 16, 0, 1), at);
  }
  const isExact = ending !== "take" || total === bytes.length;
  await sink.write(isExact ? bytes.subarray(0, total) : bytes.slice(0, total));
}

export async function once({ contender }: Job): Promise<Sample> {
  const grow = (): Promise<void> =>
    contender === RIVAL
      ? doubling(256 * MiB, "writeTo")
      : pooled(256 * MiB, contender === US ? "writeTo" : "take");
  const before = peakMemory();
  const start = performance.now();
  await grow();
  const figures = [(performance.now() - start) * 1e6, peakMemory() - before];
  return { figures, digest: await digestOf(grow) };
}

export async function compare(job: Job): Promise<Figures[]> {
  const [times, peaks] = await raceInProcesses(job, "once", [US, "the same, then take()", RIVAL]);
  return [times, { ...peaks, "the data": 256 * MiB }];
}

/** As in a server, the size is built again and again. A power of two is the rival's best case. */
export async function repeatedly({ contender, variant }: Job): Promise<Sample> {
  const { size, ending } = GROWTHS[variant!];
  const grow = (): Promise<void> => (contender === US ? pooled : doubling)(size * MiB, ending);
  const count = Math.ceil(500 / size);
  for (let i = 0; i < count / 2; i++) await grow();
  const start = performance.now();
  for (let i = 0; i < count; i++) await grow();
  return { figures: [(performance.now() - start) * 1e6 / count], digest: await digestOf(grow) };
}

export async function bySize(job: Job): Promise<Figures[]> {
  const tables: Figures[] = [];
  for (const variant of GROWTHS.keys()) {
    tables.push(...await raceInProcesses({ ...job, variant }, "repeatedly", [US, RIVAL], 1));
  }
  return tables;
}
