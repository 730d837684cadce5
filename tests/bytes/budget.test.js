// The exact edges of maxIdleBytes, on budgets that are small enough to follow by hand.

import { assert, assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { BytePool } from "../../mod.ts";
import { KiB, MiB, times } from "../support/helpers.js";

const idleByClass = (pool) => pool.stats().classes.map(({ idle }) => idle);
const cycle = (pool, size, count) =>
  times(count, () => pool.get(size)).map((array) => pool.put(array));

/** An array of 64 bytes costs 700 more. The budget may be an eighth over, and the cost of 128. */
const smallArraysIn = (budget) => Math.floor((1.125 * budget + 128 * 700) / 764);

describe("A BytePool's budget", () => {
  it("holds as many small arrays as fit, however they came, also once it is lowered", () => {
    for (const fill of [(pool) => pool.prewarm(64, 5000), (pool) => cycle(pool, 64, 5000)]) {
      const pool = new BytePool({ maxIdleBytes: MiB });
      fill(pool);
      assertEquals(pool.stats().idle, smallArraysIn(MiB));
      pool.configure({ maxIdleBytes: MiB / 2 });
      assertEquals(pool.stats().idle, smallArraysIn(MiB / 2));
    }
  });

  it("lets one array of its whole size push out all others", () => {
    const pool = new BytePool({ sizes: [KiB, 4 * KiB], maxIdleBytes: 4 * KiB });
    cycle(pool, KiB, 4);
    assertEquals([cycle(pool, 4 * KiB, 1), idleByClass(pool)], [[true], [0, 1]]);
  });

  it("releases storage at once from 32 KiB up, and swaps only such", () => {
    for (const [size, isLarge] of [[28 * KiB, false], [32 * KiB, true]]) {
      const pool = new BytePool({ maxIdleBytes: size });
      const [first, second] = times(2, () => pool.get(size));
      assertEquals([pool.put(first), pool.put(second)], [true, isLarge]);
      pool.clear();
      assertEquals([first.buffer.detached, second.buffer.detached], [isLarge, isLarge]);
    }
  });

  it("takes the room from what has been idle the longest, whatever its size", () => {
    for (const [stale, fresh] of [[KiB, 2 * KiB], [2 * KiB, KiB]]) {
      const pool = new BytePool({ sizes: [512, KiB, 2 * KiB], maxIdleBytes: 3 * KiB });
      for (const size of [stale, fresh, 512]) cycle(pool, size, 1);
      assertEquals(pool.stats().idleBytes, fresh + 512);
    }
  });

  it("takes it from the larger of two that are as stale", () => {
    const pool = new BytePool({ sizes: [512, KiB, 2 * KiB], maxIdleBytes: 3 * KiB });
    for (const array of [KiB, 2 * KiB, 512].map((size) => pool.get(size))) pool.put(array);
    assertEquals(idleByClass(pool), [1, 1, 0]);
  });

  it("keeps serving part of a cycle that is too large for it, and then follows a shift", () => {
    const sizes = [4, 5, 6, 7, 8].map((count) => count * KiB);
    const pool = new BytePool({ sizes, maxIdleBytes: 22 * KiB });
    const hitsOf = (round) => {
      times(5, () => round.forEach((size) => cycle(pool, size, 1)));
      pool.resetStats();
      times(10, () => round.forEach((size) => cycle(pool, size, 1)));
      return pool.stats().hits;
    };
    assert(hitsOf(sizes) >= 30);
    for (const round of [sizes.slice(2), sizes.slice(0, 4)]) {
      assertEquals(hitsOf(round), 10 * round.length);
    }
  });
});
