// `describe` and `it` of @std/testing/bdd, over node:test.

import * as nodeTest from "node:test";

export const describe = nodeTest.describe;

/** Bun's default of five seconds is too short for the load tests on a slow machine. */
export function it(name, test) {
  nodeTest.it(name, { timeout: 120_000 }, () => test());
}
