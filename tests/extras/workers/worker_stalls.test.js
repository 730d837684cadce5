import { assert, assertEquals, assertRejects } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import {
  assertRejectsCode,
  assertRejectsWith,
  sleep,
  times,
  until,
} from "../../support/helpers.js";
import { outputOf } from "../../support/process.js";
import { poolOf, warmUp } from "../../support/workers.js";

const cause = new Error("from the caller");
const stuckAt = (index) => (spawn) => spawn === index ? "stuck_worker.js" : "worker.js";

describe("A WorkerPool with a slow worker", () => {
  it("loses one task at most to a worker that is stuck before serve", async () => {
    await using pool = poolOf({ capacity: 4 }, stuckAt(0));
    await assertRejects(() => pool.run(["id"], { signal: AbortSignal.timeout(20) }), DOMException);
    for (let n = 0; n < 5; n++) assertEquals(await pool.run(["echo", n]), n);
  });

  it("gives a task to a warm worker rather than wait for one that is starting", async () => {
    await using pool = poolOf({}, stuckAt(1));
    const warm = await pool.run(["id"]);
    assertEquals(await Promise.all(times(3, () => pool.run(["sleep", 5]))), times(3, () => warm));
    assertEquals([pool.seen.spawns, pool.stats().free], [2, 2]);
  });

  it("lets a worker finish loading before it stops it", async () => {
    const { promise: loading, resolve } = Promise.withResolvers();
    const listen = (worker) => worker.on?.("message", resolve) ?? (worker.onmessage = resolve);
    const pool = poolOf({ minWorkers: 1 }, () => "loading_worker.js", listen);
    await loading;
    await pool.close();
    assertEquals([pool.stats().workers, pool.seen.errors], [0, []]);
  });

  it("rejects the task of a script that exits before serve, and closes", async () => {
    await using pool = poolOf({}, () => "exiting_worker.js");
    await assertRejects(() => pool.run(["id"]), Error, "exited");
  });

  it("counts taskTimeout from a task's start, and replaces the worker", async () => {
    await using pool = poolOf({ capacity: 1, taskTimeout: 500 });
    const ids = await Promise.all(times(6, () => pool.run(["sleep", 100])));
    const [late, next] = [pool.run(["sleep", 60_000]), pool.run(["id"])];
    await assertRejectsCode(late, "timeout", "taskTimeout");
    assert(await next !== ids[0]);
  });

  it("keeps the deadline of a close whose wait was aborted", async () => {
    const pool = poolOf();
    const task = assertRejectsCode(pool.run(["sleep", 60_000]), "closed");
    await assertRejects(
      () => pool.close({ timeout: 50, signal: AbortSignal.timeout(1) }),
      DOMException,
    );
    await task;
    await pool.close();
  });
});

describe("A worker that stops", () => {
  it("has printed all that it logged", async () => {
    const stdout = await outputOf("tests/fixtures/log_and_close.js");
    assertEquals(stdout, times(100, (i) => `line ${i}\n`).join(""));
  });

  it("runs onStop first, within a bound, and its failure is reported", async () => {
    await Promise.all([["throw"], ["hang"], ["hang", 10]].map(async ([kind, timeout]) => {
      const pool = poolOf();
      await pool.run(["onStop", kind]);
      await pool.close({ timeout });
      assertEquals(
        pool.seen.errors.map(({ message }) => message),
        kind === "throw" ? ["from onStop"] : [],
      );
    }));
  });

  it("by an earlier task's error says that it crashed, with the cause", async () => {
    await using pool = poolOf({ capacity: 1 });
    const [, next] = [pool.run(["rejectLater"]), pool.run(["sleep", 60_000])];
    const error = await assertRejects(() => next, Error, "The worker crashed");
    assert(error.cause.message.includes("left behind") && error.code === undefined);
  });
});

describe("A thrown value", () => {
  it("keeps its nested errors, and all of an object but its methods", async () => {
    await using pool = poolOf();
    const { errors, details } = await assertRejects(
      () => pool.run(["throwMany"]),
      AggregateError,
      "many",
    );
    assertEquals([errors[0].code, errors[1], details.failures[0].code], [
      "E_NESTED",
      "plain",
      "E_NESTED",
    ]);
    assert(errors[0] instanceof Error);
    assertEquals(await assertRejects(() => pool.run(["throwObject"])), {
      message: "plain",
      code: 7,
    });
  });
});

/** A pool whose tasks have proved short, and the sizes of the batches that it has sent since. */
async function batchingPool(options) {
  const sizes = [];
  const pool = poolOf({ maxBatch: 16, ...options }, undefined, (worker) => {
    const post = worker.postMessage.bind(worker);
    worker.postMessage = (message, ...rest) => {
      post(message, ...rest);
      if (Array.isArray(message[1])) sizes.push(message[1].length);
    };
  });
  await warmUp(pool, pool.stats().capacity);
  await until(async () => {
    await Promise.all(times(400, (n) => pool.run(["echo", n])));
    return sizes.at(-8) === 16;
  });
  sizes.length = 0;
  return Object.assign(pool, { sizes });
}

describe("A WorkerPool with maxBatch", () => {
  it("sends waiting tasks together, and a lone one at once", async () => {
    await using pool = await batchingPool({ capacity: 1 });
    const lone = pool.run(["echo", 0]);
    assertEquals(pool.sizes, [1]);
    const results = await Promise.all([lone, ...times(999, (n) => pool.run(["echo", n + 1]))]);
    assertEquals([results, Math.max(...pool.sizes)], [times(1000, (n) => n), 16]);
  });

  it("spreads long tasks over all workers, also when they follow short ones", async () => {
    for (const name of ["block", "sleep"]) {
      await using pool = await batchingPool();
      const long = (n) => n >= 2 && n < 14;
      const results = await Promise.all(times(64, (n) => pool.run(long(n) ? [name, 40] : ["id"])));
      const ids = results.filter((_, n) => long(n));
      const share = ids.filter((id) => id === ids[0]).length;
      assert(share >= 3 && share <= 9, `one worker ran ${share} of 12`);
    }
  });

  it("does not hold results back behind a task that waits", async () => {
    const pool = await batchingPool({ capacity: 1 });
    const quick = times(5, (n) => pool.run(["echo", n]));
    const slow = assertRejectsCode(pool.run(["sleep", 60_000]), "closed");
    assertEquals(await Promise.all(quick), [0, 1, 2, 3, 4]);
    await Promise.all([slow, pool.close({ timeout: 0 })]);
  });

  it("keeps neighbours apart: their throws, aborts, transfers and objects", async () => {
    await using pool = await batchingPool({ capacity: 1 });
    const controller = new AbortController();
    const shared = { count: 0 };
    const outcome = (promise) => promise.catch((error) => error === cause ? "aborted" : error.name);
    const round = (n) => {
      const bytes = Uint8Array.of(n);
      return [
        [pool.run(["throw"]), "ParseError"],
        [pool.run(["reuse", n]), { value: n }],
        [pool.run(["reuse", -1]), { value: -1 }],
        [pool.run(["change", shared]), 0],
        [pool.run(["change", shared]), 0],
        [pool.run(["uncloneable"]), "DataCloneError"],
        [pool.run(["echo", () => {}]), "DataCloneError"],
        [pool.run(["echo", Uint8Array.of(n)]), Uint8Array.of(n)],
        [pool.run(["echo", n]), n],
        [pool.run(["echo", bytes], { transfer: [bytes.buffer] }), Uint8Array.of(n)],
      ];
    };
    const cases = times(30, round).flat();
    const runs = new Int32Array(new SharedArrayBuffer(4));
    cases.push(
      [pool.run(["count", [runs, 0, "sleep", 60_000]], { signal: controller.signal }), "aborted"],
      ...round(99),
    );
    const outcomes = cases.map(([promise]) => outcome(promise));
    await outcomes[299];
    await until(() => Atomics.load(runs, 0) === 1);
    controller.abort(cause);
    assertEquals(await Promise.all(outcomes), cases.map(([, expected]) => expected));
    assert(Math.max(...pool.sizes) > 1);
    await assertRejectsWith(pool.run(["id"], { signal: controller.signal }), cause);
  });

  it("runs no task twice after a crash or a timeout, and runs those that had not started", async () => {
    for (const [name, argument] of [["exit"], ["crash"], ["block", 900]]) {
      await using pool = await batchingPool({ capacity: 1, taskTimeout: 400 });
      const runs = new Int32Array(new SharedArrayBuffer(4 * 40));
      const outcomes = await Promise.allSettled(
        times(
          40,
          (n) => pool.run(["count", [runs, n, ...n === 6 ? [name, argument] : ["echo", n]]]),
        ),
      );
      // Deno lets the old thread run to its end, and it must not go on with its batch then.
      if (name === "block") await sleep(600);
      assertEquals([...runs], times(40, () => 1));
      assertEquals(outcomes.slice(6).map(({ value }) => value), [
        undefined,
        ...times(33, (n) => n + 7),
      ]);
    }
  });
});
