import { assert, assertEquals, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { BufferPool, BytePool, Pool, PoolRegistry } from "../../mod.ts";
import { ConnectionPool } from "../../src/extras/connections/mod.ts";
import { HeaderPool } from "../../src/extras/headers/mod.ts";
import { WorkerPool } from "../../src/extras/workers/mod.ts";
import { assertCode, times } from "../support/helpers.js";
import { outputOf } from "../support/process.js";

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

    it("samples half of the loans at 2", () => {
      const pool = make({ sampleLeaks: 2 });
      const held = times(2000, () => pool.get(8));
      const { length } = pool.outstanding();
      assert(length > 850 && length < 1150, `${length} were tracked`);
      held.forEach((item) => pool.put(item));
    });

    it("shows our own frames where a stack has no others", async () => {
      const pool = make({ debug: true });
      const item = await new Promise((resolve) => {
        Promise.resolve(8).then(pool.get.bind(pool)).then((item) => resolve(item));
      });
      assert(/:\d+/.test(pool.outstanding()[0].stack));
      pool.put(item);
    });

    it("refuses options of the wrong type", () => {
      assertThrows(() => make({ debug: "false" }), TypeError, "debug");
      assertThrows(() => make({ onLeak: true }), TypeError, "onLeak");
    });

    it("works without FinalizationRegistry, and leaves the limit of stack traces alone", () => {
      const [{ FinalizationRegistry }, { stackTraceLimit }] = [globalThis, Error];
      globalThis.FinalizationRegistry = undefined;
      Error.stackTraceLimit = 1;
      try {
        const pool = make({ debug: true });
        const item = pool.get(8);
        assert(pool.outstanding()[0].stack.includes("leak_sampling_and_inspection"));
        assertEquals([pool.put(item), Error.stackTraceLimit], [true, 1]);
      } finally {
        globalThis.FinalizationRegistry = FinalizationRegistry;
        Error.stackTraceLimit = stackTraceLimit;
      }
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

describe("A second put of an object", () => {
  it("shows the first one in debug mode, also if the loan began before", () => {
    const pool = kinds.Pool();
    const item = pool.get();
    pool.configure({ debug: true });
    pool.put(item);
    assertCode(() => pool.put(item), "released", "Returned:\n");
  });

  it("shows no stacks once debug mode is off, nor takes a number for its loan", () => {
    const pool = kinds.Pool({ debug: true });
    const item = pool.get();
    pool.configure({ debug: false });
    pool.put(item);
    assert(!assertCode(() => pool.put(item), "released").message.includes("\n"));
    pool.put(pool.get());
    pool.configure({ debug: true });
    pool.get();
    assertEquals(pool.outstanding()[0].id, 2);
  });
});

describe("A running program", () => {
  it("hears of sampled leaks from a default pool", async () => {
    const stdout = await outputOf("tests/fixtures/lifetime.js", ["sample"]);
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
    const stdout = await outputOf("tests/fixtures/logging.js");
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
