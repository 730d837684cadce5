import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { US } from "../catalog.ts";
import { inScratchFolder, raceSamples, timeProgram } from "../isolated.ts";
import { moduleUrl } from "../runtimes.ts";
import type { Figures, Job } from "../types.ts";
import { readLog } from "../workload.ts";

const PINO_ON_US = "pino on LogWriter";

export function compare(job: Job): Promise<Figures[]> {
  return inScratchFolder(async (folder) => {
    const [records, log] = [join(folder, "records.json"), join(folder, "log.jsonl")];
    writeFileSync(records, JSON.stringify(readLog(job.input).records));
    const ways: Record<string, string> = {
      [US]: "records",
      [PINO_ON_US]: "pino",
      "pino, buffered and synchronous": "sync",
      "pino, buffered and asynchronous": "async",
    };
    const [{ [US]: ours, [PINO_ON_US]: pinoOnUs, ...rivals }] = await raceSamples(
      Object.keys(ways),
      Math.ceil(job.rounds / 2),
      (name) => timeProgram(moduleUrl("bench/cases/logger_process"), [ways[name], records], log),
    );
    return [ours, pinoOnUs].map((time) => ({ [US]: time, ...rivals }));
  });
}
