import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import fc from "fast-check";
import { getEventListeners } from "node:events";
import { ConnectionPool } from "../../../src/extras/connections/mod.ts";
import { acquireAll, fakePool, freeAll } from "../../support/connections.js";
import {
  assertCode,
  assertRejectsCode,
  assertRejectsWith,
  check,
  never,
  seededRandom,
  sleep,
  times,
  until,
} from "../../support/helpers.js";

const cause = new Error("from the network");
const EMPTY = { total: 0, idle: 0, inUse: 0, pending: 0, waiting: 0, hosts: {} };

describe("ConnectionPool", () => {
  it("reuses by host, last in first out, and counts per host", async () => {
    const { pool, log } = fakePool();
    freeAll(await acquireAll(pool, ["a", "a", "__proto__"]));
    const lease = await pool.acquire("a");
    assertEquals([lease.value.name, log.length], ["a2", 3]);
    const { hosts, ...sums } = pool.stats();
    assertEquals(sums, { total: 3, idle: 2, inUse: 1, pending: 0, waiting: 0 });
    assertEquals(Object.entries(hosts).map(([name, { inUse }]) => [name, inUse]), [["a", 1], [
      "__proto__",
      0,
    ]]);
    lease.free();
    lease.destroy();
    assertCode(() => lease.value, "released");
    assertEquals(pool.stats().idle, 3);
    await pool.close();
    assertEquals([log.length, pool.stats()], [6, EMPTY]);
  });

  it("closes the longest idle connection of another host to make room", async () => {
    const { pool, log } = fakePool({ maxTotal: 2, maxWaiting: 0 });
    freeAll(await acquireAll(pool, "ab"));
    await pool.use("c", () => {});
    assertEquals([log, Object.keys(pool.stats().hosts)], [["+a1", "+b2", "-a1", "+c3"], [
      "b",
      "c",
    ]]);
    await pool.close();
  });

  it("serves callers in order, across hosts too", () =>
    check(
      fc.asyncProperty(
        fc.array(fc.constantFrom(..."abcdefg"), { size: "medium" }),
        async (hosts) => {
          const { pool } = fakePool({ maxTotal: 1, maxPerHost: 1 });
          const order = [];
          await Promise.all(hosts.map((host, index) => pool.use(host, () => order.push(index))));
          assertEquals(order, times(hosts.length, (index) => index));
          await pool.close();
        },
      ),
      50,
    ));

  it("does not hold a caller back for a host that is full, and bounds the queue", async () => {
    const { pool } = fakePool({ maxPerHost: 1, maxWaiting: 1 });
    const [first, second] = [pool.acquire("a"), pool.acquire("a")];
    await assertRejectsCode(pool.acquire("a"), "overloaded", "maxWaiting");
    await pool.use("b", () => {});
    (await first).free();
    (await second).free();
    await pool.close();
  });

  it("leaves no abort listener behind, however a wait ends", async () => {
    const { pool } = fakePool({ maxPerHost: 1, acquireTimeout: 30 });
    const controller = new AbortController();
    const { signal } = controller;
    const held = await pool.acquire("a", { signal });
    await assertRejectsCode(pool.acquire("a", { signal }), "timeout", "acquireTimeout");
    assertEquals(getEventListeners(signal, "abort").length, 0);
    const waits = times(1000, () => assertRejectsWith(pool.acquire("a", { signal }), cause));
    controller.abort(cause);
    await Promise.all([...waits, assertRejectsWith(pool.acquire("b", { signal }), cause)]);
    assertEquals([getEventListeners(signal, "abort").length, pool.stats().waiting], [0, 0]);
    held.free();
    await pool.close();
  });

  it("tries a failing connect once per caller", async () => {
    let calls = 0;
    const { pool } = fakePool({ maxPerHost: 2, connect: () => (calls++, Promise.reject(cause)) });
    await Promise.all(times(20, () => assertRejectsWith(pool.acquire("a"), cause)));
    await sleep(20);
    assertEquals([calls, pool.stats()], [20, EMPTY]);
  });

  it("times a hanging connect out, recovers its place, and closes what comes late", async () => {
    const late = Promise.withResolvers();
    let given;
    const connect = (_, signal) => (given = signal, late.promise);
    const { pool, log } = fakePool({ acquireTimeout: 20, connect });
    await assertRejectsCode(pool.acquire("a"), "timeout");
    assertEquals([given.reason.code, pool.stats().pending], ["timeout", 1]);
    await until(() => pool.stats().total === 0);
    late.resolve({ name: "late" });
    await until(() => log.length > 0);
    assertEquals([log, pool.stats()], [["-late"], EMPTY]);
  });

  it("expires idle connections, and forgets their host", async () => {
    const { pool, log } = fakePool({ idleTimeout: 10 });
    const [kept, other] = await acquireAll(pool, "ab");
    other.free();
    await until(() => !("b" in pool.stats().hosts));
    assertEquals(log, ["+a1", "+b2", "-b2"]);
    kept.free();
    await until(() => pool.stats().total === 0);
  });

  it("checks health on borrow, and at the interval", async () => {
    for (const healthInterval of [Infinity, 5]) {
      const { pool, log } = fakePool({
        healthInterval,
        isHealthy: ({ healthy }) => Promise.resolve(healthy),
      });
      const leases = await acquireAll(pool, "aa");
      leases[1].value.healthy = false;
      freeAll(leases);
      if (healthInterval !== Infinity) await until(() => log.includes("-a2"));
      assertEquals([await pool.use("a", ({ name }) => name), log], ["a1", ["+a1", "+a2", "-a2"]]);
      await pool.close();
    }
  });

  it("reports what close and isHealthy throw, and a check that hangs", async () => {
    const errors = [];
    const checks = [() => Promise.reject(cause), never];
    const { pool } = fakePool({
      ...{ isHealthy: () => checks.shift()(), healthInterval: 5, acquireTimeout: 200 },
      ...{
        close: () => JSON.parse("{"),
        onError: (error) => errors.push(error.code ?? error.name),
      },
    });
    freeAll(await acquireAll(pool, "ab"));
    await until(() => pool.stats().total === 0);
    assertEquals(errors, ["Error", "SyntaxError", "timeout", "SyntaxError"]);
  });

  it("closes a connection whose work threw", async () => {
    const { pool, log } = fakePool();
    await assertRejectsWith(pool.use("a", () => Promise.reject(cause)), cause);
    await until(() => pool.stats().total === 0);
    assertEquals(log, ["+a1", "-a1"]);
  });

  it("closes a connection at the end of `using`, unless it was freed", async () => {
    const { pool, log } = fakePool();
    await assertRejects(async () => {
      using _lease = await pool.acquire("a");
      throw new Error("after the request, before the reply");
    });
    {
      using lease = await pool.acquire("a");
      assertEquals(lease.value.name, "a2");
      lease.free();
    }
    assertEquals(await pool.use("a", ({ name }) => name), "a2");
    assertEquals(log.toSorted(), ["+a1", "+a2", "-a1"]);
    await pool.close();
  });

  it("waits for leases on close, and takes them at the deadline", async () => {
    const { pool, log } = fakePool({ maxPerHost: 2 });
    const [returned, forgotten] = await acquireAll(pool, "aa");
    const waiting = pool.acquire("a");
    const closing = pool.close();
    await assertRejectsCode(waiting, "closed");
    await assertRejectsCode(pool.acquire("b"), "closed");
    returned.free();
    await assertRejects(() => pool.close({ signal: AbortSignal.timeout(10) }), DOMException);
    assertEquals([forgotten.value.name, log.slice(2)], ["a2", ["-a1"]]);
    await Promise.all([pool.close({ timeout: 5 }), closing]);
    assertCode(() => forgotten.value, "closed");
    forgotten.free();
    assertEquals([log.slice(2), pool.stats()], [["-a1", "-a2"], EMPTY]);
  });

  it("refuses bad input", async () => {
    assertThrows(() => fakePool({ close: undefined }), TypeError, "close");
    assertThrows(() => fakePool({ maxPerHost: 0 }), RangeError, "maxPerHost");
    assertThrows(() => fakePool({ acquireTimeout: NaN }), RangeError, "acquireTimeout");
    assertThrows(() => fakePool({ healthInterval: 5 }), TypeError, "isHealthy");
    await assertRejects(() => fakePool().pool.acquire(80), TypeError, "host");
    await assertRejects(() => fakePool().pool.close({ timeout: -1 }), RangeError, "timeout");
  });

  it("holds its limits for any order of calls and events", () => {
    const names = [
      "acquire",
      "acquire",
      "acquire",
      "free",
      "free",
      "destroy",
      "abort",
      "settle",
      "settle",
    ];
    const name = fc.oneof(
      { weight: 25, arbitrary: fc.constantFrom(...names) },
      fc.constantFrom("wait", "wait", "close"),
    );
    const steps = fc.array(fc.tuple(name, fc.nat(99)), { maxLength: 80, size: "max" });
    return check(fc.asyncProperty(steps, fc.nat(), fc.boolean(), runModel), 250);
  });
});

async function runModel(steps, seed, checksHealth) {
  const random = seededRandom(seed);
  const faults = [];
  const expect = (condition, fault) => condition || faults.push(fault);
  const live = new Set();
  const events = [];
  const later = () => random() < 0.5 ? undefined : new Promise((resolve) => events.push(resolve));
  const pool = new ConnectionPool({
    ...{
      maxPerHost: 2,
      maxTotal: 3,
      maxWaiting: 5,
      acquireTimeout: 3,
      idleTimeout: 3,
      onError() {},
    },
    async connect(host) {
      const connection = { host, held: false, closing: false };
      live.add(connection);
      expect(
        live.size <= 3 && [...live].filter((c) => c.host === host).length <= 2,
        "over a limit",
      );
      await later();
      if (random() < 0.85) return connection;
      live.delete(connection);
      throw cause;
    },
    async close(connection) {
      expect(!connection.closing && !connection.held, "closed twice, or under its holder");
      connection.closing = true;
      await later();
      live.delete(connection);
    },
    ...checksHealth && {
      healthInterval: 1,
      async isHealthy(connection) {
        expect(!connection.held, "checked under its holder");
        await later();
        return random() < 0.7;
      },
    },
  });

  const leases = [];
  const controllers = [];
  let unsettled = 0;
  const track = (promise) => (unsettled++, promise.finally(() => unsettled--));
  const pick = (list, n) => list.splice(n % list.length, 1)[0];
  const end = (method, n) => {
    const lease = pick(leases, n);
    if (lease !== undefined) lease.value.held = false;
    lease?.[method]();
  };
  const actions = {
    acquire(n) {
      const host = "abc"[n % 3];
      controllers.push(new AbortController());
      track(
        pool.acquire(host, { signal: controllers.at(-1).signal }).then(
          (lease) => {
            const { value } = lease;
            expect(!value.held && !value.closing && value.host === host, "lent wrongly");
            value.held = true;
            leases.push(lease);
          },
          (error) => expect(error === cause || /timeout|overloaded|closed/.test(error.code), error),
        ),
      );
    },
    free: (n) => end("free", n),
    destroy: (n) => end("destroy", n),
    abort: (n) => pick(controllers, n)?.abort(cause),
    settle: (n) => pick(events, n)?.(),
    wait: () => sleep(3),
    close: () => void track(pool.close()),
  };
  for (const [name, n] of steps) {
    await actions[name](n);
    for (let tick = 0; tick < n % 20; tick++) await undefined;
    const { total, pending, waiting } = pool.stats();
    assert(total <= 3 && pending >= 0 && waiting <= 5);
  }
  actions.close();
  for (let tick = 0; unsettled > 0; tick++) {
    assert(tick < 10_000, "a promise never settled");
    await actions.free(0);
    await actions.settle(0);
  }
  assertEquals([faults, live.size, pool.stats()], [[], 0, EMPTY]);
}
