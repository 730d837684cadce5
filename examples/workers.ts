// Sends pooled arrays to threads and takes them back, without copying a byte.

import { BytePool } from "../mod.ts";
import { WorkerPool } from "../src/extras/workers/mod.ts";

type Bytes = Uint8Array<ArrayBuffer>;

const script = new URL("./invert_worker.ts", import.meta.url);
const Thread = globalThis.Worker ?? (await import("node:worker_threads")).Worker;

const bytes = new BytePool();
await using workers = new WorkerPool<Bytes, Bytes>({
  spawn: () => new Thread(script, { type: "module" }),
  capacity: 2,
});

async function invertsRight(value: number): Promise<boolean> {
  const image = bytes.getUnsafe(1024 * 1024).fill(value);
  try {
    const result = await workers.run(image, { transfer: [image.buffer] });
    const right = result.every((byte) => byte === 255 - value);
    // The memory is back under a new `ArrayBuffer`, which the pool now takes over.
    bytes.adopt(result.buffer);
    return right;
  } finally {
    // `image` was detached by the transfer. This ends its loan.
    bytes.put(image);
  }
}

let right = 0;
for (let round = 0; round < 10; round++) {
  right += (await Promise.all([round, round + 100].map(invertsRight))).filter(Boolean).length;
}
const { misses, inUse } = bytes.stats();
console.log(`${right} right images from ${misses} allocations, ${inUse} still in use`);
