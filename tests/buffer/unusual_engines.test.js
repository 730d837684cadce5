// What a browser, a worklet or a native addon can take away.

import { assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import process from "node:process";
import { Buffer } from "../../mod.ts";
import { JsonEncoder } from "../../src/extras/json/mod.ts";
import { compareAppends, compareJson } from "../support/engine_comparisons.js";
import { runScript } from "../support/process.js";

async function assertPrints(fixture, args, line) {
  const { stdout, stderr } = await runScript(`tests/fixtures/${fixture}`, args);
  assertEquals([stdout, stderr], [`${line}\n`, ""]);
}

const hasFfi = "Deno" in globalThis || "Bun" in globalThis;

describe("In an unusual engine", () => {
  it("the comparisons are the same that pass here", () => {
    compareAppends({ Buffer }, 300);
    compareJson({ Buffer, JsonEncoder }, 100);
  });

  if (hasFfi && process.platform === "linux" && process.arch === "x64") {
    for (const what of ["appends", "json"]) {
      it(`no byte of ${what} depends on subnormal floats`, () =>
        assertPrints("flush_to_zero.js", [what], "same"));
    }
  }

  it("every handle answers to compiled using, and no global changes", () =>
    assertPrints("without_dispose.js", [], "[]"));

  it("ASCII needs no TextEncoder, whatever its length and the buffer's room", () =>
    assertPrints(
      "without_text_encoder.js",
      [],
      "Cannot encode text: this global scope has no TextEncoder",
    ));
});
