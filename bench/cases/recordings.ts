// Replays the loans that real programs made.

import { readFileSync } from "node:fs";
import typedArrayPool from "typedarray-pool";
import { BytePool } from "../../mod.ts";
import { US } from "../catalog.ts";
import { emit, race, type Run } from "../timing.ts";
import type { Figures, Job } from "../types.ts";
import { useOtherPools } from "./borrowing.ts";

/** `type` is a position in `TYPES`, or -1 for a put. */
interface Call {
  slot: number;
  type: number;
  length: number;
}

const TYPES = ["Uint8", "Int32", "Uint32", "Float64"];

function readCalls(name: string): Call[] {
  const text = readFileSync(new URL(`../recordings/${name}.txt`, import.meta.url), "utf8");
  return text.trim().split(/\r?\n/).map((line) => {
    const [verb, slot, typeName, length = 0] = line.split(" ");
    const type = TYPES.findIndex((type) => `${type}Array` === typeName);
    if (verb !== (type < 0 ? "put" : "get")) throw new Error(`${name}.txt: cannot replay ${line}`);
    return { slot: Number(slot), type, length: Number(length) };
  });
}

/** Compiles a loop of its own, with a call for each type, as the recorded program had. */
function replayOf(calls: Call[], pool: unknown, get: (type: string) => string, put: string): Run {
  const code = `const slots = []; return () => {
    let sum = 0;
    for (const { slot, type, length } of calls) {
      let array;
      switch (type) {
        ${TYPES.map((type, index) => `case ${index}: array = ${get(type)}; break;`).join("\n")}
        default: ${put}; continue;
      }
      slots[slot] = array;
      sum += array.length;
    }
    emit(sum);
  }`;
  return new Function("calls", "pool", "emit", code)(calls, pool, emit);
}

function replay(name: string, job: Job): Promise<Figures> {
  useOtherPools();
  const calls = readCalls(name);
  return race(
    {
      [US]: replayOf(
        calls,
        new BytePool(),
        (type) => `pool.getArrayUnsafe(${type}Array, length)`,
        "pool.put(slots[slot])",
      ),
      // Its `free` for each type is this one function, which is faster than the general one.
      "typedarray-pool": replayOf(
        calls,
        typedArrayPool,
        (type) => `pool.malloc${type}(length)`,
        "pool.freeUint32(slots[slot])",
      ),
      "new arrays": replayOf(calls, null, (type) => `new ${type}Array(length)`, ""),
    },
    calls.filter(({ type }) => type >= 0).length,
    job,
  );
}

export const contours = (job: Job): Promise<Figures> => replay("contours", job);
export const boxes = (job: Job): Promise<Figures> => replay("boxes", job);
