import genericPool from "generic-pool";
import { createPool } from "lightning-pool";
import { once } from "node:events";
import { Worker as NodeWorker } from "node:worker_threads";
import tarn from "tarn";
import { ConnectionPool } from "../../src/extras/connections/mod.ts";
import { WorkerPool } from "../../src/extras/workers/mod.ts";
import { US } from "../catalog.ts";
import { currentRuntime, moduleUrl } from "../runtimes.ts";
import { emit, race } from "../timing.ts";
import type { Figures, Job, Tables } from "../types.ts";

const times = <T>(count: number, make: (index: number) => T): T[] =>
  Array.from({ length: count }, (_, index) => make(index));
const create = (): Promise<{ id: number }> => Promise.resolve({ id: 1 });
const destroy = (): Promise<void> => Promise.resolve();

export async function connections(job: Job): Promise<Figures> {
  const loops = 2000;
  const ours = new ConnectionPool({ connect: create, close: destroy });
  const generic = genericPool.createPool<{ id: number }>({ create, destroy }, { max: 10 });
  const tarnPool = new tarn.Pool<{ id: number }>({ create, destroy, min: 0, max: 10 });
  const lightning = createPool<{ id: number }>({ create, destroy }, { max: 10, validation: false });
  const result = await race(
    {
      async [US]() {
        for (let i = 0; i < loops; i++) {
          const lease = await ours.acquire("host");
          emit(lease.value.id);
          lease.free();
        }
      },
      async "generic-pool"() {
        for (let i = 0; i < loops; i++) {
          const connection = await generic.acquire();
          emit(connection.id);
          generic.release(connection);
        }
      },
      async tarn() {
        for (let i = 0; i < loops; i++) {
          const connection = await tarnPool.acquire().promise;
          emit(connection.id);
          tarnPool.release(connection);
        }
      },
      async "lightning-pool"() {
        for (let i = 0; i < loops; i++) {
          const connection = await lightning.acquire();
          emit(connection.id);
          lightning.release(connection);
        }
      },
    },
    loops,
    job,
  );
  await generic.drain();
  await Promise.all([ours.close(), generic.clear(), tarnPool.destroy(), lightning.closeAsync()]);
  return result;
}

export async function waiters(job: Job): Promise<Tables> {
  const pool = new ConnectionPool({
    connect: create,
    close: destroy,
    maxPerHost: 1,
    maxWaiting: Infinity,
  });
  const serve = (count: number): Promise<unknown> =>
    Promise.all(times(count, () => pool.acquire("host").then((lease) => lease.free())));
  const abort = async (count: number): Promise<void> => {
    const lease = await pool.acquire("host");
    const controller = new AbortController();
    const waits = times(count, () => pool.acquire("host", { signal: controller.signal }));
    // Handled first: Deno takes quadratic time over rejections that get their handlers late.
    const settled = Promise.allSettled(waits);
    controller.abort();
    await settled;
    lease.free();
  };
  const results: Tables = {};
  for (const [name, wait] of Object.entries({ serve, abort })) {
    results[name] = await race(
      {
        async "100 000 at once"() {
          await wait(100_000);
          emit(pool.stats().waiting);
        },
        async "10 000 at once"() {
          for (let i = 0; i < 10; i++) await wait(10_000);
          emit(pool.stats().waiting);
        },
      },
      100_000,
      { ...job, rounds: Math.ceil(job.rounds / 2) },
    );
  }
  await pool.close();
  return results;
}

function twoWorkers(maxBatch: number = 1): WorkerPool<number, number> {
  const Thread = globalThis.Worker ?? NodeWorker;
  const spawn = () => new Thread(moduleUrl("bench/cases/task_worker"), { type: "module" });
  return new WorkerPool({ spawn, capacity: 2, minWorkers: 2, maxBatch });
}

export async function smallTasks(job: Job): Promise<Figures> {
  const inputs = times(2000, (i) => i % 10);
  const [ours, unbatched] = [twoWorkers(64), twoWorkers()];
  const options = {
    filename: moduleUrl("bench/cases/task").href,
    minThreads: 2,
    maxThreads: 2,
  };
  // The rivals are made for Node.
  const [piscina, tinypool] = currentRuntime !== "node" ? [] : [
    new (await import("piscina")).Piscina(options),
    new (await import("tinypool")).Tinypool(options),
  ];
  const result = await race(
    {
      [US]: async () => (await Promise.all(inputs.map((n) => ours.run(n)))).forEach(emit),
      "the same without maxBatch": async () =>
        (await Promise.all(inputs.map((n) => unbatched.run(n)))).forEach(emit),
      piscina: piscina &&
        (async () => (await Promise.all(inputs.map((n) => piscina.run(n)))).forEach(emit)),
      tinypool: tinypool &&
        (async () => (await Promise.all(inputs.map((n) => tinypool.run(n)))).forEach(emit)),
    },
    inputs.length,
    job,
  );
  await Promise.all([ours.close(), unbatched.close(), piscina?.destroy(), tinypool?.destroy()]);
  return result;
}

export async function cpuTasks(job: Job): Promise<Figures> {
  const inputs = times(16, (i) => 10_000_000 + i);
  const ours = twoWorkers(64);
  const bare = times(2, () => new NodeWorker(moduleUrl("bench/cases/bare_worker")));
  const result = await race(
    {
      [US]: async () => (await Promise.all(inputs.map((n) => ours.run(n)))).forEach(emit),
      async "two bare workers"() {
        const results: number[] = [];
        let next = 0;
        await Promise.all(bare.map(async (worker) => {
          for (let index; (index = next++) < inputs.length;) {
            worker.postMessage(inputs[index]);
            [results[index]] = await once(worker, "message");
          }
        }));
        results.forEach(emit);
      },
    },
    inputs.length,
    job,
  );
  await Promise.all([ours.close(), ...bare.map((worker) => worker.terminate())]);
  return result;
}
