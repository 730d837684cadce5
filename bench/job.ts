// Measures one case on the runtime that runs this file, and prints the figures as JSON.

import process from "node:process";
import { moduleUrl } from "./runtimes.ts";
import type { Job } from "./types.ts";

const job: Job = JSON.parse(process.argv[2]);
try {
  const cases = await import(moduleUrl(`bench/cases/${job.module}`).href);
  console.log(JSON.stringify(await cases[job.run](job)));
} catch (error) {
  console.error((error as Error).message);
  process.exit(1);
}
