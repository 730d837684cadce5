import { assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { Pool } from "../../mod.ts";
import { assertCode, reportedDuring, sleep, times, until } from "../support/helpers.js";

/** A pool of numbered items, and the numbers of those that it has destroyed. */
function numberedPool(options = {}) {
  const destroyed = [];
  let count = 0;
  const pool = new Pool({
    create: () => ({ id: ++count }),
    destroy: ({ id }) => destroyed.push(id),
    ...options,
  });
  return { pool, destroyed };
}

describe("Pool.close", () => {
  it("destroys the idle items once, also through using", () => {
    const { pool, destroyed } = numberedPool();
    {
      using same = pool;
      same.prewarm(2);
    }
    pool.close();
    assertEquals([destroyed, pool.stats().idle], [[1, 2], 0]);
  });

  it("resolves once every destroy has finished, and never rejects", async () => {
    const cause = new Error("The destroy has failed");
    const ends = times(2, () => Promise.withResolvers());
    const { pool } = numberedPool({ destroy: ({ id }) => ends[id - 1].promise });
    pool.prewarm(2);
    let closedCount = 0;
    const leaveBlock = async () => {
      await using _same = pool;
    };
    const reported = await reportedDuring(async () => {
      const closings = [leaveBlock(), pool.close()].map((closing) =>
        closing.then(() => closedCount++)
      );
      ends[1].reject(cause);
      await sleep();
      assertEquals(closedCount, 0);
      ends[0].resolve();
      await Promise.all(closings);
    });
    assertEquals(reported, [cause]);
  });

  it("refuses every way to borrow, and configure cannot undo it", () => {
    for (const options of [{}, { destroy: undefined }, { debug: true }]) {
      const { pool } = numberedPool(options);
      const item = pool.get();
      pool.close();
      pool.configure({ maxIdle: 10 });
      assertEquals(pool.put(item), false);
      for (const count of [0, 1]) assertCode(() => pool.prewarm(count), "closed", "prewarm");
      assertCode(() => pool.get(), "closed");
      assertCode(() => pool.lease(), "closed");
      assertCode(() => pool.use(() => {}), "closed");
      assertCode(() => pool.put(item), "released");
      const { gets, idle, inUse } = pool.stats();
      assertEquals([pool.tryGet(), gets, idle, inUse], [undefined, 1, 0, 0]);
    }
  });

  it("destroys items that are out, leased or in use when they come back", async () => {
    const { pool, destroyed } = numberedPool();
    const work = Promise.withResolvers();
    const [item, lease, using] = [pool.get(), pool.lease(), pool.use(() => work.promise)];
    pool.close();
    assertEquals([destroyed, lease.value.id], [[], 2]);
    pool.put(item);
    lease.free();
    work.resolve("done");
    assertEquals([await using, destroyed, pool.stats().inUse], ["done", [1, 2, 3], 0]);
  });

  it("destroys an item in an async reset only once that has settled", async () => {
    const cause = new Error("The reset has failed");
    const resets = times(2, () => Promise.withResolvers());
    const { pool, destroyed } = numberedPool({ reset: ({ id }) => resets[id - 1].promise });
    const reported = await reportedDuring(async () => {
      times(2, () => pool.get()).forEach((item) => pool.put(item));
      pool.close();
      assertEquals(destroyed, []);
      resets[0].resolve();
      resets[1].reject(cause);
      await until(() => destroyed.length === 2);
    });
    assertEquals([destroyed, pool.stats().idle, reported[0] === cause], [[1, 2], 0, true]);
  });

  it("may be called by the pool's own callbacks", () => {
    for (const callback of ["create", "reset", "destroy"]) {
      const destroyed = [];
      const closeIn = (name) => void (name === callback && pool.close());
      const pool = new Pool({
        create: () => (closeIn("create"), {}),
        reset: () => closeIn("reset"),
        destroy: (item) => (closeIn("destroy"), destroyed.push(item)),
      });
      pool.prewarm(3);
      pool.put(pool.tryGet());
      pool.clear();
      assertCode(() => pool.get(), "closed");
      const created = callback === "create" ? 1 : 3;
      assertEquals([destroyed.length, new Set(destroyed).size], [created, created]);
    }
  });
});

describe("An item that throws for any unknown property", () => {
  const strictItem = () =>
    new Proxy({}, {
      get(_, key) {
        throw new TypeError(`There is no ${String(key)}`);
      },
    });
  const itself = (item) => item;

  for (const callbacks of [{ reset: itself }, { keep: itself }, { keep: itself, reset: itself }]) {
    it(`is kept when ${Object.keys(callbacks).join(" and ")} returns it`, () => {
      const pool = new Pool({ create: strictItem, ...callbacks });
      pool.use(() => {});
      assertEquals([pool.put(pool.get()), pool.stats().hits], [true, 1]);
    });
  }
});
