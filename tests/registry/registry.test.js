import { assertEquals, assertStrictEquals, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { BytePool, Pool, PoolRegistry } from "../../mod.ts";
import { assertCode, times } from "../support/helpers.js";

describe("PoolRegistry", () => {
  it("gives one pool per tag, while the options agree", () => {
    const pools = new PoolRegistry();
    const bytes = pools.bytes("a", { sizes: [64, 8] });
    for (
      const options of [undefined, {}, { sizes: [8, 64, 8] }, { wipe: false, maxIdle: 16_384 }]
    ) {
      assertStrictEquals(pools.bytes("a", options), bytes);
    }
    assertStrictEquals(pools.buffers("b", { bytes }), pools.buffers("b", { bytes }));
    assertStrictEquals(pools.register("a", bytes), bytes);
  });

  it("refuses conflicts and bad input", () => {
    const pools = new PoolRegistry();
    pools.bytes("a", { maxSize: 4096 });
    pools.buffers("b");
    const cases = [
      [() => pools.bytes("a", { maxSize: 8192 }), "different maxSize"],
      [() => pools.bytes("a", { wipe: true }), "different wipe"],
      [() => pools.bytes("a", { sizes: [64] }), "different sizes"],
      [() => pools.bytes("a", { wipr: true }), "wipr"],
      [() => pools.buffers("b", { initialSize: 1024 }), "different initialSize"],
      [() => pools.buffers("b", { bytes: new BytePool() }), "different bytes"],
      [() => pools.buffers("a"), "no BufferPool"],
      [() => pools.register("a", new BytePool()), "taken"],
      [() => pools.register("c", null), "pool"],
      [() => pools.bytes(1), "tag"],
    ];
    for (const [call, text] of cases) assertThrows(call, TypeError, text);
    assertEquals(Object.keys(pools.stats()), ["a", "b"]);
  });

  it("bounds the number of tags", () => {
    const pools = new PoolRegistry();
    const [first] = times(256, (index) => pools.buffers(`tag ${index}`));
    assertCode(() => pools.bytes("one more"), "limit", "maxTags");
    assertStrictEquals(pools.buffers("tag 0"), first);
  });

  it("covers every pool, and ends one generation in a shared one", () => {
    const pools = new PoolRegistry();
    const fill = () => {
      pools.buffers("buffers", { bytes: pools.bytes("__proto__") }).get().free();
      objects.prewarm(1);
    };
    const objects = pools.register("objects", new Pool({ create: () => ({}) }));
    const idleAfter = (
      action,
    ) => (pools[action](), Object.values(pools.stats()).map((s) => s.idle));
    fill();
    assertEquals([idleAfter("trim"), idleAfter("trim")], [[1, 1, 1], [0, 0, 0]]);
    fill();
    assertEquals(idleAfter("clear"), [0, 0, 0]);
  });
});
