import { assert, assertEquals, assertRejects, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import fc from "fast-check";
import { SharedBytePool } from "../../../src/extras/shared/mod.ts";
import { WorkerPool } from "../../../src/extras/workers/mod.ts";
import {
  assertCode,
  check,
  KiB,
  longRun,
  MiB,
  seededRandom,
  sleep,
  times,
  until,
} from "../../support/helpers.js";
import { afterEachAtomicStep, newControl, THREADS } from "../../support/interleaving.js";
import {
  emptyMailboxes,
  newMailboxes,
  passLoans,
  SMALL_GRANULES,
} from "../../support/shared_traffic.js";
import { spawnFixture } from "../../support/threads.js";

const threads = (capacity) =>
  new WorkerPool({ spawn: () => spawnFixture("shared_worker.js"), capacity });
const assertEmpty = (pool) => assertEquals([pool.stats().inUse, pool.stats().inUseBytes], [0, 0]);

function fill(pool, size) {
  const ids = [];
  for (let id; (id = pool.tryGet(size)) !== undefined;) ids.push(id);
  return ids;
}

describe("SharedBytePool", () => {
  it("lends by id, until the last put on any handle", () => {
    const pool = new SharedBytePool();
    const same = SharedBytePool.attach(pool.memory);
    const id = pool.get(3);
    pool.view(id).set([1, 2, 3]);
    same.retain(id);
    pool.put(id);
    assertEquals([[...same.view(id)], same.stats()], [[1, 2, 3], {
      inUse: 1,
      inUseBytes: KiB,
      capacity: 64 * MiB,
    }]);
    same.put(id);
    for (const name of ["view", "retain", "put"]) assertCode(() => pool[name](id), "released");
    assertEmpty(pool);
  });

  it("keeps loans of any sizes apart and zeroed, in a pool of any size", () => {
    const size = fc.nat(2200).map((n) => Math.ceil(2 ** (n / 100)));
    check(fc.property(size, size, fc.array(fc.nat(1000), { size: "medium" }), (a, b, steps) => {
      const [maxSize, capacity] = [Math.min(a, b), Math.max(a, b)];
      const pool = new SharedBytePool({ capacity, maxSize });
      pool.put(pool.get(maxSize));
      const loans = [];
      const end = (
        [id, mark],
      ) => (assert(pool.view(id).every((byte) => byte === mark)), pool.put(id));
      for (const n of steps) {
        const length = Math.min(Math.floor((maxSize + 1) ** (n / 1000)) - 1, 200_000);
        const id = pool.tryGet(length);
        if (id !== undefined) {
          const view = pool.view(id);
          assert(
            view.length === length && view.byteOffset % 8 === 0 && view.every((byte) => byte === 0),
          );
          loans.push([id, view.fill(n | 1) && (n | 1) & 255]);
        }
        if (n % 3 === 0) loans.splice(n % loans.length, 1).forEach(end);
        assertEquals(pool.stats().inUse, loans.length);
      }
      loans.forEach(end);
      assertEmpty(pool);
    }));
  });

  it("moves all free storage to whichever size needs it", () => {
    const pool = new SharedBytePool({ capacity: 16 * MiB });
    for (const size of [KiB, MiB, KiB, 64 * KiB]) {
      const ids = fill(pool, size);
      assertEquals(ids.length * size, 16 * MiB);
      assertCode(() => pool.getUnsafe(1), "limit", "capacity");
      assertCode(() => pool.get(1), "limit", "capacity");
      ids.forEach((id) => pool.put(id));
    }
  });

  it("holds what the manual's rule says, and tells when its room is not in one piece", () => {
    const small = new SharedBytePool({ capacity: 2 * MiB });
    fill(small, 512 * KiB).slice(1, 3).forEach((id) => small.put(id));
    assertCode(() => small.get(600 * KiB), "limit", "1048576 bytes are free, but not in one piece");
    fill(small, KiB);
    assertCode(() => small.get(1), "limit", "no room");
    const counts = [17 * KiB, 513 * KiB].map((size) => fill(new SharedBytePool(), size).length);
    assertEquals([...counts, fill(new SharedBytePool({ maxSize: 64 * MiB }), 100).length], [
      2048,
      64,
      1024,
    ]);
  });

  it("withholds at most 32 KiB, and only until it returns, during a call for a small loan", () => {
    const pool = new SharedBytePool({ capacity: MiB });
    const other = SharedBytePool.attach(pool.memory);
    const roomForOthers = () => {
      const ids = fill(other, KiB);
      ids.forEach((id) => other.put(id));
      return ids.length * KiB;
    };
    const leastRoomDuring = (call) => {
      const rooms = [];
      afterEachAtomicStep(() => rooms.push(roomForOthers()), call);
      return Math.min(...rooms);
    };
    let id;
    assertEquals(leastRoomDuring(() => id = pool.getUnsafe(KiB)), MiB - 32 * KiB);
    assertEquals(roomForOthers(), MiB - KiB);
    assertEquals(leastRoomDuring(() => pool.put(id)), MiB - 32 * KiB);
    assertEquals(roomForOthers(), MiB);
  });

  it("keeps a stale id dead while its storage is lent again and again", () => {
    const pool = new SharedBytePool({ capacity: 64 });
    const stale = pool.get(1);
    const { byteOffset } = pool.view(stale);
    pool.put(stale);
    for (let i = 1; i <= longRun(5e6); i++) {
      const id = pool.getUnsafe(1);
      // Each power of two is where a shorter counter would have come round.
      if ((i & (i - 1)) === 0 || i % 100_000 === 0) {
        assertEquals(pool.view(id).byteOffset, byteOffset);
        for (const name of ["view", "retain", "put"]) {
          assertCode(() => pool[name](stale), "released");
        }
      }
      pool.put(id);
    }
  });

  it("refuses made-up ids, bad sizes and too many references, and changes nothing", () => {
    const pool = new SharedBytePool({ capacity: MiB });
    const id = pool.get(5 * KiB);
    times(1022, () => pool.retain(id));
    const before = new Uint8Array(pool.memory).slice();
    assertCode(() => pool.retain(id), "limit", "1023");
    for (const name of ["view", "retain", "put"]) {
      for (
        const made of [0, 1, id + 1, id + 2 ** 20, new SharedBytePool({ capacity: MiB }).get(1)]
      ) {
        assertCode(() => pool[name](made), "released");
      }
      for (const made of [-1, 0.5, NaN, 2 ** 52 + id, 5000]) {
        assertThrows(() => pool[name](made), RangeError, "id");
      }
      for (const made of [String(id), BigInt(id), undefined]) {
        assertThrows(() => pool[name](made), TypeError, "id");
      }
    }
    for (const name of ["get", "getUnsafe", "tryGet"]) {
      for (const size of [-1, 1.5, MiB + 1]) {
        assertThrows(() => pool[name](size), RangeError, "maxSize");
      }
      assertThrows(() => pool[name]("1"), TypeError, "size");
    }
    assertCode(() => pool.get(MiB), "limit");
    assert(new Uint8Array(pool.memory).every((byte, i) => byte === before[i]));
    assertThrows(() => new SharedBytePool({ capacity: 9, maxSize: 10 }), RangeError, "maxSize");
  });

  it("attaches only to a pool of its own version", () => {
    const { memory } = new SharedBytePool({ capacity: KiB });
    const otherVersion = memory.slice();
    new Uint8Array(otherVersion)[0]++;
    const copy = new Uint8Array(memory).slice().buffer;
    for (
      const other of [
        otherVersion,
        memory.slice(0, -8),
        copy,
        new SharedArrayBuffer(3),
        new SharedArrayBuffer(MiB),
        null,
      ]
    ) {
      assertThrows(() => SharedBytePool.attach(other), TypeError, "this version");
    }
  });
});

describe("A SharedBytePool on real threads", () => {
  it("keeps loans apart while four threads pass them to one another", async () => {
    await using workers = threads(4);
    const pool = new SharedBytePool(SMALL_GRANULES);
    const mailboxes = newMailboxes();
    const corrupt = await Promise.all(
      times(4, (seed) => workers.run(["passLoans", pool.memory, mailboxes, longRun(1e6), seed])),
    );
    assertEquals([corrupt, emptyMailboxes(pool, mailboxes)], [[0, 0, 0, 0], 0]);
    assertEmpty(pool);
  });

  it("lets exactly one of two racing puts succeed", async () => {
    await using workers = threads(2);
    const pool = new SharedBytePool(SMALL_GRANULES);
    const ids = fill(pool, 100);
    const gate = new Int32Array(new SharedArrayBuffer(4));
    const [first, second] = await Promise.all(
      times(2, () => workers.run(["raceToPut", pool.memory, ids, gate, 2])),
    );
    assert(
      first.every((won, i) => won + second[i] === 1) && first.includes(1) && second.includes(1),
    );
    assertEmpty(pool);
  });

  it("goes on unharmed when threads are terminated at random moments", async () => {
    await using workers = threads(2);
    const pool = new SharedBytePool(SMALL_GRANULES);
    const mailboxes = newMailboxes();
    const random = seededRandom(3);
    const counts = new Int32Array(new SharedArrayBuffer(8));
    for (let round = 0; round < longRun(10, 2); round++) {
      const controller = new AbortController();
      const { signal } = controller;
      const doomed = times(
        2,
        (i) =>
          assertRejects(
            () =>
              workers.run(["passForEver", pool.memory, mailboxes, 99 * round + i, counts], {
                signal,
              }),
            DOMException,
          ),
      );
      const rounds = Atomics.load(counts, 0);
      await until(() => Atomics.load(counts, 0) > rounds + 4);
      await sleep(5 * random());
      controller.abort();
      assertEquals(passLoans(pool, mailboxes, 20_000, round), 0);
      await Promise.all(doomed);
    }
    await workers.close();
    // Deno lets a terminated thread finish its round, and does not say when it has.
    let corrupt = 0;
    await until(() => {
      corrupt += emptyMailboxes(pool, mailboxes);
      // Each thread holds two loans at most, and is inside one call at most.
      const { inUse, inUseBytes } = pool.stats();
      return inUse <= 20 * 2 && inUseBytes <= 20 * 3 * 8 * KiB;
    }, () => `too much is lent: ${JSON.stringify(pool.stats())}`);
    await sleep(200);
    assertEquals([counts[1], corrupt + emptyMailboxes(pool, mailboxes)], [0, 0]);
  });

  it("is right for seeded interleavings of its atomic steps, also if a thread dies at any", async () => {
    await using workers = threads(THREADS);
    const capacity = 8 * KiB;
    for (let seed = 0; seed < longRun(400); seed++) {
      const pool = new SharedBytePool({ capacity });
      const contested = times(4, (i) => pool.get(64 + 600 * i));
      const control = newControl(seed, capacity);
      const results = await Promise.all(
        times(
          THREADS,
          (me) =>
            workers.run([
              "takeTurns",
              pool.memory,
              control,
              me,
              contested,
              me === 0 && seed % 2 === 1,
            ]),
        ),
      );
      const wins = results.flatMap(({ wins }) => wins);
      const { wasKilled, held } = results[0];
      assertEquals([seed, results.map(({ overlaps }) => overlaps), new Set(wins).size], [seed, [
        0,
        0,
        0,
      ], wins.length]);
      assert(wins.length >= contested.length - (wasKilled ? 1 : 0), `seed ${seed}`);
      held.forEach((id) => pool.put(id));
      const { inUse, inUseBytes } = pool.stats();
      assert(wasKilled ? inUse <= 1 && inUseBytes <= 4 * KiB : inUseBytes === 0, `seed ${seed}`);
    }
  });
});
