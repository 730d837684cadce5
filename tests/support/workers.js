import { WorkerPool } from "../../src/extras/workers/mod.ts";
import { times, until } from "./helpers.js";
import { spawnFixture } from "./threads.js";

/** A pool, with the count of its spawns and the errors that it reported. */
export function poolOf(options = {}, scriptFor = () => "worker.js", onSpawn = () => {}) {
  const seen = { spawns: 0, errors: [] };
  const pool = new WorkerPool({
    spawn() {
      const worker = spawnFixture(scriptFor(seen.spawns++));
      onSpawn(worker);
      return worker;
    },
    onError: (error) => seen.errors.push(error),
    capacity: 2,
    ...options,
  });
  return Object.assign(pool, { seen });
}

/** Waits until `count` workers have each run a task. */
export const warmUp = (pool, count) =>
  until(async () =>
    new Set(await Promise.all(times(count, () => pool.run(["sleep", 10])))).size === count
  );
