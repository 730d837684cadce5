// What the manual says about fake timers.

import { assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { BytePool } from "../../mod.ts";
import { fakePool } from "../support/connections.js";
import { assertRejectsCode, never } from "../support/helpers.js";

const HOUR = 3_600_000;

/** Runs `work` with a fake `setTimeout`, and then fires its timers until none is left. */
async function withFakeTimers(work) {
  const { setTimeout } = globalThis;
  const callbacks = [];
  const runMicrotasks = async () => {
    for (let i = 0; i < 100; i++) await undefined;
  };
  globalThis.setTimeout = (callback) => void callbacks.push(callback);
  try {
    work();
    await runMicrotasks();
    while (callbacks.length > 0) {
      callbacks.shift()();
      await runMicrotasks();
    }
  } finally {
    globalThis.setTimeout = setTimeout;
  }
}

describe("Advancing fake timers", () => {
  it("expires no idle item, which takes two calls of trim", async () => {
    const pool = new BytePool({ idleTimeout: HOUR });
    await withFakeTimers(() => pool.put(pool.get(100)));
    const idleCounts = [pool.stats().idle];
    for (let i = 0; i < 2; i++) {
      pool.trim();
      idleCounts.push(pool.stats().idle);
    }
    assertEquals(idleCounts, [1, 1, 0]);
  });

  it("leaves a call pending until a moment of real time has passed too", async () => {
    const { pool } = fakePool({ connect: never, acquireTimeout: HOUR });
    let acquiring;
    let isSettled = false;
    await withFakeTimers(() => acquiring = pool.acquire("a").finally(() => isSettled = true));
    assertEquals(isSettled, false);
    await assertRejectsCode(acquiring, "timeout", "acquireTimeout");
    await pool.close();
  });
});
