// The recipe "Reuse a search's state", compared with a new state for each search.

import { Pool } from "../../mod.ts";
import { US } from "../catalog.ts";
import { raceInProcesses } from "../isolated.ts";
import { digestOf, emit, race } from "../timing.ts";
import type { Job, Sample, Tables } from "../types.ts";
import { seededRandom } from "../workload.ts";
import { useOtherPools } from "./borrowing.ts";

const SIDE = 256;
const CELLS = SIDE ** 2;
/** A search ends up to this many rows and columns from its start. */
const REACH = 12;
const SEARCHES = 200;

interface SearchState {
  /** One more than each cell's distance from the start, or 0 if the search has not reached it. */
  steps: Int32Array;
  /** The cells that it has reached, in order. */
  reached: Int32Array;
  count: number;
}

const create = (): SearchState => ({
  steps: new Int32Array(CELLS),
  reached: new Int32Array(CELLS),
  count: 0,
});

const states = new Pool<SearchState>({
  create,
  reset(state) {
    for (let i = 0; i < state.count; i++) state.steps[state.reached[i]] = 0;
    state.count = 0;
  },
});

function search(state: SearchState, neighbours: number[][], from: number, to: number): number {
  const { steps, reached } = state;
  steps[reached[state.count++] = from] = 1;
  for (let next = 0; next < state.count && steps[to] === 0; next++) {
    for (const cell of neighbours[reached[next]]) {
      if (steps[cell] === 0) steps[reached[state.count++] = cell] = steps[reached[next]] + 1;
    }
  }
  return steps[to] - 1;
}

export async function runSearches(job: Job): Promise<Sample> {
  const grid = Array.from(
    { length: CELLS },
    (_, cell) => [1, SIDE, CELLS - 1, CELLS - SIDE].map((step) => (cell + step) % CELLS),
  );
  const random = seededRandom(3);
  const below = (limit: number): number => Math.floor(random() * limit);
  const routes = Array.from({ length: SEARCHES }, () => {
    const from = below(CELLS);
    return [from, (from + below(REACH) * SIDE + below(REACH)) % CELLS];
  });
  const distance = job.contender === US
    ? (from: number, to: number): number => states.use((state) => search(state, grid, from, to))
    : (from: number, to: number): number => search(create(), grid, from, to);
  const run = (): void => routes.forEach(([from, to]) => emit(distance(from, to)));
  useOtherPools();
  return { figures: await race({ time: run }, SEARCHES, job), digest: await digestOf(run) };
}

export const compare = (job: Job): Promise<Tables> =>
  raceInProcesses(job, "runSearches", [US, "new objects"]);
