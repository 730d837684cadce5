// The real `serve` behind ports of our own, which deliver each message only when the schedule says.

import { assert, assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import fc from "fast-check";
import { EventEmitter } from "node:events";
import { serve, WorkerPool } from "../../../src/extras/workers/mod.ts";
import { check } from "../../support/helpers.js";

describe("A WorkerPool under any schedule of stalls", () => {
  it("keeps no task from an idle worker, runs none twice, and stops every worker", () => {
    const name = fc.oneof(
      { weight: 12, arbitrary: fc.constantFrom("run", "burst", "step", "step", "step", "step") },
      fc.constantFrom("abort", "crash", "tune"),
    );
    const steps = fc.array(fc.tuple(name, fc.nat(99)), { maxLength: 90, size: "max" });
    return check(fc.asyncProperty(steps, fc.constantFrom(1, 8), fc.nat(1), runSchedule), 300);
  });
});

async function runSchedule(steps, maxBatch, minWorkers) {
  const workers = new Set();
  const runs = [];
  function spawn() {
    // What waits to happen in the worker, and in the pool.
    const [inbox, outbox] = [[], []];
    const port = new EventEmitter();
    const worker = Object.assign(new EventEmitter(), { inbox, outbox, isReady: false });
    worker.postMessage = (message) => inbox.push(() => port.emit("message", message));
    port.postMessage = (message) =>
      outbox.push(() => (worker.isReady = true, worker.emit("message", message)));
    worker.terminate = () => workers.delete(worker);
    inbox.push(() => serve((n) => (runs[n]++, -n), { port }));
    workers.add(worker);
    return worker;
  }
  const pool = new WorkerPool({ spawn, capacity: 3, maxBatch, minWorkers, onError() {} });

  const faults = [];
  const controllers = [];
  let unsettled = 0;
  function run(options) {
    const n = runs.push(0) - 1;
    unsettled++;
    pool.run(n, options).then(
      (result) => (result !== -n || runs[n] !== 1) && faults.push(`task ${n} gave ${result}`),
      (error) => /crashed|broken|abort/i.test(error.message) || faults.push(error),
    ).finally(() => unsettled--);
  }
  const actions = {
    run: () => run({ signal: controllers[controllers.push(new AbortController()) - 1].signal }),
    burst: (n) => Array.from({ length: n % 20 }, () => run()),
    step(n) {
      const boxes = [...workers].flatMap(({ inbox, outbox }) => [inbox, outbox]).filter((box) =>
        box.length
      );
      boxes[n % boxes.length]?.shift()();
    },
    abort: (n) => controllers[n % controllers.length]?.abort(),
    crash: (n) => [...workers][n % workers.size]?.emit("error", new Error("broken")),
    tune: (n) => pool.tune(1 + n % 3),
  };
  const settleDown = async () => {
    for (let tick = 0; tick < 10; tick++) await undefined;
  };
  for (const [name, n] of steps) {
    actions[name](n);
    await settleDown();
    const { waiting, free, workers: count } = pool.stats();
    const hasIdle = [...workers].some((w) => w.isReady && w.inbox.length + w.outbox.length === 0);
    const carried = [...workers].filter(({ isReady }) => isReady).length;
    if (waiting > 0 && (free > 0 || hasIdle)) faults.push("a task waits beside a free place");
    if (hasIdle && maxBatch === 1 && unsettled >= carried) faults.push("a task waits for a start");
    assert(count <= 3);
  }
  let isClosed = false;
  pool.close().then(() => isClosed = true);
  for (let round = 0; !isClosed; round++) {
    assert(round < 10_000, "the pool never closed");
    actions.step(round);
    await settleDown();
  }
  assertEquals([faults, unsettled, workers.size, runs.every((count) => count <= 1)], [
    [],
    0,
    0,
    true,
  ]);
}
