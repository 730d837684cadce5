// A timer that is overdue runs before the results that came meanwhile. They must still count.

import { assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { setImmediate } from "node:timers";
import { ConnectionPool } from "../../../src/extras/connections/mod.ts";
import { poolOf } from "../../support/workers.js";

/** From a late phase of the event loop, so that timers come next. */
const keepBusy = () =>
  new Promise((resolve) => {
    setImmediate(() => {
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 400);
      resolve();
    });
  });

describe("After the main thread was busy", () => {
  it("a task that finished in time is not rejected", async () => {
    await using pool = poolOf({ capacity: 1, taskTimeout: 200 });
    const id = await pool.run(["id"]);
    assertEquals((await Promise.all([pool.run(["sleep", 50]), keepBusy()]))[0], id);
  });

  for (const step of ["connect", "isHealthy", "work", "close"]) {
    it(`a connection pool takes the answer to ${step}`, async () => {
      await using peer = poolOf({ capacity: 1 });
      await peer.run(["id"]);
      const errors = [];
      const ask = (name) =>
        name !== step || Promise.all([peer.run(["sleep", 50]), keepBusy()]).then(() => true);
      const pool = new ConnectionPool({
        ...{ acquireTimeout: 300, connectTimeout: 200, healthTimeout: 200, closeTimeout: 200 },
        connect: async () => ({ isOpen: await ask("connect") }),
        isHealthy: () => ask("isHealthy"),
        close: () => ask("close"),
        onError: (error) => errors.push(error.message),
      });
      for (let i = 0; i < 2; i++) await pool.use("a", () => ask("work"), { timeout: 200 });
      await pool.close();
      assertEquals(errors, []);
    });
  }
});
