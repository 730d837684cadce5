// Counts a file's lines on several threads. The main thread reads it into shared loans, and the
// workers get only their ids, and return the loans.
//
//   node examples/shared.ts [FILE]     (or: bun, deno run -A)

import { closeSync, openSync, readSync } from "node:fs";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { SharedBytePool } from "../src/extras/shared/mod.ts";
import { WorkerPool } from "../src/extras/workers/mod.ts";

const PIECE = 16 * 1024;
const LANES = 128;
const script = new URL("./count_worker.ts", import.meta.url);
const Thread = globalThis.Worker ?? (await import("node:worker_threads")).Worker;

// Each lane has one loan at a time, whatever the file's size. The pool needs room to spare, because
// a worker in the middle of `put` briefly keeps the storage beside its loan from being lent.
const pool = new SharedBytePool({ capacity: 2 * LANES * PIECE });
await using workers = new WorkerPool<number, number>({
  spawn() {
    const worker = new Thread(script, { type: "module" });
    worker.postMessage(pool.memory);
    return worker;
  },
  maxBatch: 32,
});

async function count(id: number): Promise<number> {
  try {
    return await workers.run(id);
  } catch (error) {
    try {
      // A worker that died may or may not have returned the loan. If it did, this throws.
      pool.put(id);
    } catch { /* It is back. */ }
    throw error;
  }
}

const file = openSync(process.argv[2] ?? fileURLToPath(import.meta.url), "r");
let lines = 0;
await Promise.all(Array.from({ length: LANES }, async () => {
  for (;;) {
    const id = pool.getUnsafe(PIECE);
    const bytes = pool.view(id);
    const size = readSync(file, bytes);
    if (size === 0) return pool.put(id);
    bytes.fill(0, size);
    const found = await count(id);
    lines += found;
  }
}));
closeSync(file);
console.log(`${lines} lines, ${pool.stats().inUse} loans still open`);
