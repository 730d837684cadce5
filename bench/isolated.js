import { currentRuntime, runJob } from "./runtimes.js";
import { checkEqual, median } from "./timing.js";

/**
 * Measures contenders that need a process each, taking turns. `run` names a function that gets the
 * job with its `contender`, and returns `{ digest, figures }`. The result has the median of each
 * figure, by contender.
 */
export async function raceInProcesses(job, run, contenders, rounds = Math.ceil(job.rounds / 2)) {
  const results = contenders.map(() => []);
  for (let round = 0; round < rounds; round++) {
    for (const [index, contender] of contenders.entries()) {
      results[index].push(await runJob(currentRuntime, { ...job, run, contender }));
    }
  }
  const byContender = (pick) =>
    Object.fromEntries(contenders.map((name, i) => [name, pick(results[i])]));
  checkEqual(byContender(([{ digest }]) => digest));
  return results[0][0].figures.map((_, index) =>
    byContender((runs) => median(runs.map(({ figures }) => figures[index])))
  );
}
