import { assert, assertEquals, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import fc from "fast-check";
import { Buffer } from "../../../mod.ts";
import { equalFoldAscii, HeaderList, HeaderPool } from "../../../src/extras/headers/mod.ts";
import { assertCode, check, encode, times } from "../../support/helpers.js";

function accepts(call) {
  try {
    return call(), true;
  } catch (error) {
    assert(error instanceof TypeError);
    return false;
  }
}

describe("HeaderList", () => {
  it("skips no header when a loop deletes some", () => {
    const headers = new HeaderList({ Cookie: "a", Authorization: "b", Accept: "c" });
    for (const [name] of headers) if (name !== "Accept") headers.delete(name);
    assertEquals([...headers], [["Accept", "c"]]);
  });

  it("does not take a promise for an empty record", () => {
    assertThrows(() => new HeaderList(Promise.resolve({ Accept: "c" })), TypeError, "init");
  });

  it("answers as Headers does after any calls", () => {
    const names = ["a", "A", "X-b", "x-B", "Set-Cookie", "constructor"];
    const value = fc.constantFrom("1", " padded\t", "é", "a, b");
    const call = fc.tuple(
      fc.constantFrom("append", "set", "delete"),
      fc.constantFrom(...names),
      value,
    );
    const pool = new HeaderPool({ debug: true });
    check(fc.property(fc.array(call, { size: "medium" }), (calls) => {
      using list = pool.get();
      const headers = new Headers();
      for (const [method, name, value] of calls) {
        [list, headers].forEach((h) => h[method](name, value));
      }
      using clone = list.clone();
      for (const name of names) {
        assertEquals([list.get(name), clone.has(name)], [headers.get(name), headers.has(name)]);
      }
      assertEquals(list.getAll("set-cookie"), headers.getSetCookie());
      assertEquals([...list.toHeaders()], [...headers]);
    }));
    assertEquals([pool.stats().misses, pool.outstanding()], [2, []]);
  });

  it("keeps order and spelling, and writes one byte per character", () => {
    const list = new HeaderList([["B", "1"], ["a", "é"], ["b", "3"], ["Set-Cookie", "x"]]);
    list.append("set-cookie", "y").set("b", "4");
    assertEquals([list.size, [...list][0], list.delete("none")], [4, ["b", "4"], false]);
    using buffer = list.appendTo(new Buffer());
    const wire = String.fromCharCode(...buffer.bytes());
    assertEquals(wire, "b: 4\r\na: é\r\nSet-Cookie: x\r\nset-cookie: y\r\n");
    using small = new Buffer({ maxCapacity: 20 });
    assertCode(() => list.appendTo(small), "limit");
    assertEquals(small.length, 0);
  });

  it("refuses the names and values that Headers refuses", () => {
    for (const character of times(0x102, (code) => String.fromCharCode(code))) {
      for (const [name, value] of [[`a${character}b`, "v"], ["a", `v${character}w`]]) {
        const expected = accepts(() => new Headers().append(name, value));
        assertEquals(
          accepts(() => new HeaderList().append(name, value)),
          expected,
          JSON.stringify([name, value]),
        );
      }
    }
  });

  it("lets no CR, LF or NUL in by any door, and changes nothing", () => {
    const list = new HeaderList({ a: "1" });
    const bad = ["\r", "\n", "\0"].flatMap((
      c,
    ) => [["a", `x${c}y`], ["a", `x${c}`], [`a${c}`, "x"]]);
    for (const [name, value] of [...bad, ["", "x"], ["a", {}], [5, "x"]]) {
      assertThrows(() => list.append(name, value), TypeError, "header");
      assertThrows(() => list.set(name, value), TypeError, "header");
      assertThrows(() => list.assign([["ok", "1"], [name, value]]), TypeError, "header");
    }
    for (const init of ["a", null, [["a"]], ["ab"]]) {
      assertThrows(() => list.assign(init), TypeError);
    }
    assertEquals([...list], [["a", "1"]]);
  });

  it("assigns from pairs, Headers, records and itself", () => {
    const list = new HeaderList(
      new Headers([["a", "1"], ["set-cookie", "x"], ["set-cookie", "y"]]),
    );
    list.assign({ A: "2", cookie: ["c=1", "d=2"], skipped: undefined }).assign(list);
    assertEquals({ ...list.toRecord() }, { "set-cookie": ["x", "y"], a: "2", cookie: "c=1; d=2" });
    assertEquals(list.reset().size, 0);
  });

  it("takes what Node gives: numbers, empty lists and pseudo-headers", () => {
    const list = new HeaderList({ ":path": "/", ":method": "GET", a: "1", age: 3 });
    list.set("Content-Length", 5).append("b", 0.5).assign({ A: [] });
    assertEquals([...list], [["age", "3"], ["Content-Length", "5"], ["b", "0.5"]]);
    assertThrows(() => list.set(":path", "/"), TypeError, "token");
  });

  it("joins cookies with a semicolon in Headers too", () => {
    const headers = new HeaderList([["Cookie", "a=1"], ["cookie", "b=2"]]).toHeaders();
    assertEquals(headers.get("cookie"), "a=1; b=2");
  });

  it("treats __proto__ as an ordinary name", () => {
    const list = new HeaderList(JSON.parse('{"__proto__":"a"}')).append("__PROTO__", "b");
    assertEquals(Object.entries(list.toRecord()), [["__proto__", "a, b"]]);
    assertEquals(new HeaderList(list.toRecord()).toHeaders().get("__proto__"), "a, b");
  });

  it("stays dead once freed, even inside a loop over it", () => {
    const pool = new HeaderPool();
    const stale = pool.get().set("a", "1").set("b", "2");
    const iterator = stale[Symbol.iterator]();
    iterator.next();
    stale.free();
    using current = pool.get().set("c", "3").set("secret", "4");
    stale.free();
    for (const call of [() => iterator.next(), () => stale.get("c"), () => stale.size]) {
      assertCode(call, "released");
    }
    assertEquals([current.size, pool.stats().hits, pool.stats().inUse], [2, 1, 1]);
  });

  it("is not kept by its pool once it has grown huge", () => {
    const pool = new HeaderPool();
    pool.get().assign(times(1000, (i) => [`h${i}`, "v"])).free();
    assertEquals(pool.stats().drops, 1);
  });
});

describe("equalFoldAscii", () => {
  it("folds A to Z and nothing else", () => {
    assert(equalFoldAscii("Content-Type", encode("cONTENT-tYPE")));
    for (const [a, b] of [["K", "\u212a"], ["É", "é"], ["@", "`"], ["[", "{"], ["a", "ab"]]) {
      assert(!equalFoldAscii(a, b));
    }
    assertThrows(() => equalFoldAscii("a", null), TypeError);
  });
});
