// Checks `pool-bench profile` against what `Scratch` really gains in the same programs.

import { fileURLToPath } from "node:url";
import { PROFILED, US } from "../catalog.ts";
import { assess, VERDICTS } from "../profile/advice.ts";
import { measure } from "../profile/measure.ts";
import { ON_NEW } from "../programs/memory.ts";
import { PROGRAMS } from "../programs/mod.ts";
import { currentRuntime, moduleUrl } from "../runtimes.ts";
import type { Job, Tables } from "../types.ts";
import { compare, NEW } from "./scopes.ts";

export async function accuracy(job: Job): Promise<Tables> {
  const script = fileURLToPath(moduleUrl("bench/programs/run_on_new"));
  const tables: Tables = { share: {}, verdict: {}, gain: {} };
  for (const [name, program] of Object.entries(PROFILED)) {
    const { time } = await compare({ ...job, module: "scopes", program, rounds: 3 });
    const runsInOneSecond = Math.ceil(1e9 / time[NEW] / PROGRAMS[program](ON_NEW).operations);
    const args = [program, String(runsInOneSecond)];
    const target = { runtime: currentRuntime, script, args };
    const { share, verdict } = assess(await measure(target), currentRuntime);
    tables.share[name] = 100 * share!;
    tables.verdict[name] = VERDICTS.indexOf(verdict);
    tables.gain[name] = time[NEW] / time[US];
  }
  return tables;
}
