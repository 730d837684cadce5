// Contenders that need a process each.

import { closeSync, openSync, readFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { inTemporaryFolder } from "./folder.ts";
import { currentRuntime, outputOf, startScript } from "./runtimes.ts";
import { checkEqual, digestOf, emit, median } from "./timing.ts";
import { runInTurns } from "./turns.ts";
import type { Job, Sample, Tables } from "./types.ts";

/** About half as many as the rounds, but enough for a median where the rounds allow that. */
export const processesFor = ({ rounds }: Job): number =>
  Math.min(rounds, Math.max(3, Math.ceil(rounds / 2)));

/** Samples one contender after another, and gives the median of each figure, by contender. */
export function raceSamples(
  contenders: string[],
  rounds: number,
  sample: (contender: string) => Promise<Sample>,
): Promise<Tables> {
  return mediansOf(contenders, rounds, async () => {
    const samples = [];
    for (const name of contenders) samples.push(await sample(name));
    return samples;
  });
}

/** `run` names a function of the job's module that gets its `contender` and gives a `Sample`. */
export function raceInProcesses(
  job: Job,
  run: string,
  contenders: string[],
  rounds: number = processesFor(job),
): Promise<Tables> {
  const jobs = contenders.map((contender) => ({ ...job, run, contender }));
  return mediansOf(contenders, rounds, () => runInTurns<Sample>(jobs));
}

async function mediansOf(
  contenders: string[],
  rounds: number,
  sampleAll: () => Promise<Sample[]>,
): Promise<Tables> {
  const results: Sample[][] = [];
  for (let round = 0; round < rounds; round++) results.push(await sampleAll());
  const byContender = <T>(pick: (runs: Sample[]) => T): Record<string, T> =>
    Object.fromEntries(contenders.map((name, i) => [name, pick(results.map((all) => all[i]))]));
  checkEqual(byContender((runs) => [...new Set(runs.map(({ digest }) => digest))].join()));
  return Object.fromEntries(
    Object.keys(results[0][0].figures).map((name) => [
      name,
      byContender((runs) => median(runs.map(({ figures }) => figures[name]))),
    ]),
  );
}

/** Times a program from its start to its exit, with its standard output going to `output`. */
export async function timeProgram(script: URL, args: string[], output: string): Promise<Sample> {
  const file = openSync(output, "w");
  const start = performance.now();
  await outputOf(startScript(currentRuntime, script, args, ["ignore", file, "pipe"]));
  const figures = { time: (performance.now() - start) * 1e6 };
  closeSync(file);
  return { figures, digest: await digestOf(() => emit(readFileSync(output))) };
}

export function inScratchFolder<T>(work: (folder: string) => Promise<T>): Promise<T> {
  return inTemporaryFolder((folder) => {
    // As under `npm start`, Node then compiles every contender's code in the first round only.
    process.env.NODE_COMPILE_CACHE = join(folder, "cache");
    return work(folder);
  });
}
