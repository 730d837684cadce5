import { assert, assertEquals, assertStrictEquals, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import fc from "fast-check";
import { Pool } from "../../mod.ts";
import { assertCode, assertRejectsWith, check, times } from "../support/helpers.js";

const create = () => ({});
const cause = new Error("from the user");
const fail = () => {
  throw cause;
};

describe("Pool", () => {
  it("checks every put in debug mode, even with checkPuts: false", () => {
    const pool = new Pool({ create, checkPuts: false, debug: true });
    const items = [pool.get(), pool.get()];
    for (const item of items) pool.put(item);
    assertCode(() => pool.put(items[0]), "released", "Borrowed:");
    assertEquals(pool.outstanding(), []);
  });

  it("reuses last in, first out, and resets on put", () => {
    const pool = new Pool({ create, reset: (item) => item.clean = true });
    assertStrictEquals(pool.tryGet(), undefined);
    const [a, b] = [pool.get(), pool.get()];
    assertEquals([pool.put(a), pool.put(b), a.clean], [true, true, true]);
    assertStrictEquals(pool.get(), b);
    assertStrictEquals(pool.tryGet(), a);
    assertEquals(pool.stats(), {
      ...{ gets: 4, hits: 2, misses: 2, puts: 2 },
      ...{ drops: 0, evictions: 0, idle: 0, inUse: 2 },
    });
  });

  it("ignores null and undefined, and takes items made elsewhere", () => {
    const pool = new Pool({ create });
    assertEquals([pool.put(null), pool.put(undefined), pool.put({})], [false, false, true]);
    assertEquals(pool.stats().inUse, 0);
    pool.get();
    assertEquals(pool.stats().inUse, 1);
  });

  it("refuses the same object twice in a row, kept or dropped", () => {
    for (const options of [{}, { maxIdle: 0 }, { keep: () => false }, { checkPuts: false }]) {
      const pool = new Pool({ create, ...options });
      const item = pool.get();
      pool.put(item);
      assertCode(() => pool.put(item), "released");
      assertEquals(pool.stats().puts, 1);
    }
  });

  it("refuses a batch that is returned twice", () => {
    const pool = new Pool({ create });
    const batch = times(5, () => pool.get());
    for (const item of batch) pool.put(item);
    for (const item of batch) assertCode(() => pool.put(item), "released");
    assertEquals(new Set(times(10, () => pool.get())).size, 10);
  });

  it("asks keep before reset", () => {
    const pool = new Pool({
      create: () => [],
      keep: (a) => a.length < 2,
      reset: (a) => a.length = 0,
    });
    assertEquals([pool.put([1, 2]), pool.put([1]), pool.get()], [false, true, []]);
  });

  it("stays consistent when a callback throws", () => {
    for (const debug of [false, true]) {
      for (const callback of ["reset", "keep"]) {
        const pool = new Pool({ create, debug, [callback]: fail });
        assertStrictEquals(assertThrows(() => pool.put(pool.get())), cause);
        const { idle, inUse, drops } = pool.stats();
        assertEquals([idle, inUse, drops, pool.outstanding()], [0, 0, 1, []]);
      }
      const pool = new Pool({ create: fail, debug });
      assertStrictEquals(assertThrows(() => pool.get()), cause);
      assertEquals([pool.stats().gets, pool.stats().inUse], [0, 0]);
    }
  });

  it("stays consistent when a callback calls back", () => {
    const reset = ({ child }) => pool.put(child);
    const pool = new Pool({ create, maxIdle: 1, reset });
    assertEquals(pool.put(Object.assign(pool.get(), { child: pool.get() })), false);
    assertEquals([pool.stats().idle, pool.stats().inUse], [1, 0]);

    let nested = false;
    const twice = new Pool({
      create,
      reset: (item) => nested || twice.put((nested = true) && item),
    });
    assertCode(() => twice.put(twice.get()), "released");
    assert(twice.get() !== twice.get());
  });

  it("puts back after use, however the work ends", async () => {
    const pool = new Pool({ create });
    assertEquals(pool.use(() => 7), 7);
    assertStrictEquals(assertThrows(() => pool.use(fail)), cause);
    await assertRejectsWith(pool.use(() => Promise.reject(cause)), cause);
    const pending = pool.use(() => Promise.resolve(8));
    assertEquals(pool.stats().inUse, 1);
    assertEquals([await pending, pool.stats().inUse, pool.stats().misses], [8, 0, 1]);
  });

  it("prefers the work's error to that of reset", () => {
    const pool = new Pool({ create, reset: () => JSON.parse("{") });
    assertStrictEquals(assertThrows(() => pool.use(fail)), cause);
  });

  it("ends a lease once", () => {
    const pool = new Pool({ create });
    let stale;
    {
      using lease = pool.lease();
      stale = lease;
      assertEquals(lease.value, {});
    }
    pool.get();
    stale.free();
    assertCode(() => stale.value, "released");
    assertEquals(pool.stats().inUse, 1);
  });

  it("prewarms up to maxIdle, which is 1024 by default", () => {
    const pool = new Pool({ create });
    pool.prewarm(3);
    pool.prewarm(3);
    assertEquals([pool.stats().idle, pool.stats().gets], [3, 0]);
    pool.prewarm(5000);
    assertEquals(pool.stats().idle, 1024);
  });

  it("refuses bad input", () => {
    for (const options of [undefined, {}, { create, reset: 1 }, { create, maxidle: 1 }]) {
      assertThrows(() => new Pool(options), TypeError, "Cannot create pool");
    }
    for (const bad of [-1, 1.5, NaN]) {
      assertThrows(() => new Pool({ create, maxIdle: bad }), RangeError, "maxIdle");
      assertThrows(() => new Pool({ create }).prewarm(bad), RangeError, "count");
    }
    for (const idleTimeout of [0, NaN, 2 ** 31]) {
      assertThrows(() => new Pool({ create, idleTimeout }), RangeError, "idleTimeout");
    }
    assertThrows(() => new Pool({ create: () => null }).get(), TypeError, "create");
    assertThrows(() => new Pool({ create }).put(5), TypeError, "item");
  });

  it("never lends one item twice, and its counters add up", () => {
    const step = fc.constantFrom("get", "get", "put", "put", "trim", "clear", "limit");
    check(fc.property(fc.array(fc.tuple(step, fc.nat(8)), { size: "large" }), (steps) => {
      let maxIdle = 4;
      const pool = new Pool({ create, maxIdle });
      const lent = [];
      for (const [step, n] of steps) {
        if (step === "get") lent.push(...times(n, () => pool.get()));
        else if (step === "put") lent.splice(0, n).forEach((item) => pool.put(item));
        else if (step === "limit") pool.configure({ maxIdle: maxIdle = n });
        else pool[step]();
        const { gets, hits, puts, drops, evictions, idle, inUse } = pool.stats();
        assertEquals([new Set(lent).size, inUse, gets - puts], times(3, () => lent.length));
        assertEquals(idle, puts - drops - hits - evictions);
        assert(idle <= maxIdle);
      }
    }));
  });
});

describe("A Pool that is given something odd", () => {
  it("lends nothing for work that is no function", () => {
    const pool = new Pool({ create });
    assertThrows(() => pool.use("work"), TypeError, "work must be a function");
    assertEquals(pool.stats().gets, 0);
  });

  it("does not reset an item that is put twice in a row", () => {
    let resets = 0;
    const pool = new Pool({ create, reset: () => resets++ });
    const item = pool.get();
    pool.put(item);
    assertCode(() => pool.put(item), "released");
    assertEquals(resets, 1);
  });

  it("refuses a promise from create, even a rejected one", () => {
    for (const create of [() => Promise.resolve({}), () => Promise.reject(cause)]) {
      const pool = new Pool({ create });
      for (const call of ["get", "lease"]) {
        assertThrows(() => pool[call](), TypeError, "ConnectionPool");
      }
      assertThrows(() => pool.prewarm(1), TypeError, "ConnectionPool");
      assertEquals([pool.stats().gets, pool.stats().idle], [0, 0]);
    }
  });

  it("takes a dropped item again with checkPuts: false", () => {
    for (const [hits, misses, puts] of [[1, 1, 0], [1, 0, 1], [0, 1, 1], [0, 2, 0]]) {
      const pool = new Pool({ create, keep: (item) => !item.isBad, checkPuts: false });
      pool.prewarm(hits);
      const bad = { isBad: true };
      pool.put(bad);
      for (let i = 0; i < hits + misses; i++) pool.get();
      for (let i = 0; i < puts; i++) pool.put({});
      assertEquals(pool.put(bad), false);
    }
  });

  it("counts no loan as ended when it drops an item that it never lent", () => {
    const pool = new Pool({ create, maxIdle: 1 });
    pool.prewarm(1);
    assertEquals([pool.put({}), pool.stats().inUse], [false, 0]);
  });

  it("takes another pool's lease as an item", () => {
    const other = new Pool({ create });
    const pool = new Pool({ create: () => other.lease() });
    const lease = pool.use((item) => item);
    assert(pool.tryGet() === lease);
  });
});
