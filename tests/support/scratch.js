import { it } from "@std/testing/bdd";
import { Scratch } from "../../mod.ts";

export async function withDebug(isDebug, work) {
  Scratch.debug = isDebug;
  try {
    await work();
  } finally {
    Scratch.debug = false;
  }
}

/** Runs a test on a new `Scratch`, with and without debug mode. */
export function itInBothModes(name, test) {
  for (const isDebug of [false, true]) {
    it(`${name}${isDebug ? ", in debug mode" : ""}`, () =>
      withDebug(isDebug, () => test(new Scratch(), isDebug)));
  }
}

/** Runs `work` in a scope, and lets its result escape with no copy. */
export function escaping(scratch, work) {
  let escaped;
  scratch.scope(() => void (escaped = work()));
  return escaped;
}
