import { assert, assertEquals, assertStrictEquals, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { BytePool, Pool } from "../../mod.ts";
import {
  assertCode,
  assertRejectsWith,
  itOnEachPool,
  LENDERS,
  reportedDuring,
  sleep,
} from "../support/helpers.js";

const create = () => ({});

describe("A loan of bytes", () => {
  itOnEachPool("from get or lease is a new array, so a stale put always throws", (pool) => {
    for (const { get, getUnsafe, lease } of LENDERS.map((lenderOn) => lenderOn(pool))) {
      const ways = { get, getUnsafe, lease: (n) => lease(n).value };
      for (const pair of ["get get", "lease get", "get getUnsafe", "getUnsafe lease"]) {
        const [first, second] = pair.split(" ");
        const stale = Object.assign(ways[first](100), { note: "mine" });
        pool.put(stale);
        const current = ways[second](100);
        assertCode(() => pool.put(stale), "released");
        assertEquals([current.note, pool.put(current)], [undefined, true]);
      }
    }
  });

  itOnEachPool("ends its lease when it is put directly", (pool) => {
    for (const lenderOn of LENDERS) {
      const lease = lenderOn(pool).lease(8);
      pool.put(lease.value);
      assertCode(() => lease.value, "released");
      const strangers = lenderOn(pool).getUnsafe(8);
      lease.free();
      assert(pool.put(strangers));
    }
  });

  itOnEachPool("from use ends however the work does, and only once", async (pool) => {
    const cause = new Error("from the work");
    const fail = () => {
      throw cause;
    };
    assertEquals(pool.use(3, (bytes) => bytes.fill(7).join()), "7,7,7");
    assertStrictEquals(assertThrows(() => pool.use(3, fail)), cause);
    await assertRejectsWith(pool.use(3, () => sleep().then(fail)), cause);
    const pending = pool.use(3, (bytes) => sleep().then(() => bytes.join()));
    assertEquals([pool.stats().inUse, await pending], [1, "0,0,0"]);
    assert(pool.put(pool.use(3, (bytes) => (pool.put(bytes), pool.get(3)))));
    assertThrows(() => pool.use(fail), TypeError, "size");
    assertThrows(() => pool.use(3), TypeError, "work");
  });
});

describe("A loan of an object", () => {
  for (const debug of [false, true]) {
    it(`is never ended by an old lease or use, with debug: ${debug}`, () => {
      const pool = new Pool({ create, debug, onLeak() {} });
      pool.put(pool.get());
      const lease = pool.lease();
      pool.put(lease.value);
      const first = pool.get();
      assertCode(() => lease.value, "released");
      lease.free();
      const second = pool.use((item) => (pool.put(item), pool.get()));
      assertEquals(new Set([first, second, pool.get()]).size, 3);
    });
  }

  it("cannot be ended by putting the lease, though a pool may hold another's leases", () => {
    const pool = new Pool({ create });
    pool.put(pool.get());
    const lease = pool.lease();
    assertThrows(() => pool.put(lease), TypeError, "free()");
    lease.free();
    assertThrows(() => pool.put(lease), TypeError, "free()");
    const leases = new Pool({ create: () => new BytePool().lease(1) });
    assert(leases.put(leases.get()));
  });

  it("is held back until an async keep and reset have settled", async () => {
    for (const callback of ["keep", "reset"]) {
      const done = Promise.withResolvers();
      const pool = new Pool({
        create,
        [callback]: (item) => done.promise.then(() => delete item.data),
      });
      const item = Object.assign(pool.get(), { data: "secret" });
      pool.put(item);
      assertStrictEquals(pool.tryGet(), undefined);
      assertCode(() => pool.put(item), "released");
      done.resolve();
      await sleep();
      assertEquals([pool.stats().inUse, pool.get() === item, item], [0, true, {}]);
    }
  });

  it("is dropped if an async callback says no or fails, and a failure is reported", async () => {
    const cause = new Error("from reset");
    const reported = await reportedDuring(async () => {
      for (
        const options of [{ keep: () => Promise.resolve(false) }, {
          reset: () => Promise.reject(cause),
        }]
      ) {
        const pool = new Pool({ create, ...options });
        pool.put(pool.get());
        await sleep();
        const { idle, inUse, drops } = pool.stats();
        assertEquals([idle, inUse, drops], [0, 0, 1]);
      }
    });
    assertEquals(reported, [cause]);
  });
});
