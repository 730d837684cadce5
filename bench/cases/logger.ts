import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { US } from "../catalog.ts";
import { inScratchFolder, raceSamples, timeProgram } from "../isolated.ts";
import { moduleUrl } from "../runtimes.ts";
import type { Figures, Job } from "../types.ts";
import { readLog } from "../workload.ts";
import type { Plan } from "./logger_process.ts";

const PINO_ON_US = "pino on LogWriter";
const JOINING = "a script that joins JSON.stringify results";

/** Times a process for each way, on the same traffic. */
function raceLoggers(
  job: Job,
  traffic: Omit<Plan, "way">,
  ways: Record<string, Partial<Plan>>,
): Promise<Figures> {
  return inScratchFolder(async (folder) => {
    const [records, log] = [join(folder, "records.json"), join(folder, "log.jsonl")];
    writeFileSync(records, JSON.stringify(readLog(job.input).records));
    const script = moduleUrl("bench/cases/logger_process");
    const [times] = await raceSamples(
      Object.keys(ways),
      Math.ceil(job.rounds / 2),
      (name) => timeProgram(script, [JSON.stringify({ ...traffic, ...ways[name] }), records], log),
    );
    return times;
  });
}

export async function compare(job: Job): Promise<Figures[]> {
  const traffic = { lines: 1_000_000, linesPerTurn: 256, time: "number", flushOn: "turn" } as const;
  const both = { [US]: { way: "records" }, [JOINING]: { way: "joining" } } as const;
  const { [US]: ours, [PINO_ON_US]: pinoOnUs, ...rivals } = await raceLoggers(job, traffic, {
    ...both,
    [PINO_ON_US]: { way: "pino on us" },
    "pino, buffered and synchronous": { way: "pino, sync" },
    "pino, buffered and asynchronous": { way: "pino, async" },
  });
  return [
    ...[ours, pinoOnUs].map((time) => ({ [US]: time, ...rivals })),
    await raceLoggers(job, { ...traffic, time: "time" }, both),
  ];
}

export async function inTurns(job: Job): Promise<Figures[]> {
  const traffic = { lines: 500_000, linesPerTurn: 32, time: "number", flushOn: "turn" } as const;
  const { rival, ...ours } = await raceLoggers(job, traffic, {
    turn: { way: "records" },
    pino: { way: "pino on us" },
    write: { way: "records", flushOn: "write" },
    rival: { way: "pino" },
  });
  return Object.values(ours).map((time) => ({ [US]: time, "pino's default destination": rival }));
}
