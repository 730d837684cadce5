import { assert, assertEquals, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import fc from "fast-check";
import { runInNewContext } from "node:vm";
import { Buffer } from "../../../mod.ts";
import { JsonEncoder } from "../../../src/extras/json/mod.ts";
import { check, longRun, times } from "../../support/helpers.js";

const MARKER = "s3cr3t";

/** Every way to write one record, each giving its JSON. */
function pathsFor(shape, options) {
  const textOf = (append) => {
    using buffer = new Buffer();
    return append(buffer).toString();
  };
  return [true, false].map((compile) => new JsonEncoder(shape, { compile, ...options }))
    .flatMap((encoder) => [
      (record) => textOf((out) => encoder.append(out, record)),
      (record) => textOf((out) => encoder.appendLines(out, [record])).slice(0, -1),
      (record) => textOf((out) => encoder.appendArray(out, [record])).slice(1, -1),
    ]);
}

const marked = (object) => Object.assign(object, { unlisted: MARKER, [MARKER]: 1 });
class Row {
  unlisted = MARKER;
}

/** Objects that hold the marker where no shape lists it. */
const carrier = fc.constantFrom(
  () => [marked({})],
  () => marked({}),
  () => new Row(),
  () => marked(Promise.resolve()),
  () => marked(new Map([[MARKER, MARKER]])),
  () => marked(new Set([MARKER])),
  () => marked(new Uint8Array(2)),
  () => marked(new Date(0)),
  () => marked(new Error(MARKER)),
  () => new String(MARKER),
  () => marked(new Number(1)),
  () => marked(Object(1n)),
  () => marked(() => {}),
  () => Symbol(MARKER),
  () => runInNewContext(`[{ unlisted: "${MARKER}" }]`),
).map((make) => make());
const primitive = fc.constantFrom("text", 1.5, true, 7n, null, undefined);
const wrong = fc.oneof(carrier, primitive).chain((value) =>
  fc.constantFrom(value, marked({ toJSON: () => value }))
);

const { anyShape } = fc.letrec((tie) => ({
  anyShape: fc.dictionary(fc.constantFrom(..."abc"), tie("kind"), { minKeys: 1 }),
  kind: fc.oneof(
    { maxDepth: 3 },
    fc.constantFrom("string", "number", "boolean", "time"),
    tie("anyShape"),
    fc.tuple(tie("kind")),
  ),
}));

function valuesOf(kind, mix) {
  const leaves = { string: "text", number: 1.5, boolean: true, time: new Date(5) };
  if (typeof kind === "string") return fc.constant(leaves[kind]);
  if (Array.isArray(kind)) return fc.array(mix(valuesOf(kind[0], mix)), { maxLength: 2 });
  const fields = Object.entries(kind).map(([key, kind]) => [key, mix(valuesOf(kind, mix))]);
  return fc.tuple(fc.record(Object.fromEntries(fields)), fc.boolean())
    .map(([fields, isPlain]) => marked(Object.assign(isPlain ? {} : new Row(), fields)));
}

const cases = (mix) =>
  anyShape.chain((shape) => fc.tuple(fc.constant(shape), valuesOf(shape, mix)));

describe("A JsonEncoder", () => {
  it("never writes an unlisted key or its value, nor has them in an error", () => {
    const seen = { written: 0, refused: 0 };
    const outcomeOf = (write, record) => {
      try {
        return write(record);
      } catch (error) {
        assert(error instanceof TypeError, error.stack);
        return `refused ${error.stack} ${error.cause}`;
      }
    };
    const mix = (right) => fc.oneof({ weight: 3, arbitrary: right }, wrong);
    check(
      fc.property(cases(mix), ([shape, record]) => {
        const outcomes = pathsFor(shape).map((write) => outcomeOf(write, record));
        assert(!outcomes.join().includes(MARKER), outcomes[0]);
        assertEquals(new Set(outcomes.map((text) => text.split("\n")[0])).size, 1);
        const masked = pathsFor(shape, { strict: "mask" }).map((write) => write(record));
        assert(!masked.join().includes(MARKER), masked[0]);
        assertEquals(new Set(masked).size, 1);
        if (outcomes[0].startsWith("refused")) {
          assert(/"\[not an? \w+\]"/.test(masked[0]), masked[0]);
        } else assertEquals(masked[0], outcomes[0]);
        seen[outcomes[0].startsWith("refused") ? "refused" : "written"]++;
      }),
      1000,
    );
    assert(Object.values(seen).every((count) => count > longRun(100)), JSON.stringify(seen));
  });

  it("applies the shape to what a record's own toJSON gives", () => {
    class User {
      name = "Ada";
      password = MARKER;
      toJSON() {
        return { name: this.name, unlisted: MARKER };
      }
    }
    for (const write of pathsFor({ name: "string", password: "string" })) {
      for (const user of [new User(), { ...new User(), toJSON: User.prototype.toJSON }]) {
        assertEquals(write(user), '{"name":"Ada"}');
      }
    }
  });

  it("names the path of what it refuses", () => {
    const url = new URL(`https://user:${MARKER}@example.com/`);
    const refused = [
      [{ owner: { id: "number" } }, { owner: [{ id: 1, password: MARKER }] }, "owner must be"],
      [{ a: [{ b: "string" }] }, { a: [{ b: new Row() }] }, "a[].b must be a string"],
      [{ url: { hostname: "string" } }, { url }, "url must be an object: received a string"],
      [{ n: "number" }, { n: MARKER }, "n must be a number"],
      [{ s: "string" }, { s: 1 }, "s must be a string"],
      [{ t: "time" }, { t: 1n }, "t must be a time"],
      [{ m: {} }, { m: new Map() }, "m must be an object"],
      ...[
        new (class extends Set {
          [Symbol.toStringTag] = "Tags";
        })(),
        new Uint8Array(1),
        Object(1),
      ].map((m) => [{ m: {} }, { m }, "m must be an object"]),
      [{}, MARKER, "a record must be an object"],
      [{ owner: "number" }, { owner: new Row() }, "owner must be a number"],
      ...[Promise.resolve({}), { then() {} }].flatMap((promise) => [
        [{}, promise, "a record must be an object: received a promise"],
        [{ a: [{}] }, { a: [promise] }, "a[] must be an object: received a promise"],
        [{}, { toJSON: () => promise }, "received a promise"],
      ]),
      [{}, new Map(), "a record must be an object"],
    ];
    for (const [shape, record, text] of refused) {
      for (const write of pathsFor(shape)) {
        assert(!assertThrows(() => write(record), TypeError, text).message.includes(MARKER));
      }
    }
    assertThrows(() => new JsonEncoder({}, { strict: false }), TypeError, 'the kind "any"');
  });

  it('with "mask" keeps the rest of a record that has a wrong value', () => {
    const circular = { secret: MARKER };
    circular.self = circular;
    const failing = { toJSON: () => JSON.parse(MARKER) };
    const shape = {
      message: "string",
      id: "number",
      user: { id: "number" },
      tags: ["string"],
      a: "any",
      b: "any",
      c: "any",
      d: "time",
    };
    const record = {
      message: "payment failed",
      id: "42",
      user: [1],
      tags: ["a", 1],
      a: circular,
      b: [1n],
      c: failing,
      d: failing,
    };
    for (const write of pathsFor(shape, { strict: "mask" })) {
      assertEquals(JSON.parse(write(record)), {
        ...{
          message: "payment failed",
          id: "[not a number]",
          user: "[not an object]",
          tags: ["a", "[not a string]"],
        },
        ...{ a: "[not JSON]", b: "[not JSON]", c: "[not JSON]", d: "[not a time]" },
      });
      assertThrows(() => write(MARKER), TypeError, "a record must be an object");
    }
    assertThrows(() => new JsonEncoder({}, { strict: "masked" }), TypeError, "strict");
  });

  it("takes what the manual says is of each kind", () => {
    const shape = {
      a: "string",
      b: "time",
      c: ["number"],
      d: "any",
      e: "string",
      valueOf: "string",
    };
    const record = { a: 7n, b: "today", c: [null, undefined, 8n], d: { x: [1] }, e: new Date(0) };
    for (const write of pathsFor(shape)) {
      assertEquals(
        write(record),
        '{"a":"7","b":"today","c":[null,null,8],"d":{"x":[1]},"e":"1970-01-01T00:00:00.000Z"}',
      );
    }
  });
});

describe('The kind "error"', () => {
  const written = (error) => {
    const texts = [true, "mask"].flatMap((strict) => pathsFor({ error: "error" }, { strict }))
      .map((write) => write({ error }));
    assertEquals(new Set(texts).size, 1);
    return JSON.parse(texts[0]).error;
  };
  const fieldsOf = (type, { message, stack }) => ({ type, message, stack });

  it("writes an error's listed properties, its cause and its parts, and nothing else", () => {
    class HttpError extends Error {
      request = { authorization: MARKER };
      code = "E404";
      toJSON = () => this.request;
    }
    const [part, foreign] = [new HttpError("é\n"), runInNewContext("new RangeError('far')")];
    const error = new AggregateError([part, "text", new Row()], "many", { cause: foreign });
    assertEquals(written(error), {
      ...fieldsOf("AggregateError", error),
      cause: fieldsOf("RangeError", foreign),
      errors: [{ ...fieldsOf("HttpError", part), code: "E404" }, "text", "[not an error]"],
    });
    assertEquals(Object.keys(written(part)), ["type", "message", "stack", "code"]);
  });

  it("writes no object that is not an error", () => {
    const secret = new Row();
    const thrown = { message: secret, code: secret, cause: secret, errors: secret, secret };
    assertEquals(written(thrown), { type: "Object" });
    assertEquals(written({ cause: 7n, code: 5 }), { type: "Object", code: 5, cause: "7" });
  });

  it("puts a stand-in for what JSON cannot hold", () => {
    const error = new Error("x");
    error.cause = error;
    Object.defineProperty(error, "code", { get: () => JSON.parse("{") });
    assertEquals(written(error), {
      ...fieldsOf("Error", error),
      code: "[unreadable]",
      cause: "[circular]",
    });
    const { proxy, revoke } = Proxy.revocable({}, {});
    revoke();
    assertEquals(
      ["text", 5, null, 1n, Symbol("s"), proxy, () => {}].map(written),
      ["text", 5, null, "1", "Symbol(s)", "[unreadable]", "[function]"],
    );
  });

  it("gives a DOMException's name as its type", () => {
    const { type, message } = written(new DOMException("late", "TimeoutError"));
    assertEquals([type, message], ["TimeoutError", "late"]);
  });

  it("stops at a depth of eight, and at a thousand errors", () => {
    let error = written(times(99, () => 0).reduce((cause) => new Error("x", { cause }), null));
    for (let depth = 0; depth < 8; depth++) error = error.cause;
    assertEquals(error, "[too deep]");
    const vast = times(7, () => 0).reduce((part) => new AggregateError(Array(50).fill(part)), 1);
    assert(JSON.stringify(written(vast), ["errors"]).length < 5000);
  });
});

describe("A getter that throws", () => {
  const failing = (target, key) =>
    Object.defineProperty(target, key, { enumerable: true, get: () => JSON.parse(MARKER) });
  const kinds = [
    ...[["string", "a string"], ["number", "a number"], ["boolean", "a boolean"], [
      "time",
      "a time",
    ]],
    ...[["any", "JSON"], ["error", "an error"], [{}, "an object"], [["any"], "an array"]],
  ];

  it('is masked under "mask", as a key or an element, at any depth', () => {
    for (const [kind, name] of kinds) {
      const shape = { a: kind, inner: { valueOf: kind }, list: [kind], last: "time" };
      const record = () =>
        failing({ inner: failing({}, "valueOf"), list: failing([null], 1), last: 0 }, "a");
      const mask = `[not ${name}]`;
      const expected = { a: mask, inner: { valueOf: mask }, list: [null, mask], last: new Date(0) };
      for (const write of pathsFor(shape, { strict: "mask" })) {
        assertEquals(write(record()), JSON.stringify(expected));
      }
    }
  });

  it("fails the call by default", () => {
    for (const write of pathsFor({ a: "string", list: ["string"] })) {
      assertThrows(() => write(failing({}, "a")), SyntaxError);
      assertThrows(() => write({ list: failing([], 0) }), SyntaxError);
    }
  });
});
