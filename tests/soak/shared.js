// Four threads pass 100 million loans of one SharedBytePool to one another.

import process from "node:process";
import { SharedBytePool } from "../../src/extras/shared/mod.ts";
import { WorkerPool } from "../../src/extras/workers/mod.ts";
import { emptyMailboxes, newMailboxes, SMALL_GRANULES } from "../support/shared_traffic.js";
import { spawnFixture } from "../support/threads.js";

const [TASKS, LOANS] = [100, 1_000_000];
const start = performance.now();
const pool = new SharedBytePool(SMALL_GRANULES);
const mailboxes = newMailboxes();
await using workers = new WorkerPool({
  spawn: () => spawnFixture("shared_worker.js"),
  capacity: 4,
  taskTimeout: 60_000,
});

const counts = await Promise.all(
  Array.from(
    { length: TASKS },
    (_, seed) => workers.run(["passLoans", pool.memory, mailboxes, LOANS, seed]),
  ),
);
const corrupt = counts.reduce((sum, count) => sum + count, emptyMailboxes(pool, mailboxes));
const { inUse, inUseBytes } = pool.stats();
const isGood = corrupt + inUse + inUseBytes === 0;
const seconds = ((performance.now() - start) / 1000).toFixed(0);
console.log(`${navigator.userAgent}: ${TASKS * LOANS} shared loans in ${seconds} s`);
console.log(`  ${isGood ? "ok    " : "FAILED"} ${corrupt} corrupt, ${inUse} left open`);
if (!isGood) process.exitCode = 1;
