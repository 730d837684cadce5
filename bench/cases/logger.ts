import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { US } from "../catalog.ts";
import { inScratchFolder, raceSamples, timeProgram } from "../isolated.ts";
import { moduleUrl } from "../runtimes.ts";
import type { Figures, Job } from "../types.ts";
import { readLog } from "../workload.ts";

export function compare(job: Job): Promise<Figures[]> {
  return inScratchFolder((folder) => {
    const [records, log] = [join(folder, "records.json"), join(folder, "log.jsonl")];
    writeFileSync(records, JSON.stringify(readLog(job.input).records));
    const ways: Record<string, string> = {
      [US]: "ours",
      "pino, buffered and synchronous": "sync",
      "pino, buffered and asynchronous": "async",
    };
    return raceSamples(
      Object.keys(ways),
      Math.ceil(job.rounds / 2),
      (name) => timeProgram(moduleUrl("bench/cases/logger_process"), [ways[name], records], log),
    );
  });
}
