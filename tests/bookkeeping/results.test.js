// The three calls that release memory when `work` ends must all give a result that is safe to keep.

import { assert, assertEquals, assertRejects, assertStrictEquals, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { reactive } from "@vue/reactivity";
import { Buffer as NodeBuffer } from "node:buffer";
import { EventEmitter, once } from "node:events";
import { createServer } from "node:http";
import { runInNewContext } from "node:vm";
import { BufferPool, BytePool, Pool, Scratch } from "../../mod.ts";
import { ConnectionPool } from "../../src/extras/connections/mod.ts";
import { assertOwned, bytesOf, detach, MiB, times } from "../support/helpers.js";
import { withDebug } from "../support/scratch.js";

/** Each gives a function that lends `work` an array with these bytes. */
const LENDERS = {
  "Scratch.scope": (_, scratch = new Scratch()) => (content, work) =>
    scratch.scope(() => work(scratch.alloc(content))),
  "Scratch.scope with allocUnsafe": (_, scratch = new Scratch()) => (content, work) =>
    scratch.scope(() => work(filled(scratch.allocUnsafe(content.length), content))),
  "BytePool.use": (bytes) => (content, work) =>
    bytes.use(content.length, (array) => work(filled(array, content))),
  "BufferPool.use": (bytes, buffers = new BufferPool({ bytes })) => (content, work) =>
    buffers.use((buffer) => work(buffer.appendBytes(Uint8Array.from(content)).bytes())),
};

const filled = (array, content) => (array.set(content), array);
const CONTENT = [1, 2, 3, 4];

function assertCopy(view, expected = CONTENT) {
  assertOwned(bytesOf(view));
  assertEquals([...bytesOf(view)], expected);
}

class Point {
  constructor(coordinates) {
    this.coordinates = coordinates;
  }
}

/** Each puts an array somewhere in a result, and finds it again. */
const PLACES = {
  "the result itself": [(array) => array, (result) => result],
  "a property": [(array) => ({ other: NaN, array }), (result) => result.array],
  "a symbol's property": [(array) => ({ [Symbol.match]: array }), (result) => result[Symbol.match]],
  "a class instance": [(array) => new Point(array), (result) => result.coordinates],
  "an object without a prototype": [(a) => ({ __proto__: null, a }), (result) => result.a],
  "a property named __proto__": [(a) => ({ ["__proto__"]: a }), (r) => Object.values(r)[0]],
  "an object with a nodeType": [(a) => ({ nodeType: 1, emit() {}, a }), (result) => result.a],
  "a sealed object": [(a) => Object.seal({ a }), (result) => result.a],
  "a list in a frozen object": [(a) => Object.freeze({ list: [null, a] }), (r) => r.list[1]],
  "a list's named property": [(a) => Object.assign([7], { a }), (result) => result.a],
  "a huge sparse list": [(a) => Object.assign([], { 4e9: a }), (result) => result[4e9]],
  "an error": [(a) => Object.assign(new Error(), { a }), (result) => result.a],
  "a Map's value": [(a) => new Map([[NaN, 1], ["a", [a]], [0, a]]), (result) => result.get(0)],
  "a Map's key": [(a) => new Map([[0, 0], [a, 1], [2, 2]]), (result) => [...result.keys()][1]],
  "a Set": [(a) => new Set([0, a, 2]), (result) => [...result][1]],
  "another realm's Map": [
    (a) => runInNewContext("new Map([[0, { a }]])", { a }),
    (r) => r.get(0).a,
  ],
  "a proxy": [(a) => new Proxy({ a }, {}), (result) => result.a],
  "Vue's proxy of a Map": [(a) => reactive(new Map([[0, a]])), (result) => result.get(0)],
};

const ITERATORS = [
  function* () {},
  async function* () {},
  () => [1].values(),
  () => new Map().entries(),
];

for (const [name, lenderOn] of Object.entries(LENDERS)) {
  for (const debug of [false, true]) {
    describe(`The result of ${name}${debug ? " in debug mode" : ""}`, () => {
      /** `resultOf(work)` also lets a later loan overwrite the memory. */
      const test = (title, check) =>
        it(title, () =>
          withDebug(debug, async () => {
            const bytes = new BytePool({ debug });
            const lend = lenderOn(bytes);
            const overwrite = () => lend(times(4, () => 9), (array) => array.length);
            const resultOf = (work) => [lend(CONTENT, work), overwrite()][0];
            await check({ resultOf, lend, overwrite, bytes });
            assertEquals(bytes.stats().inUse, 0);
          }));

      test("has a copy of the array in every kind of place", ({ resultOf }) => {
        for (const [place, [put, find]] of Object.entries(PLACES)) {
          assertEquals([place, ...find(resultOf(put))], [place, ...CONTENT]);
          assertCopy(find(resultOf(put)));
        }
      });

      test("has a copy of the same type for any view", ({ resultOf }) => {
        const Foreign = runInNewContext("Uint16Array");
        const views = [
          (array) => array.subarray(2),
          ({ buffer, byteOffset }) => new Uint16Array(buffer, byteOffset + 2, 1),
          ({ buffer, byteOffset }) => new Foreign(buffer, byteOffset + 2, 1),
          ({ buffer, byteOffset }) => new DataView(buffer, byteOffset + 2, 2),
          ({ buffer, byteOffset }) => NodeBuffer.from(buffer, byteOffset + 2, 2),
        ];
        const copies = resultOf((array) => views.map((viewOf) => viewOf(array)));
        for (const copy of [...copies, ...views.map(resultOf)]) assertCopy(copy, [3, 4]);
        const types = [Uint8Array, Uint16Array, Foreign, DataView, NodeBuffer];
        assert(types.every((type, i) => copies[i] instanceof type));
        assertCopy(resultOf((array) => array.subarray(4)), []);
      });

      test("keeps its identity, its cycles and one copy of a repeated view", ({ resultOf }) => {
        const ring = { map: new Map() };
        const result = resultOf((array) => {
          ring.map.set(0, ring).set(1, array);
          return Object.assign(ring, { next: { ring, array }, array });
        });
        assert(result === ring && ring.next.ring === ring && ring.map.get(0) === ring);
        assert(ring.array === ring.next.array && ring.array === ring.map.get(1));
        assertCopy(ring.array);
      });

      test("may be a list 200 000 nodes deep", ({ resultOf }) => {
        const last = {};
        let first = last;
        for (let i = 0; i < 200_000; i++) first = { next: first };
        resultOf((array) => (last.array = array, first));
        assertCopy(last.array);
      });

      test("keeps the arrays of an outer loan, and ordinary ones", ({ resultOf, lend }) => {
        lend([5, 6], (outer) => {
          const rest = new DataView(outer.buffer, outer.byteOffset);
          const others = [outer, outer.subarray(1), rest, new Uint8Array(2), new ArrayBuffer(1)];
          const result = resultOf((array) => [...others, array]);
          others.forEach((other, i) => assertStrictEquals(result[i], other));
          for (const other of others) assertStrictEquals(resultOf(() => other), other);
          assertCopy(result.at(-1));
        });
      });

      test("is searched without running a getter", ({ resultOf }) => {
        const get = () => assert(false, "a getter has run");
        const withGetters = (holder) => {
          for (const key of [0, "next", "emit", "nodeType", "buffer", Symbol.toStringTag]) {
            Object.defineProperty(holder, key, { get, enumerable: true });
          }
          return holder;
        };
        const holders = resultOf((array) => withGetters({ list: withGetters([0, array]) }));
        assertCopy(holders.list[1]);
      });

      test("is not searched inside a function, an emitter or a DOM node", ({ resultOf }) => {
        const trap = new Proxy({}, { ownKeys: () => assert(false, "it was searched") });
        const node = Object.create({ compareDocumentPosition() {} });
        const hidden = Object.defineProperty({}, Symbol(), { value: trap });
        for (const holder of [() => {}, new EventEmitter(), node]) {
          holder.trap = trap;
          assertStrictEquals(resultOf(() => holder), holder);
          assertStrictEquals(resultOf(() => [holder, hidden])[0], holder);
        }
      });

      test("is refused if it cannot be made safe", ({ resultOf, bytes }) => {
        class Vector extends Uint8Array {}
        class Fields extends DataView {}
        for (
          const [work, message] of [
            [(array) => array.buffer, "array's buffer from work: return the array"],
            [(array) => [{ buffer: array.buffer }], "array's buffer"],
            [(array) => [Object.freeze({ array })], "in a frozen object from work: return a copy"],
            [({ buffer, byteOffset }) => new Vector(buffer, byteOffset, 1), "of class Vector"],
            [({ buffer, byteOffset }) => [new Fields(buffer, byteOffset, 1)], "of class Fields"],
            ...ITERATORS.map((work) => [work, "an iterator or generator"]),
          ]
        ) {
          assertThrows(() => resultOf(work), TypeError, message);
          assertCopy(resultOf((array) => array));
        }
        assertEquals(bytes.stats().drops, 0);
      });

      test("may be iterable, or have a method named next", ({ resultOf }) => {
        for (const result of [{ next() {} }, new ReadableStream(), new URLSearchParams()]) {
          assertStrictEquals(resultOf(() => result), result);
        }
      });

      test("may be an HTTP response of either kind", async ({ resultOf }) => {
        const bodyOf = async (response) => [...new Uint8Array(await response.arrayBuffer())];
        assertEquals(await bodyOf(resultOf((array) => new Response(array))), CONTENT);
        let isSame;
        const server = createServer((_, response) => {
          isSame = resultOf((array) => response.end(array.slice())) === response;
        });
        await once(server.listen(0, "127.0.0.1"), "listening");
        try {
          const headers = { Connection: "close" };
          const response = await fetch(`http://127.0.0.1:${server.address().port}`, { headers });
          assertEquals([await bodyOf(response), isSame], [CONTENT, true]);
        } finally {
          await once(server.close(), "close");
        }
      });

      if (name.startsWith("Scratch")) {
        return test("must not be a promise", ({ resultOf }) => {
          assertThrows(() => resultOf((array) => Promise.resolve(array)), TypeError, "synchronous");
        });
      }

      test("is made safe when async work resolves", async ({ lend, overwrite }) => {
        const later = (work) => lend(CONTENT, (array) => Promise.resolve(array).then(work));
        for (const [put, find] of Object.values(PLACES)) {
          const result = await later(put);
          overwrite();
          assertCopy(find(result));
        }
        for (const work of [(array) => array.buffer, ...ITERATORS]) {
          await assertRejects(() => later(work), TypeError, "Cannot return");
        }
      });

      test("leaves the storage to a read that outlives rejected work", async ({ lend, bytes }) => {
        let finishRead;
        const timesOut = (array) => {
          finishRead = () => array.fill(7);
          return Promise.reject(new RangeError("timed out"));
        };
        await assertRejects(() => lend(CONTENT, timesOut), RangeError, "timed out");
        assertEquals(lend(CONTENT, (array) => [...finishRead(), ...array]), [
          7,
          7,
          7,
          7,
          ...CONTENT,
        ]);
        assertEquals(bytes.stats().drops, 1);
      });

      test("may be an array that work has transferred", ({ resultOf }) => {
        assertCopy(
          resultOf((array) => [array, new Uint8Array(detach(array.buffer)).slice(0, 4)])[1],
        );
      });
    });
  }
}

describe("The result of work", () => {
  const trap = new Proxy({}, { ownKeys: () => assert(false, "it was searched") });

  it("is not searched if nothing was lent", () => {
    const scratch = new Scratch();
    scratch.scope(() => {
      scratch.alloc(1), scratch.allocUnsafe(1);
      assertStrictEquals(scratch.scope(() => trap), trap);
    });
    assertStrictEquals(new BufferPool().use((buffer) => (buffer.appendInt(1), trap)), trap);
  });

  it("keeps an array that work has dropped", async () => {
    const bytes = new BytePool();
    let kept;
    assertStrictEquals(bytes.use(4, (array) => (bytes.drop(array), kept = array)), kept);
    const putAndReject = (array) => (bytes.put(array), Promise.reject(new RangeError()));
    await assertRejects(() => bytes.use(4, putAndReject), RangeError);
  });

  it("has copies of a large buffer's views, also while it is being written", () => {
    for (const resizable of [false, true]) {
      const buffers = new BufferPool({ bytes: new BytePool({ wipe: true }), resizable });
      const content = new Uint8Array(2 * MiB).fill(7);
      const [view] = buffers.use((buffer) => {
        const view = buffer.appendBytes(content).bytes();
        buffer.writeTo({ write: () => new Promise(() => {}) }).catch(() => {});
        return [view];
      });
      assertOwned(view);
      assertEquals(NodeBuffer.compare(view, content), 0);
    }
  });

  it("lets rejected work return a buffer's storage, unless that was shown", async () => {
    const buffers = new BufferPool({ bytes: new BytePool() });
    const dropsAfter = async (work) => {
      await assertRejects(() => buffers.use((buffer) => Promise.reject(work(buffer))));
      return buffers.stats().drops;
    };
    assertEquals(await dropsAfter((buffer) => buffer.appendInt(1).toString()), 0);
    assertEquals(await dropsAfter((buffer) => buffer.appendWith(1, () => 1).length), 1);
  });

  it("gets no released array from a proxy that allocates during the search", () => {
    const scratch = new Scratch();
    let made;
    const ownKeys = () => (made = scratch.alloc(CONTENT), []);
    scratch.scope(() => (scratch.alloc(1), new Proxy({}, { ownKeys })));
    assertCopy(made);
  });

  it("must not be an iterator for a Pool or a ConnectionPool either", async () => {
    const pool = new Pool({ create: () => ({}) });
    await using connections = new ConnectionPool({ connect: () => ({}), close() {} });
    for (const work of ITERATORS) {
      assertThrows(() => pool.use(work), TypeError, "an iterator or generator");
      await assertRejects(() => pool.use(() => Promise.resolve(work())), TypeError, "iterator");
      await assertRejects(() => connections.use("host", work), TypeError, "iterator");
    }
    assertEquals([pool.stats().inUse, connections.stats().inUse], [0, 0]);
  });
});
