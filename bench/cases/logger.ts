import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { setTimeout } from "node:timers/promises";
import { US } from "../catalog.ts";
import { inScratchFolder, processesFor, raceSamples, timeProgram } from "../isolated.ts";
import { currentRuntime, moduleUrl, startScript } from "../runtimes.ts";
import type { Figures, Job, Tables } from "../types.ts";
import { tableForEach, withPrefix } from "../tables.ts";
import { readLog } from "../workload.ts";
import type { Plan } from "./logger_process.ts";

const JOINING = "a script that joins JSON.stringify results";
const SCRIPT = moduleUrl("bench/cases/logger_process");

function saveRecords({ input }: Job, folder: string): string {
  const path = join(folder, "records.json");
  writeFileSync(path, JSON.stringify(readLog(input).records));
  return path;
}

/** Times a process for each way, on the same traffic. */
function raceLoggers(
  job: Job,
  traffic: Omit<Plan, "way">,
  ways: Record<string, Partial<Plan>>,
): Promise<Figures> {
  return inScratchFolder(async (folder) => {
    const [records, log] = [saveRecords(job, folder), join(folder, "log.jsonl")];
    const { time } = await raceSamples(
      Object.keys(ways),
      processesFor(job),
      (name) => timeProgram(SCRIPT, [JSON.stringify({ ...traffic, ...ways[name] }), records], log),
    );
    return time;
  });
}

export async function compare(job: Job): Promise<Tables> {
  const traffic = { lines: 1_000_000, linesPerTurn: 256, time: "number", flushOn: "turn" } as const;
  const joining = { [JOINING]: { way: "joining" } } as const;
  const times = await raceLoggers(job, traffic, {
    records: { way: "records" },
    pino: { way: "pino on us" },
    ...joining,
    "pino, buffered and synchronous": { way: "pino, sync" },
    "pino, buffered and asynchronous": { way: "pino, async" },
  });
  const withIsoTime = { ...traffic, time: "time" } as const;
  const iso = await raceLoggers(job, withIsoTime, { [US]: { way: "records" }, ...joining });
  return { ...tableForEach(["records", "pino"], times), iso };
}

/** Each mode, beside the destination of pino that loses as little to a kill. */
export async function inTurns(job: Job): Promise<Tables> {
  const traffic = { lines: 500_000, linesPerTurn: 32, time: "number" } as const;
  const ours = { records: { way: "records" }, pino: { way: "pino on us" } } as const;
  const write = await raceLoggers(job, { ...traffic, flushOn: "write" }, {
    ...ours,
    "pino, synchronous": { way: "pino, sync" },
    // For reference. On Deno and Node it batches lines, and a kill loses them.
    "pino's default destination": { way: "pino" },
  });
  const turn = await raceLoggers(job, { ...traffic, flushOn: "turn" }, {
    ...ours,
    "pino, buffered and synchronous": { way: "pino, sync" },
    "pino, buffered and asynchronous": { way: "pino, async" },
  });
  return {
    ...withPrefix("write", tableForEach(Object.keys(ours), write)),
    ...withPrefix("turn", tableForEach(Object.keys(ours), turn)),
  };
}

/** The peak memory of a process whose reader pauses after each chunk, for few and many lines. */
export function slowReader(job: Job): Promise<Tables> {
  return inScratchFolder(async (folder) => {
    const records = saveRecords(job, folder);
    async function peakOf(flushOn: Plan["flushOn"], lines: number): Promise<number> {
      const plan: Plan = { way: "records", lines, linesPerTurn: 32, time: "number", flushOn };
      const child = startScript(currentRuntime, SCRIPT, [JSON.stringify(plan), records, "peak"]);
      const peak = text(child.stderr!);
      let arrived = 0;
      for await (const chunk of child.stdout!) {
        for (let at = -1; (at = chunk.indexOf(0x0a, at + 1)) >= 0;) arrived++;
        await setTimeout(1);
      }
      if (arrived !== lines) throw new Error(`${arrived} of ${lines} lines arrived`);
      return Number(await peak);
    }
    const tables: Tables = {};
    for (const mode of ["write", "turn"] as const) {
      tables[mode] = {
        "400 000 lines": await peakOf(mode, 400_000),
        "40 000 lines": await peakOf(mode, 40_000),
      };
    }
    return tables;
  });
}
