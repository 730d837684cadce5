// Two pools in unruly programs. Each item is at any time lent, idle, being cleaned, or destroyed
// exactly once, and the pools' counters agree.

import { assert, assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { Pool } from "../../mod.ts";
import { assertCode, longRun, reportedDuring, seededRandom, times } from "../support/helpers.js";

const planned = new Error("planned");

function unlessPlanned(call) {
  try {
    call();
  } catch (error) {
    if (error !== planned) throw error;
  }
}

/**
 * An item's `state` is what its callbacks have seen: "lent", "cleaning",
 * "doomed" once refused, "idle" once reset, or "destroyed". A callback that finds the wrong one
 * notes a fault, since what it throws may be swallowed.
 */
class Program {
  items = [];
  faults = [];
  /** Items from `get`, leases, and the ends of async callbacks. */
  held = [];
  leases = [];
  pending = [];
  depth = 0;

  constructor(seed) {
    this.random = seededRandom(Math.imul(seed, 0x9e3779b1));
    this.pools = times(2, () => this.newPool());
  }

  below = (count) => Math.floor(this.random() * count);
  pick = (list) => list[this.below(list.length)];
  takeFrom = (list) => list.splice(this.below(list.length), 1)[0];

  move(item, from, to) {
    if (!from.includes(item.state)) this.faults.push(`${item.state} became ${to}`);
    item.state = to;
    return item;
  }

  newPool() {
    const [hasKeep, hasReset] = [this.below(2) === 0, this.below(4) > 0];
    const handIn = (item) => {
      item.pool = pool;
      return this.move(item, ["lent"], hasKeep || hasReset ? "cleaning" : "idle");
    };
    const keep = (item) =>
      this.callback(item, () => {
        const isWanted = this.below(4) > 0;
        this.move(item, ["cleaning"], !isWanted ? "doomed" : hasReset ? "cleaning" : "idle");
        return isWanted;
      });
    const reset = (item) => this.callback(item, () => this.move(item, ["cleaning"], "idle"));
    const pool = new Pool({
      maxIdle: this.below(6),
      idleTimeout: Infinity,
      onLeak() {},
      create: () => {
        this.reenter();
        if (this.below(12) === 0) throw planned;
        return this.items[this.items.push({ state: "idle", pool }) - 1];
      },
      keep: hasKeep ? keep : undefined,
      reset: hasReset ? reset : undefined,
      destroy: (item) => {
        if (item.pool !== pool) this.faults.push("another pool destroyed it");
        this.move(item, ["idle", "doomed"], "destroyed");
        return this.callback({}, () => {});
      },
    });
    return Object.assign(pool, { handIn });
  }

  /** Uses the pools, and then gives `finish`'s result or fails, either at once or later. */
  callback(item, finish) {
    this.reenter();
    const end = () => {
      if (this.below(8) > 0) return finish();
      item.state = "doomed";
      throw planned;
    };
    if (this.below(3) > 0) return end();
    return new Promise((resolve) => this.pending.push(resolve)).then(end);
  }

  reenter() {
    if (this.depth >= 2 || this.below(5) > 0) return;
    this.depth++;
    try {
      this.step();
    } catch (error) {
      this.faults.push(error.stack);
    }
    this.depth--;
  }

  lent(pool, item) {
    if (item.pool !== pool) this.faults.push("another pool lent it");
    return this.move(item, ["idle"], "lent");
  }

  step() {
    const { held, leases, pending } = this;
    const pool = this.pick(this.pools);
    const get = () => held.push(this.lent(pool, pool.get()));
    // It may be the other pool's.
    const put = () => held.length > 0 && pool.put(pool.handIn(this.takeFrom(held)));
    const lease = () => {
      const lease = pool.lease();
      this.lent(pool, lease.value);
      leases.push({ lease, pool, item: lease.value, isOpen: true });
    };
    const endLease = (isDirect) => {
      const loan = this.pick(leases);
      if (!loan?.isOpen) return loan?.lease.free();
      loan.isOpen = false;
      loan.pool.handIn(loan.item);
      if (isDirect) loan.pool.put(loan.item);
      else loan.lease.free();
    };
    const putAgain = () => {
      const item = this.pick(this.items);
      if (item === undefined || item.state === "lent") return;
      assertCode(() => item.pool.put(item), "released");
    };
    unlessPlanned(this.pick([
      ...[get, get, put, put, put, lease, putAgain],
      () => endLease(false),
      () => endLease(true),
      () => pool.use((item) => (this.lent(pool, item), this.reenter(), void pool.handIn(item))),
      () => times(3, () => this.takeFrom(pending)?.()),
      () => pool.prewarm(this.below(5)),
      () => pool[this.pick(["trim", "trim", "clear"])](),
      () => pool.configure({ maxIdle: this.below(6), debug: this.below(12) === 0 }),
    ]));
  }

  /** No callback may be half done. */
  checkCounters() {
    assertEquals(this.faults, []);
    assert(this.items.every(({ state }) => state !== "doomed"), "a refused item lives on");
    for (const pool of this.pools) {
      const idle = this.items.filter((item) => item.pool === pool && item.state === "idle");
      assertEquals(pool.stats().idle, idle.length);
    }
  }

  async run(steps) {
    const settle = async () => {
      for (let tick = 0; tick < 8; tick++) await undefined;
    };
    for (let i = 0; i < steps; i++) {
      this.step();
      await settle();
      this.checkCounters();
    }

    this.depth = Infinity;
    for (const pool of this.pools) pool.configure({ maxIdle: 0 });
    for (const item of this.held) unlessPlanned(() => item.pool.put(item.pool.handIn(item)));
    for (const { lease, pool, item, isOpen } of this.leases) {
      if (isOpen) pool.handIn(item);
      unlessPlanned(() => lease.free());
    }
    while (this.pending.length > 0) {
      this.pending.pop()();
      await settle();
    }
    this.checkCounters();
    assertEquals(this.items.filter(({ state }) => state !== "destroyed"), []);
  }
}

describe("Each item of a pool with destroy", () => {
  it("is lent, idle, being cleaned or destroyed once, whatever its callbacks do", async () => {
    let made = 0;
    const reported = await reportedDuring(async () => {
      for (let seed = 1; seed <= longRun(2000); seed++) {
        const program = new Program(seed);
        await program.run(100).catch((error) => {
          throw new Error(`With seed ${seed}: ${error.message}`, { cause: error });
        });
        made += program.items.length;
      }
    });
    assertEquals([...new Set(reported)], [planned]);
    assert(made > 10 * longRun(2000));
  });
});
