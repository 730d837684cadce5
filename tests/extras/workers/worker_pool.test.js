import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { getEventListeners } from "node:events";
import { serve, WorkerPool } from "../../../src/extras/workers/mod.ts";
import {
  assertCode,
  assertRejectsCode,
  assertRejectsWith,
  pattern,
  sleep,
  times,
  until,
} from "../../support/helpers.js";
import { spawnFixture } from "../../support/threads.js";
import { poolOf, warmUp } from "../../support/workers.js";

const cause = new Error("from the caller");

describe("WorkerPool", () => {
  it("starts workers on demand, up to its capacity", async () => {
    await using pool = poolOf();
    assertEquals(pool.stats(), { capacity: 2, running: 0, free: 2, waiting: 0, workers: 0 });
    const results = times(500, (n) => pool.run(["echo", n]));
    assertEquals(pool.stats(), { capacity: 2, running: 2, free: 0, waiting: 498, workers: 2 });
    assertEquals(await Promise.all(results), times(500, (n) => n));
    assertEquals([await pool.run(["chatter"]), pool.seen.spawns, pool.stats().free], [
      "result",
      2,
      2,
    ]);
    const cores = new WorkerPool({ spawn: spawnFixture }).stats().capacity;
    assertEquals(cores, navigator.hardwareConcurrency);
  });

  it("serves in order, bounds the queue and leaves no abort listener", async () => {
    await using pool = poolOf({ capacity: 1, maxWaiting: 3 });
    const { signal } = new AbortController();
    const order = [];
    const tasks = times(4, (n) => pool.run(["echo", n], { signal }).then((n) => order.push(n)));
    await assertRejectsCode(pool.run(["id"]), "overloaded", "maxWaiting");
    await Promise.all(tasks);
    assertEquals([order, getEventListeners(signal, "abort").length], [[0, 1, 2, 3], 0]);
  });

  it("moves arrays by transfer", async () => {
    await using pool = poolOf();
    const bytes = pattern(1000);
    assertEquals(await pool.run(["echo", bytes], { transfer: [bytes.buffer] }), pattern(1000));
    assertEquals(bytes.length, 0);
  });

  for (const maxBatch of [1, 16]) {
    it(`captures the input at the call, with a maxBatch of ${maxBatch}`, async () => {
      await using pool = poolOf({ maxBatch });
      for (const _state of ["cold", "warm"]) {
        const task = { n: 0, values: new Int32Array(1) };
        const results = times(100, (n) => {
          task.n = task.values[0] = n;
          return pool.run(["echo", task]);
        });
        assertEquals(
          await Promise.all(results),
          times(100, (n) => ({ n, values: Int32Array.of(n) })),
        );
      }
    });
  }

  it("transfers at the call, unless it refuses the task", async () => {
    await using pool = poolOf({ capacity: 1, maxWaiting: 2 });
    const arrays = times(4, (n) => pattern(1000, n));
    const results = arrays.map((bytes) => pool.run(["echo", bytes], { transfer: [bytes.buffer] }));
    assertEquals(arrays.map(({ length }) => length), [0, 0, 0, 1000]);
    await assertRejectsCode(results.pop(), "overloaded");
    assertEquals(await Promise.all(results), times(3, (n) => pattern(1000, n)));
  });

  it("does not clone a task that starts at once before it posts it", async () => {
    const posted = [];
    await using pool = poolOf({ capacity: 1 }, undefined, (worker) => {
      const post = worker.postMessage.bind(worker);
      worker.postMessage = (message, ...rest) => (post(message, ...rest), posted.push(message));
    });
    await pool.run(["id"]);
    const input = ["echo", {}];
    await pool.run(input);
    assert(posted.flat(2).includes(input));
  });

  it("fails a worker that has not called serve at loadTimeout", async () => {
    await using pool = poolOf({ capacity: 1, loadTimeout: 20 }, () => "stuck_worker.js");
    const tasks = times(2, () => pool.run(["id"]));
    await Promise.all(
      tasks.map((task) => assertRejectsCode(task, "timeout", "has not called serve")),
    );
    assertEquals([pool.seen, pool.stats().workers], [{ spawns: 2, errors: [] }, 0]);
  });

  it("keeps an error's name, message, stack, fields and cause, and its worker", async () => {
    await using pool = poolOf({ capacity: 1 });
    assertEquals((await assertRejects(() => pool.run(["echo", () => {}]))).name, "DataCloneError");
    const error = await assertRejects(() => pool.run(["throw"]), Error, "bad input");
    assertEquals([error.name, error.code, error.cause.message], [
      "ParseError",
      "E_PARSE",
      "too far",
    ]);
    assert(error.stack.includes("fixtures/worker.js") && error.cause instanceof RangeError);
    await assertRejectsWith(pool.run(["reject", "plain"]), "plain");
    for (const input of [["uncloneable"], ["echo", () => {}]]) {
      assertEquals((await assertRejects(() => pool.run(input))).name, "DataCloneError");
    }
    assertEquals([await pool.run(["echo", 1]), pool.seen.spawns], [1, 1]);
  });

  for (
    const [task, text] of [["crash", "crashed on purpose"], ["exit", "exited"], ["close", "exited"]]
  ) {
    it(`loses only the task whose worker does a ${task}`, async () => {
      await using pool = poolOf();
      const doomed = assertRejects(() => pool.run([task]), Error, text);
      assertEquals(await Promise.all(times(20, (n) => pool.run(["echo", n]))), times(20, (n) => n));
      await doomed;
      await warmUp(pool, 2);
      assertEquals(pool.seen, { spawns: 3, errors: [] });
    });
  }

  it("spends one start per task on a script that cannot load, and recovers", async () => {
    for (const script of ["broken_worker.js", "missing.js"]) {
      await using pool = poolOf({ minWorkers: 1 }, (spawn) => spawn < 5 ? script : "worker.js");
      await until(() => pool.seen.errors.length === 1);
      await Promise.all(times(4, () => assertRejects(() => pool.run(["id"]), Error)));
      await sleep(50);
      assertEquals([pool.seen.spawns, pool.stats().workers], [5, 0]);
      assertEquals(await pool.run(["echo", 1]), 1);
    }
  });

  it("rejects with what spawn throws, and reports a crash that concerns no task", async () => {
    const failing = poolOf({}, () => {
      throw cause;
    });
    await assertRejectsWith(failing.run(["id"]), cause);
    await using pool = poolOf();
    await pool.run(["crashLater"]);
    await until(() => pool.seen.errors.length === 1);
    assertEquals([pool.stats().workers, await pool.run(["echo", 1])], [0, 1]);
  });

  it("replaces the worker of an aborted task only if that was running", async () => {
    await using pool = poolOf({ capacity: 1 });
    const abort = async (...inputs) => {
      const controller = new AbortController();
      const tasks = inputs.map((input) => pool.run(input, { signal: controller.signal }));
      controller.abort(cause);
      await Promise.all(tasks.map((task) => assertRejectsWith(task, cause)));
    };
    await abort(["exit"], ["exit"]);
    const first = await pool.run(["id"]);
    assertEquals(pool.seen.spawns, 1);
    await abort(["block", 500], ["exit"], ["exit"]);
    assert(await pool.run(["id"]) !== first);
    assertEquals(pool.seen, { spawns: 2, errors: [] });
  });

  it("starts minWorkers ahead, and expires the others", async () => {
    await using pool = poolOf({ capacity: 3, minWorkers: 1, idleTimeout: 10 });
    assertEquals(pool.stats().workers, 1);
    await Promise.all(times(3, () => pool.run(["id"])));
    await until(() => pool.stats().workers === 1);
    await sleep(50);
    assertEquals([pool.stats().workers, pool.seen.spawns], [1, 3]);
  });

  it("is tuned up at once, and down as tasks end", async () => {
    await using pool = poolOf({ capacity: 1 });
    const tasks = times(4, () => pool.run(["sleep", 5]));
    pool.tune(3);
    assertEquals(pool.stats().running, 3);
    pool.tune(1);
    await Promise.all(tasks);
    assertEquals(pool.stats(), { capacity: 1, running: 0, free: 1, waiting: 0, workers: 1 });
  });

  it("finishes accepted tasks on close, or cuts them off at the deadline, and reboots", async () => {
    const pool = poolOf({ capacity: 1 });
    const accepted = times(3, (n) => pool.run(["echo", n]));
    const closing = pool.close();
    await assertRejectsCode(pool.run(["id"]), "closed");
    assertCode(() => pool.reboot(), "closed", "still closing");
    await closing;
    assertEquals([await Promise.all(accepted), pool.stats().workers], [[0, 1, 2], 0]);

    pool.reboot();
    await warmUp(pool, 1);
    const before = pool.run(["sleep", 5]);
    pool.reboot();
    assert(await pool.run(["id"]) !== await before);
    const cutOff = times(2, () => assertRejectsCode(pool.run(["sleep", 60_000]), "closed"));
    await Promise.all([...cutOff, pool.close({ timeout: 20 })]);
    assertEquals([pool.stats().workers, pool.seen.errors], [0, []]);
  });

  it("refuses bad input", async () => {
    assertThrows(() => new WorkerPool({}), TypeError, "spawn");
    assertThrows(() => poolOf({ minWorkers: 3 }), RangeError, "minWorkers");
    assertThrows(() => poolOf().tune(0), RangeError, "capacity");
    await assertRejects(() => poolOf({ spawn: () => ({}) }).run(1), TypeError, "Worker");
    await assertRejects(() => poolOf().run(1, { transfer: 1 }), TypeError, "transfer");
    assertThrows(() => serve(() => {}, { port: {} }), TypeError, "parentPort");
  });
});
