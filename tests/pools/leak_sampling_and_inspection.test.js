import { assert, assertEquals, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { BufferPool, BytePool, Pool, PoolRegistry } from "../../mod.ts";
import { ConnectionPool } from "../../src/connections/mod.ts";
import { HeaderPool } from "../../src/headers/mod.ts";
import { WorkerPool } from "../../src/workers/mod.ts";
import { assertCode, times } from "../support/helpers.js";
import { runScript } from "../support/process.js";

const quiet = { onLeak() {} };
const kinds = {
  Pool: (options) => new Pool({ create: () => ({}), ...quiet, ...options }),
  BytePool: (options) => new BytePool({ ...quiet, ...options }),
};

for (const [kind, make] of Object.entries(kinds)) {
  describe(`Tracking in a ${kind}`, () => {
    it("samples about one loan in n, whatever their rhythm, and forgets those that return", () => {
      const pool = make({ sampleLeaks: 20, maxIdle: Infinity });
      const held = times(10_000, () => [pool.put(pool.get(8)), pool.get(8)][1]);
      const loans = pool.outstanding();
      assert(loans.length > 350 && loans.length < 650, `${loans.length} were tracked`);
      assert(/^.*leak_sampling_and_inspection\.test\.js/.test(loans[0].stack));
      held.forEach((item) => pool.put(item));
      assertEquals(pool.outstanding(), []);
      assert(held.every((item) => item.length !== 0));
    });

    it("is switched by configure, for loans made from then on", () => {
      const pool = make();
      pool.put(pool.get(8));
      const [before, other] = [pool.get(8), pool.get(8)];
      pool.configure({ debug: true });
      const during = pool.get(8);
      assertEquals(pool.outstanding().length, 1);
      [before, other].forEach((item) => pool.put(item));
      assertCode(() => pool.put(before), "released");
      pool.configure({ debug: false });
      pool.put(during);
      const after = pool.get(8);
      assertEquals(pool.outstanding(), []);
      pool.configure({ debug: true });
      assert(pool.put(after));
      pool.configure({ debug: false, sampleLeaks: 1 });
      assertThrows(() => pool.configure({ sampleLeaks: 9, maxIdle: -1 }), RangeError, "maxIdle");
      assertThrows(
        () => pool.configure({ sampleLeaks: 0.5, maxIdle: 0 }),
        RangeError,
        "sampleLeaks",
      );
      times(2, () => pool.get(8));
      assertEquals([pool.outstanding().length, pool.stats().idle], [2, 1]);
    });
  });
}

describe("A running program", () => {
  it("hears of sampled leaks from a default pool", async () => {
    const { stdout } = await runScript("tests/fixtures/lifetime.js", ["sample"]);
    assertEquals(stdout, "true\n");
  });

  it("sees every kind of pool in one registry, and each byte once", async () => {
    const pools = new PoolRegistry();
    const bytes = pools.bytes("bytes");
    using _buffer = pools.buffers("a", { bytes, initialSize: 128 }).get();
    pools.buffers("b", { bytes, initialSize: 64 }).get().free();
    pools.register("unnamed bytes", new BufferPool({ bytes: new BytePool() })).get().free();
    pools.register("headers", new HeaderPool());
    pools.register("workers", new WorkerPool({ spawn() {}, capacity: 3 }));
    await using db = pools.register("db", new ConnectionPool({ connect: () => ({}), close() {} }));
    await db.use("host", () => {});
    assertEquals(pools.memory(), { idleBytes: 64 + 1024, inUseBytes: 128 });
    pools.trim();
    pools.clear();
    const stats = pools.stats();
    assertEquals([stats.db.idle, stats.workers.capacity, pools.memory().idleBytes], [1, 3, 0]);
  });

  it("logs what each handle and pool is, but no secret", async () => {
    const { stdout } = await runScript("tests/fixtures/logging.js");
    assertEquals(stdout.split("\n"), [
      'Buffer { length: 5, capacity: 64, preview: "é\\n\\u001bx" }',
      `Buffer { length: 100000, capacity: 114688, preview: "${"x".repeat(40)}…" }`,
      "Buffer { length: 6, capacity: 64 }",
      "Buffer { freed: true }",
      "BytePool { idle: 0, inUse: 2, idleBytes: 0, inUseBytes: 114752 }",
      "BufferPool { inUse: 0, initialSize: 1024 }",
      "Pool { idle: 0, inUse: 0 }",
      "Lease { freed: false }",
      "Arena { blocks: 0 }",
      "PoolRegistry { tags: 0 }",
      "RingBuffer { length: 0, capacity: 4 }",
      "BufferedReader { unread: 0, ended: false }",
      'BufferedWriter { unsent: 0, state: "open" }',
      "HeaderPool { idle: 0, inUse: 0 }",
      'HeaderList { size: 1, names: "Cookie" }',
      "ConnectionPool { idle: 0, inUse: 0, waiting: 0 }",
      "WorkerPool { workers: 0, running: 0, waiting: 0 }",
      "",
    ]);
  });
});
