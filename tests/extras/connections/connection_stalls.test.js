import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import fc from "fast-check";
import { AsyncLocalStorage } from "node:async_hooks";
import { ConnectionPool } from "../../../src/extras/connections/mod.ts";
import { acquireAll, fakePool, freeAll } from "../../support/connections.js";
import {
  assertCode,
  assertRejectsCode,
  check,
  never,
  seededRandom,
  sleep,
  times,
  until,
} from "../../support/helpers.js";

const quiet = { onError() {} };
const within = (ms) => ({ signal: AbortSignal.timeout(ms) });

describe("A ConnectionPool with a slow step", () => {
  it("gives a caller whose connect stalls the connection that another frees", async () => {
    for (const isHealthy of [undefined, () => true]) {
      let calls = 0;
      const connect = (_, signal) =>
        ++calls !== 2 ? { n: calls } : new Promise((_, reject) => signal.onabort = reject);
      const { pool } = fakePool({ connect, isHealthy, acquireTimeout: 2000 });
      const first = await pool.acquire("a");
      const second = pool.acquire("a");
      await sleep();
      first.free();
      // A later caller does not count on the stalled connect either.
      const leases = [await second, await pool.acquire("a")];
      assertEquals(leases.map(({ value }) => value.n), [1, 3]);
      freeAll(leases);
      await pool.close();
    }
  });

  it("with connectTimeout, lets a connect outlive its caller, but not that timeout", async () => {
    const signals = [];
    const connect = (host, signal) => (signals.push(signal), host === "slow" ? sleep(60) : never());
    const { pool } = fakePool({ connect, close() {}, acquireTimeout: 40, connectTimeout: 2000 });
    let served = 0;
    for (let i = 0; i < 20; i++) await pool.use("slow", () => served++).catch(() => {});
    assert(served >= 17 && signals.every(({ aborted }) => !aborted), `${served} were served`);
    const strict = fakePool({ connect, connectTimeout: 10 }).pool;
    await assertRejectsCode(strict.acquire("dead"), "timeout", "connectTimeout");
    assertEquals(signals.at(-1).reason.code, "timeout");
    await Promise.all([pool.close(), strict.close()]);
  });

  it("by default ends a hanging connect or check at half of acquireTimeout", async () => {
    const errors = [];
    let calls = 0;
    const { pool } = fakePool({
      connect: (_, signal) =>
        ++calls > 1 ? { n: calls } : new Promise((_, reject) => signal.onabort = reject),
      isHealthy: () => new Promise(() => {}),
      onError: ({ message }) => errors.push(message),
      maxPerHost: 1,
      acquireTimeout: 600,
    });
    const [first, second] = [pool.acquire("a"), pool.use("a", ({ n }) => n)];
    await assertRejectsCode(first, "timeout", "connectTimeout (300");
    assertEquals([await second, await pool.use("a", ({ n }) => n)], [2, 3]);
    assert(errors.length === 1 && errors[0].includes("healthTimeout (300"), String(errors));
    await pool.close();
  });

  it("by default lets a connect outlive its caller", async () => {
    let open;
    const { pool } = fakePool({
      connect: (_, signal) => new Promise((r) => open = () => r({ signal })),
    });
    const caller = new AbortController();
    const first = pool.acquire("a", { signal: caller.signal });
    await until(() => open !== undefined);
    caller.abort();
    await assertRejects(() => first);
    open();
    await until(() => pool.stats().idle === 1);
    assertEquals(await pool.use("a", ({ signal }) => signal.aborted), false);
    await pool.close();
  });

  it("gets past a close that hangs, for its own host or another, and at closeTimeout", async () => {
    for (const host of "ab") {
      const errors = [];
      let closes = 0;
      const { pool } = fakePool({
        ...{ maxTotal: 8, closeTimeout: 800, onError: (error) => errors.push(error.message) },
        ...{ close: () => closes++ === 0 && never(), isHealthy: ({ name }) => name !== "a8" },
      });
      freeAll(await acquireAll(pool, "aaaaaaaa"));
      await pool.use(host, () => assertEquals(errors, []));
      await pool.close();
      assertEquals([errors.length, errors[0].includes("closeTimeout")], [1, true]);
    }
  });

  it("ends work that hangs, at its timeout or signal, and closes its connection", async () => {
    const { pool, log } = fakePool({ maxPerHost: 1 });
    await assertRejectsCode(pool.use("a", never, { timeout: 5 }), "timeout", "timeout (5 ms)");
    const failsLate = () => sleep(30).then(() => JSON.parse("{"));
    await assertRejects(() => pool.use("a", failsLate, within(5)), DOMException);
    // The wait for a connection does not count.
    const calls = [pool.use("a", () => sleep(60)), pool.use("a", () => 7, { timeout: 30 })];
    assertEquals([(await Promise.all(calls))[1], log], [7, ["+a1", "-a1", "+a2", "-a2", "+a3"]]);
    await assertRejects(() => pool.use("a", never, { timeout: -1 }), RangeError, "timeout");
    await pool.close();
  });

  it("tells a close that hangs of closeTimeout, before its place is taken again", async () => {
    let [open, mostOpen] = [0, 0];
    const { pool } = fakePool({
      ...{ maxPerHost: 4, closeTimeout: 10, ...quiet },
      connect: () => ({ count: mostOpen = Math.max(mostOpen, ++open) }),
      close: (_, signal) => (signal.addEventListener("abort", () => open--), never()),
    });
    await Promise.allSettled(times(12, () => pool.use("a", () => JSON.parse("{"))));
    await pool.close();
    assertEquals([open, mostOpen], [0, 4]);
  });

  it("gets past checks that never answer, with or without room to connect", async () => {
    for (
      const options of [{}, { maxPerHost: 4 }, {
        maxPerHost: 4,
        healthTimeout: 20,
        acquireTimeout: 30_000,
      }]
    ) {
      const isHealthy = ({ name }) => name.slice(1) > 4 || never();
      const { pool } = fakePool({ isHealthy, acquireTimeout: 1600, ...quiet, ...options });
      freeAll(await acquireAll(pool, "aaaa"));
      const names = await Promise.all(
        times(4, () => pool.use("a", ({ name }) => name, within(3000))),
      );
      assert(names.every((name) => name.slice(1) > 4));
      await pool.close();
    }
  });

  it("keeps the deadline of a close whose wait was aborted", async () => {
    const { pool, log } = fakePool();
    const lease = await pool.acquire("a");
    await assertRejects(() => pool.close({ timeout: 30, ...within(1) }), DOMException);
    await until(() => log.includes("-a1"));
    assertCode(() => lease.value, "closed");
  });

  it("connects in the context of a caller that waits, and closes in none", async () => {
    const storage = new AsyncLocalStorage();
    const seen = [];
    const note = () => seen.push(storage.getStore());
    const { pool } = fakePool({ maxPerHost: 1, connect: note, close: note });
    const first = await storage.run("first", () => pool.acquire("a"));
    const second = storage.run("second", () => pool.acquire("a"));
    storage.run("releaser", () => first.destroy());
    (await second).free();
    assertEquals(seen, ["first", undefined, "second"]);
    await pool.close();
  });
});

describe("A ConnectionPool at maxTotal", () => {
  it("prefers reuse to moving places between hosts", async () => {
    const { pool, log } = fakePool({ maxTotal: 8 });
    const start = performance.now();
    await Promise.all(times(2000, (n) => pool.use("ab"[n % 2], () => n % 8 === 0 && sleep())));
    const connects = log.filter((entry) => entry[0] === "+").length;
    assert(connects <= 16 + 2 * (performance.now() - start) / 100, `${connects} connects`);
    await pool.close();
  });

  it("does not let a busy host keep another out", async () => {
    const { pool } = fakePool({ maxTotal: 2, acquireTimeout: 5000 });
    let isServed = false;
    const busy = times(6, async () => {
      while (!isServed) await pool.use("a", () => sleep(1));
    });
    await pool.use("b", () => {}).finally(() => isServed = true);
    await Promise.all(busy);
    await pool.close();
  });
});

describe("The upkeep of connections", () => {
  it("checks a reuse only after healthAfter", async () => {
    let checks = 0;
    const { pool } = fakePool({ isHealthy: () => ++checks, healthAfter: 300 });
    for (let i = 0; i < 5; i++) await pool.use("a", () => {});
    assertEquals(checks, 0);
    await sleep(320);
    assertEquals(await pool.use("a", () => checks), 1);
    await pool.close();
  });

  it("closes one at maxLifetime if it is idle, and else when it is freed", async () => {
    const { pool, log } = fakePool({ maxLifetime: 20 });
    const [held, freed] = await acquireAll(pool, "aa");
    freed.free();
    await until(() => log.includes("-a2"));
    assertEquals([held.value.name, log.length], ["a1", 3]);
    held.free();
    assertEquals(await pool.use("a", ({ name }) => name), "a3");
    await pool.close();
  });

  it("keeps minPerHost open through expiry and losses, for as many hosts as fit", async () => {
    const { pool, log } = fakePool({ minPerHost: 2, maxTotal: 4, idleTimeout: 5 });
    const idleAt = (host) => pool.stats().hosts[host]?.idle;
    freeAll(await acquireAll(pool, "aaaa"));
    await until(() => pool.stats().total === 2);
    await sleep(40);
    assertEquals([idleAt("a"), log.length], [2, 6]);
    (await pool.acquire("a")).destroy();
    await until(() => idleAt("a") === 2);
    for (const host of "bc") await pool.use(host, () => {});
    await until(() => idleAt("a") === undefined && idleAt("b") === 2 && idleAt("c") === 2);
    await pool.close();
    assertEquals(log.filter((entry) => entry[0] === "+").length, log.length / 2);
    assertThrows(() => fakePool({ minPerHost: 11 }), RangeError, "minPerHost");
  });
});

describe("A ConnectionPool under any schedule of stalls", () => {
  it("keeps no caller from an idle connection, holds its limits and closes all", () => {
    const name = fc.oneof(
      {
        weight: 60,
        arbitrary: fc.constantFrom(
          "acquire",
          "acquire",
          "free",
          "destroy",
          "abort",
          "settle",
          "settle",
        ),
      },
      fc.constant("wait"),
    );
    const steps = fc.array(fc.tuple(name, fc.nat(99)), { maxLength: 70, size: "max" });
    const options = fc.record({
      ...{
        connectTimeout: fc.constant(500),
        healthAfter: fc.constant(2),
        minPerHost: fc.constant(1),
      },
      ...{
        maxLifetime: fc.constant(6),
        healthTimeout: fc.constant(4),
        isHealthy: fc.constant(true),
      },
    }, { requiredKeys: [] });
    return check(fc.asyncProperty(steps, options, fc.nat(), runSchedule), 400);
  });
});

async function runSchedule(steps, options, seed) {
  const random = seededRandom(seed);
  const faults = [];
  const live = new Set();
  const stalls = [];
  const stall = () => random() < 0.4 ? undefined : new Promise((resolve) => stalls.push(resolve));
  const checking = new Set();
  const pool = new ConnectionPool({
    ...{ maxPerHost: 3, maxTotal: 5, acquireTimeout: 24, ...quiet, ...options },
    async connect(host) {
      const connection = { host };
      live.add(connection);
      if (live.size > 5 || [...live].filter((c) => c.host === host).length > 3) {
        faults.push("over a limit");
      }
      await stall();
      if (random() < 0.9) return connection;
      live.delete(connection);
      throw new Error("refused");
    },
    async close(connection) {
      if (connection.isClosing || connection.isHeld) {
        faults.push("closed twice, or under its holder");
      }
      connection.isClosing = true;
      await stall();
      live.delete(connection);
    },
    isHealthy: options.isHealthy && (async (connection) => {
      if (connection.isHeld || checking.has(connection)) faults.push("checked while in use");
      checking.add(connection);
      await stall();
      checking.delete(connection);
      return random() < 0.8;
    }),
  });

  const callers = [];
  const leases = [];
  const pick = (list, n) => list.splice(n % list.length, 1)[0];
  const end = (method, lease) => lease && (lease.value.isHeld = false, lease[method]());
  const actions = {
    acquire(n) {
      const caller = { host: "abc"[n % 3], controller: new AbortController() };
      callers.push(caller);
      pool.acquire(caller.host, { signal: caller.controller.signal }).then((lease) => {
        const { value } = lease;
        if (value.isHeld || value.isClosing || checking.has(value)) faults.push("lent wrongly");
        value.isHeld = true;
        leases.push(lease);
      }, () => {}).then(() => callers.splice(callers.indexOf(caller), 1));
    },
    free: (n) => end("free", pick(leases, n)),
    destroy: (n) => end("destroy", pick(leases, n)),
    abort: (n) => callers[n % callers.length]?.controller.abort(),
    settle: (n) => pick(stalls, n)?.(),
    wait: () => sleep(7),
  };
  const settleDown = async () => {
    for (let tick = 0; tick < 60; tick++) await undefined;
  };
  for (const [name, n] of steps) {
    await actions[name](n);
    await settleDown();
    const { hosts, total, idle } = pool.stats();
    for (const [host, stats] of Object.entries(hosts)) {
      const waiting = callers.filter((caller) => caller.host === host).length;
      const checks = [...checking].filter((connection) => connection.host === host).length;
      if (stats.idle > 0 && waiting > checks) {
        faults.push("a caller waits beside an idle connection");
      }
      if (waiting > stats.pending && stats.total < 3 && (total < 5 || idle > 0)) {
        faults.push("a caller waits beside a free place");
      }
    }
  }
  let isClosed = false;
  pool.close().then(() => isClosed = true);
  for (let round = 0; !isClosed || stalls.length > 0; round++) {
    assert(round < 1000, "the pool never closed");
    actions.free(0);
    actions.settle(0);
    await settleDown();
  }
  assertEquals([faults, live.size, callers.length, pool.stats().total], [[], 0, 0, 0]);
}
