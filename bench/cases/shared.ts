import { Worker as NodeWorker } from "node:worker_threads";
import { BytePool } from "../../mod.ts";
import { SharedBytePool } from "../../src/extras/shared/mod.ts";
import { WorkerPool } from "../../src/extras/workers/mod.ts";
import { US } from "../catalog.ts";
import { currentRuntime, moduleUrl } from "../runtimes.ts";
import { emit, race, type Run } from "../timing.ts";
import type { Figures, Job, Tables } from "../types.ts";
import { KiB } from "../workload.ts";
import { LOOPS } from "./borrowing.ts";
import { pooledSameSize } from "./bytes.ts";
import type { Input, Output } from "./shared_worker.ts";

export function loans(job: Job): Promise<Figures> {
  const pool = new SharedBytePool();
  const escaped: Uint8Array[] = [];
  return race(
    {
      [US]() {
        let sum = 0;
        for (let i = 0; i < LOOPS; i++) {
          const id = pool.getUnsafe(16 * KiB);
          const bytes = escaped[0] = pool.view(id);
          bytes[0] = i;
          sum += bytes[0];
          pool.put(id);
        }
        emit(sum);
      },
      "our single-threaded getUnsafe/put": pooledSameSize(),
    },
    LOOPS,
    job,
  );
}

/** The main thread fills each payload, and keeps 128 tasks in flight on two workers. */
export async function tasks(job: Job): Promise<Tables> {
  const [shared, bytes] = [new SharedBytePool(), new BytePool()];
  const Thread = globalThis.Worker ?? NodeWorker;
  const spawn = (): Worker => {
    const worker = new Thread(moduleUrl("bench/cases/shared_worker"), { type: "module" });
    worker.postMessage(shared.memory);
    return worker;
  };
  // No batches, because a task that transfers an array cannot be batched.
  const ours = new WorkerPool<Input, Output>({ spawn, capacity: 2, minWorkers: 2 });
  const filename = moduleUrl("bench/cases/shared_task").href;
  const piscina = currentRuntime === "node"
    ? new (await import("piscina")).Piscina({ filename, minThreads: 2, maxThreads: 2 })
    : undefined;
  const [lanes, each] = [128, 8];
  const inLanes = (task: () => Promise<unknown>): Run => () =>
    Promise.all(Array.from({ length: lanes }, async () => {
      for (let i = 0; i < each; i++) emit(await task() as number);
    }));

  const tables: Tables = {};
  for (const size of [4 * KiB, 64 * KiB]) {
    const payload = new Uint8Array(size).fill(7);
    const contenders = {
      [US]: inLanes(() => {
        const id = shared.getUnsafe(size);
        shared.view(id).set(payload);
        return ours.run(id);
      }),
      "a new array, transferred through WorkerPool": inLanes(() => {
        const bytes = payload.slice();
        return ours.run({ bytes, comesBack: false }, { transfer: [bytes.buffer] });
      }),
      "a new array, transferred through piscina": piscina && inLanes(() => {
        const bytes = payload.slice();
        return piscina.run(bytes, { transferList: [bytes.buffer] });
      }),
      "a BytePool array there and back, with adopt": inLanes(async () => {
        const loan = bytes.getUnsafe(size);
        loan.set(payload);
        const output = await ours.run({ bytes: loan, comesBack: true }, {
          transfer: [loan.buffer],
        });
        const { sum, buffer } = output as Exclude<Output, number>;
        bytes.put(loan);
        bytes.adopt(buffer);
        return sum;
      }),
    };
    tables[`${size / KiB} KiB`] = await race(contenders, lanes * each, job);
  }
  await Promise.all([ours.close(), piscina?.destroy()]);
  return tables;
}
