// Runs contenders in separate processes that take short turns. A shared processor can halve its
// speed for seconds at a time, so contenders that ran one after the other would not be comparable.
//
// A contender prints an empty line when its turn ends, and reads a byte when its next turn starts.

import { once } from "node:events";
import process from "node:process";
import { currentRuntime, moduleUrl, outputOf, startScript } from "./runtimes.ts";
import type { Job } from "./types.ts";

/** In a contender's process, resolves when the other contenders have each had a turn. */
export async function waitForNextTurn({ takesTurns }: Job): Promise<void> {
  if (!takesTurns) return;
  console.log();
  await once(process.stdin, "data");
}

/** Runs each job in a process of its own, one turn at a time, and returns what they found. */
export async function runInTurns<T>(jobs: Job[]): Promise<T[]> {
  const processes = jobs.map((job) => turnsOf<T>(job));
  const results: (T | undefined)[] = jobs.map(() => undefined);
  try {
    while (results.includes(undefined)) {
      for (const [index, turns] of processes.entries()) {
        results[index] ??= (await turns.next()).value;
      }
    }
    return results as T[];
  } finally {
    for (const turns of processes) await turns.return(undefined);
  }
}

/** Yields after each turn of the job's process, and returns its result. */
async function* turnsOf<T>(job: Job): AsyncGenerator<undefined, T | undefined> {
  const args = [JSON.stringify({ ...job, takesTurns: true })];
  const child = startScript(currentRuntime, moduleUrl("bench/job"), args, "pipe");
  const output = outputOf(child);
  const ended = output.then(() => "");
  const nextText = (): Promise<string> =>
    Promise.race([once(child.stdout!, "data").then(String), ended]);
  try {
    while (await nextText() === "\n") {
      yield;
      child.stdin!.write("\n");
    }
  } finally {
    // An open standard input would keep the process alive.
    child.stdin!.end();
  }
  return JSON.parse(await output);
}
