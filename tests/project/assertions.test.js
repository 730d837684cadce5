// Runs with our stand-in for @std/assert under `npm test`, and with the real package under
// `deno task test`. Both must give the same verdicts.

import { assertEquals, assertRejects, assertThrows } from "@std/assert";
import { describe, it } from "@std/testing/bdd";

class Counter {
  #count;
  constructor(count) {
    this.#count = count;
  }
  get count() {
    return this.#count;
  }
}

const nestings = [(value) => value, (value) => [{ value }], (value) => new Map([["key", value]])];

async function passes(check) {
  try {
    await check();
    return true;
  } catch {
    return false;
  }
}

describe("The assertions of the suite", () => {
  it("tell instances apart by their getters and hidden properties, at any depth", async () => {
    const [first, second] = [
      new Error("same"),
      new Error("same"),
    ];
    for (const nest of nestings) {
      const verdicts = [
        [first, first],
        [new Counter(1), new Counter(1)],
        [first, second],
        [new Counter(1), new Counter(2)],
        [new WeakSet(), new WeakSet()],
        [new DataView(new ArrayBuffer(2), 1), new DataView(new ArrayBuffer(1))],
      ].map(([a, b]) => passes(() => assertEquals(nest(a), nest(b))));
      assertEquals(await Promise.all(verdicts), [true, true, false, false, false, false]);
    }
  });

  it("reject the wrong error, and an error that comes in the wrong way", async () => {
    const fail = () => JSON.parse("{");
    const verdicts = [
      () => assertThrows(fail, SyntaxError),
      () => assertRejects(() => Promise.try(fail), SyntaxError),
      () => assertThrows(fail, TypeError),
      () => assertThrows(fail, SyntaxError, "another message"),
      () => assertRejects(fail, SyntaxError),
      () => assertRejects(() => 1),
      () => assertRejects(() => Promise.reject({ message: "no error" }), Error),
    ].map(passes);
    assertEquals(await Promise.all(verdicts), [true, true, false, false, false, false, false]);
  });
});
