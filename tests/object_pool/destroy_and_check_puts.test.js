import { assert, assertEquals, assertStrictEquals, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { closeSync, fstatSync, openSync } from "node:fs";
import { Pool } from "../../mod.ts";
import { assertCode, reportedDuring, sleep, times, until } from "../support/helpers.js";
import { projectPath } from "../support/process.js";

const create = () => ({});
const cause = new Error("from the user");
const fail = () => {
  throw cause;
};

/** Each gets an item back into a pool with these options, in another way. */
const RETURNS = {
  idle: [{}, () => {}],
  "refused by keep": [{ keep: () => false }, () => {}],
  "without room": [{ maxIdle: 0 }, () => {}],
  "being cleaned": [{ reset: () => sleep() }, () => {}],
  "cleaned since": [{ reset: () => Promise.resolve() }, () => sleep()],
  cleared: [{}, (pool) => pool.clear()],
  aged: [{}, (pool) => times(2, () => pool.trim())],
  "over a new limit": [{}, (pool) => pool.configure({ maxIdle: 0 })],
  "idle while debug mode came and went": [
    { debug: true },
    (pool) => pool.configure({ debug: false }),
  ],
};

describe("A second put", () => {
  for (const [state, [options, after]] of Object.entries(RETURNS)) {
    it(`of an item that is ${state} is refused`, async () => {
      for (
        const check of [{}, { destroy() {}, checkPuts: false }]
      ) {
        const pool = new Pool({ create, ...options, ...check });
        const [item, other] = [pool.get(), pool.get()];
        pool.put(item);
        pool.put(other);
        await after(pool);
        const before = pool.stats();
        assertCode(() => pool.put(item), "released");
        assertEquals(pool.stats(), before);
      }
    });
  }

  it("is refused for a prewarmed item, and from the item's own reset", () => {
    const made = [];
    const pool = new Pool({
      create: () => made[made.push({}) - 1],
      reset: (item) => assertCode(() => pool.put(item), "released"),
    });
    pool.prewarm(2);
    assertCode(() => pool.put(made[0]), "released");
    assert(pool.put(pool.get()));
  });

  it("of a dropped item is accepted by an unchecked pool", async () => {
    for (
      const options of [{}, { sampleLeaks: 1 }, { reset: async () => {} }]
    ) {
      const pool = new Pool({ create, maxIdle: 0, checkPuts: false, ...options });
      const item = pool.get();
      pool.put(item);
      pool.put({});
      await sleep();
      pool.configure({ maxIdle: 1 });
      assert(pool.put(item));
      await sleep();
      assertStrictEquals(pool.get(), item);
    }
  });

  it("is not taken for one when create gives the same item again after resetStats", () => {
    const item = {};
    const pool = new Pool({ create: () => item, maxIdle: 0 });
    pool.put(pool.get());
    pool.resetStats();
    times(2, () => pool.get());
    assertEquals(pool.put(item), false);
  });
});

describe("checkPuts", () => {
  it("accepts a stranger, leaves items as they are, and lets them pass between pools", () => {
    const [first, second] = times(2, () => new Pool({ create: fail }));
    for (const item of [{}, Object.freeze({}), () => {}]) {
      const keys = Reflect.ownKeys(item);
      first.put(item);
      times(3, () => (second.put(first.get()), first.put(second.get())));
      assertEquals([first.get() === item, Reflect.ownKeys(item)], [true, keys]);
    }
  });

  it("tracks no loan, and so takes no stack", () => {
    const pool = new Pool({ create });
    const item = pool.get();
    assertEquals(pool.outstanding(), []);
    pool.put(item);
    assert(!assertCode(() => pool.put(item), "released").message.includes("\n"));
  });

  it("and destroy are checked, and cannot be changed later", () => {
    for (const [name, value] of [["checkPuts", 1], ["destroy", true]]) {
      assertThrows(() => new Pool({ create, [name]: value }), TypeError, name);
    }
    assertThrows(() => new Pool({ create }).configure({ checkPuts: true }), TypeError, "checkPuts");
  });
});

describe("destroy", () => {
  it("closes every real file that a pool opened, through age and a shutdown", async () => {
    const opened = [];
    const isOpen = ({ fd }) => Promise.try(() => fstatSync(fd)).then(() => true, () => false);
    const countOpen = async () => (await Promise.all(opened.map(isOpen))).filter(Boolean).length;
    const pool = new Pool({
      create: () => opened[opened.push({ fd: openSync(projectPath("mod.ts")) }) - 1],
      destroy: ({ fd }) => closeSync(fd),
      maxIdle: 5,
      idleTimeout: 5,
    });
    const reported = await reportedDuring(async () => {
      const files = times(20, () => pool.get());
      files.splice(0, 10).forEach((file) => pool.put(file));
      assertEquals(await countOpen(), 15);
      await until(() => pool.stats().idle === 0);
      assertEquals(await countOpen(), 10);
      pool.put(files.pop());
      pool.configure({ maxIdle: 0 });
      assertEquals(await countOpen(), 9);
      files.forEach((file) => pool.put(file));
      assertEquals(await countOpen(), 0);
    });
    assertEquals(reported, []);
  });

  it("reports its failures, and goes on with the other items", async () => {
    for (const destroy of [fail, () => Promise.reject(cause)]) {
      const pool = new Pool({ create, destroy, maxIdle: 3 });
      const reported = await reportedDuring(() => {
        assertEquals(times(4, () => pool.get()).map((item) => pool.put(item)).at(-1), false);
        pool.clear();
      });
      assertEquals([reported, pool.stats().idle], [times(4, () => cause), 0]);
    }
  });

  it("runs after the bookkeeping, so that it may use and configure the pool", () => {
    const seen = [];
    const pool = new Pool({
      create,
      onLeak() {},
      destroy() {
        const { idle, inUse, drops, evictions } = pool.stats();
        seen.push([idle, inUse, drops, evictions]);
        pool.configure({ debug: false });
      },
    });
    pool.prewarm(3);
    const item = pool.get();
    pool.configure({ maxIdle: 0, debug: true });
    pool.put(item);
    pool.get();
    assertEquals([seen, pool.outstanding()], [[[0, 1, 0, 2], [0, 1, 0, 2], [0, 0, 1, 2]], []]);
  });

  it("gets what prewarm has made and has no room for any more", () => {
    const [made, destroyed] = [{}, []];
    const pool = new Pool({
      create: () => (pool.put({}), made),
      destroy: (item) => destroyed.push(item),
      maxIdle: 1,
    });
    pool.prewarm(5);
    assertEquals([destroyed.length, destroyed[0] === made, pool.stats().idle], [1, true, 1]);
  });
});

describe("A pool's callbacks", () => {
  it("get no this", async () => {
    for (const answer of [undefined, true, Promise.resolve(true)]) {
      const calls = [];
      const noting = (name, result) =>
        function () {
          calls.push(this === undefined && name);
          return result;
        };
      const pool = new Pool({
        create: noting("create", {}),
        keep: answer && noting("keep", answer),
        reset: noting("reset"),
        destroy: noting("destroy"),
      });
      pool.put(pool.get());
      await sleep();
      pool.clear();
      assertEquals(calls, ["create", ...answer ? ["keep"] : [], "reset", "destroy"]);
    }
  });

  it("may return their item, even one with a then of its own", async () => {
    for (const keep of [undefined, () => true, () => Promise.resolve(true)]) {
      let thens = 0;
      const same = (item) => item;
      const pool = new Pool({
        create: () => ({ then: () => thens++ }),
        keep,
        reset: same,
        destroy: same,
      });
      pool.put(pool.get());
      await sleep();
      assertEquals(pool.stats().idle, 1);
      pool.clear();
      await sleep();
      assertEquals(thens, 0);
    }
  });

  it("free an item in the same tick as their promise settles", async () => {
    const cleaned = Promise.resolve(false);
    const pool = new Pool({ create, reset: () => cleaned });
    pool.put(pool.get());
    await cleaned;
    assertEquals(pool.stats().idle, 1);
  });
});
