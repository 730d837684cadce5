// What it costs a scope to search its result for arrays that it must copy.

import { Scratch } from "../../mod.ts";
import { US } from "../catalog.ts";
import { emit, race, type Run } from "../timing.ts";
import type { Job, Tables } from "../types.ts";

const OBJECTS = 100_000;
const scratch = new Scratch();

const rowsOf = (count: number): object[] =>
  Array.from({ length: count }, (_, id) => ({ id, name: `row ${id}`, score: id / 8 }));

/** Repeats `work`, which handles `size` objects, until it has handled `OBJECTS`. */
function repeating(size: number, work: () => number): Run {
  return () => {
    let sum = 0;
    for (let done = 0; done < OBJECTS; done += size) sum += work();
    emit(sum);
  };
}

function searching(size: number): Run {
  const rows = rowsOf(size);
  return repeating(size, () => scratch.scope(() => (scratch.alloc(8), rows)).length);
}

export async function compare(job: Job): Promise<Tables> {
  const json = JSON.stringify(rowsOf(10_000));
  const tables = {
    linear: { "100 000 objects": searching(100_000), "10 000 objects": searching(10_000) },
    large: {
      [US]: searching(10_000),
      "JSON.parse": repeating(10_000, () => JSON.parse(json).length),
    },
    small: {
      [US]: repeating(1, () => scratch.scope(() => ({ min: 0, max: scratch.alloc(8).length })).max),
      "a number": repeating(1, () => scratch.scope(() => scratch.alloc(8).length)),
    },
  };
  const figures: Tables = {};
  for (const [name, contenders] of Object.entries(tables)) {
    figures[name] = await race(contenders, OBJECTS, job);
  }
  return figures;
}
