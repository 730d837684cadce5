import { assert, assertEquals, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { spawnSync } from "node:child_process";
import process from "node:process";
import { setImmediate } from "node:timers";
import { BytePool, Pool } from "../../mod.ts";
import { times, until } from "../support/helpers.js";
import { outputOf, projectPath, runScript } from "../support/process.js";

const kinds = {
  Pool: (options) => new Pool({ create: () => ({}), ...options }),
  BytePool: (options) => new BytePool(options),
};

const cycle = (pool, count) => times(count, () => pool.get(100)).forEach((item) => pool.put(item));

/** Replaces both kinds of timer during `work`, and a turn after it. */
async function withTimers(replacement, work) {
  const [{ setTimeout }, { waitAsync }] = [globalThis, Atomics];
  globalThis.setTimeout = (...args) => replacement(setTimeout, ...args);
  Atomics.waitAsync = (...args) => replacement(waitAsync, ...args);
  try {
    await work();
    await new Promise((resolve) => setTimeout(resolve));
  } finally {
    globalThis.setTimeout = setTimeout;
    Atomics.waitAsync = waitAsync;
  }
}

/** Gives `work` a function that ends the waits that have begun, and resolves to their delays. */
function withManualTimers(work) {
  const waits = [];
  const holding = (_original, callback, ...rest) => {
    const value = new Promise((resolve) => waits.push({ delay: rest.at(-1), resolve }));
    return typeof callback === "function" ? value.then(callback) : { value };
  };
  const settle = () => new Promise((resolve) => setImmediate(resolve));
  return withTimers(holding, () =>
    work(async (count = Infinity) => {
      await settle();
      const delays = waits.splice(0, count).map(({ delay, resolve }) => (resolve(), delay));
      await settle();
      return delays;
    }));
}

for (const [kind, make] of Object.entries(kinds)) {
  describe(`Retention in a ${kind}`, () => {
    it("gives a burst back within two generations of light load", () => {
      const pool = make({ maxIdle: Infinity, idleTimeout: Infinity });
      cycle(pool, 10_000);
      const idleAfter = times(3, () => {
        times(100, () => cycle(pool, 3));
        pool.trim();
        return pool.stats().idle;
      });
      assertEquals(idleAfter, [10_000, 3, 3]);
      assertEquals([pool.stats().evictions, pool.stats().misses], [9997, 10_000]);
    });

    it("ages by its own timer, also after it has run empty", async () => {
      const pool = make({ idleTimeout: 5 });
      for (const evictions of [50, 100]) {
        cycle(pool, 50);
        await until(() => pool.stats().idle === 0);
        assertEquals(pool.stats().evictions, evictions);
      }
    });

    it("ages what prewarm has made", async () => {
      const pool = make({ idleTimeout: 5 });
      pool.prewarm(...kind === "Pool" ? [3] : [100, 3]);
      await until(() => pool.stats().evictions === 3);
    });

    it("ages where there is no Atomics.waitAsync", async () => {
      const { waitAsync } = Atomics;
      Atomics.waitAsync = undefined;
      try {
        const pool = make({ idleTimeout: 5 });
        cycle(pool, 2);
        await until(() => pool.stats().idle === 0);
      } finally {
        Atomics.waitAsync = waitAsync;
      }
    });

    it("waits out the whole of a long period, twice", () =>
      withManualTimers(async (endWaits) => {
        const pool = make({ idleTimeout: 25_000 });
        cycle(pool, 1);
        const delays = [];
        while (pool.stats().idle > 0 && delays.length < 9) delays.push(...await endWaits());
        assertEquals(delays, [10_000, 10_000, 5000, 10_000, 10_000, 5000]);
      }));

    it("is not aged by the timer of an earlier idleTimeout", () =>
      withManualTimers(async (endWaits) => {
        const pool = make({ idleTimeout: 1 });
        cycle(pool, 1);
        pool.configure({ idleTimeout: 2 });
        await endWaits(0);
        pool.trim();
        pool.configure({ idleTimeout: 3 });
        assertEquals([await endWaits(1), pool.stats().idle], [[2], 1]);
        assertEquals([await endWaits(), pool.stats().idle], [[3], 0]);
      }));

    it("does not ask at every put for a timer that was refused", async () => {
      let asked = 0;
      const pool = make();
      await withTimers(() => (asked++, JSON.parse("refused")), async () => {
        for (let i = 0; i < 200; i++) await await cycle(pool, 1);
      });
      assert(asked > 1 && asked < 10, `${asked} were asked for`);
      pool.clear();
    });

    it("starts a timer only when something is idle and can age", async () => {
      let started = 0;
      const counting = (original, ...args) => (started++, original(...args));
      const pool = make();
      await withTimers(counting, () => {
        pool.get(100);
        cycle(make({ idleTimeout: Infinity }), 3);
      });
      assertEquals(started, 0);
      await withTimers(counting, () => times(10, () => cycle(pool, 3)));
      assertEquals(started, 1);
      pool.clear();
    });

    it("leaves no heap of timers behind when it is cleared again and again", async () => {
      const delays = [];
      const noting = (original, ...args) => (delays.push(args.at(-1)), original(...args));
      const pool = make({ idleTimeout: 3_600_000 });
      await withTimers(noting, async () => {
        for (let round = 0; round < 100; round++) {
          cycle(pool, 1);
          await await undefined;
          pool.clear();
        }
      });
      // The wait is cut into parts, so a pool that is forgotten leaves nothing for long either.
      assertEquals(delays, [10_000]);
    });

    it("works where timers are refused, and ages once they are allowed", async () => {
      const pool = make({ idleTimeout: 5 });
      await withTimers(() => JSON.parse("refused"), () => times(5, () => cycle(pool, 2)));
      assertEquals(pool.stats().hits, 8);
      times(100, () => cycle(pool, 2));
      await until(() => pool.stats().idle === 0);
    });

    it("ages though its first put came under fake timers", async () => {
      const pool = make({ idleTimeout: 5 });
      const { setTimeout } = globalThis;
      globalThis.setTimeout = () => ({});
      cycle(pool, 2);
      await new Promise((resolve) => setTimeout(resolve));
      globalThis.setTimeout = setTimeout;
      await until(() => pool.stats().idle === 0);
    });

    it("changes limits while running, all of them or none", async () => {
      const pool = make({ idleTimeout: Infinity });
      cycle(pool, 10);
      assertThrows(() => pool.configure({ maxIdle: 1, idleTimeout: -1 }), RangeError);
      assertThrows(() => pool.configure({ wipe: true }), TypeError, "wipe");
      assertEquals(pool.stats().idle, 10);
      pool.configure({ maxIdle: 4 });
      assertEquals(pool.stats().idle, 4);
      pool.configure({ idleTimeout: 5 });
      await until(() => pool.stats().idle === 0);
    });

    it("zeroes the counters, but not the state", () => {
      const pool = make();
      const held = pool.get(100);
      cycle(pool, 2);
      pool.resetStats();
      const { gets, puts, idle, inUse } = pool.stats();
      assertEquals([gets, puts, idle, inUse], [0, 0, 2, 1]);
      pool.put(held);
      pool.clear();
      assertEquals([pool.stats().inUse, pool.stats().evictions], [0, 3]);
    });
  });
}

describe("A process that used pools", () => {
  it("exits by itself, though a generation lasts an hour", async () => {
    assertEquals((await runScript("tests/fixtures/lifetime.js", ["exit"])).code, 0);
  });

  it("does not keep the first caller's AsyncLocalStorage store alive", async () => {
    assertEquals(await outputOf("tests/fixtures/lifetime.js", ["context"]), "true\n");
  });

  if ("Deno" in globalThis) {
    it("passes the sanitizers of deno test", () => {
      const args = ["test", "--no-check", projectPath("tests/fixtures/sanitized.js")];
      const { status, stdout } = spawnSync(process.execPath, args, { encoding: "utf8" });
      assertEquals(status, 0, stdout);
    });
  }

  it("collects forgotten loans and pools", async () => {
    const { stdout, stderr } = await runScript("tests/fixtures/lifetime.js", ["forget"]);
    assertEquals([stdout, stderr], ["alive: []\n", ""]);
  });

  it("warns of a leak by default, and keeps no caller alive through a sampled loan", async () => {
    const { stdout, stderr } = await runScript("tests/fixtures/lifetime.js", ["warn"]);
    assertEquals(stdout, "true\n");
    assert(/^Pool loan 1 was never returned. Borrowed:\n.*lifetime\.js/.test(stderr), stderr);
  });

  it("hears of leaks in debug mode, with the guilty line", async () => {
    const { stdout, stderr, code } = await runScript("tests/fixtures/lifetime.js", ["leak"]);
    const { leaks, outstanding } = JSON.parse(stdout);
    assertEquals(leaks.map((leak) => leak.size).sort(), [0, 11, 22, 8192]);
    for (const { stack } of leaks) assert(/^.*lifetime\.js:\d+/.test(stack), stack);
    assertEquals([outstanding, code], [[33], 0]);
    assert(stderr.includes("thrown by onLeak"));
  });
});
