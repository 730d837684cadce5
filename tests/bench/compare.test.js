// Runs `pool-bench compare` on the runtime that runs the tests. Speeds are judged on given figures.

import { assert, assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { existsSync, readFileSync } from "node:fs";
import process from "node:process";
import { speedupOf } from "../../bench/compare/speedup.ts";
import { currentRuntime } from "../../bench/runtimes.ts";
import { isRunning, withTool } from "../support/bench_tool.js";
import { until } from "../support/helpers.js";

const HERE = ["--runtime", currentRuntime, "--runs", "1"];
const SCRIPTS = ["before.mjs", "after.mjs"];
const HEAD = 'import fs from "node:fs"; import process from "node:process";';

const withScripts = (before, after, work) =>
  withTool("compare", { "before.mjs": HEAD + before, "after.mjs": HEAD + after }, work);

const compare = (before, after, ...args) =>
  withScripts(before, after, async (start) => {
    const { code, stdout, stderr } = await start(...HERE, "--json", ...SCRIPTS, ...args).ended;
    return { code, result: JSON.parse(stdout)[currentRuntime], stderr };
  });

describe("The speedup of a comparison", () => {
  const cases = [
    ["a clear gain", [1000, 1020, 980], [500, 490, 520], 2],
    ["a clear loss", [500, 490, 520], [1000, 1020, 980], 0.5],
    ["no change", [1000, 1050, 950], [1040, 1000, 960], 1],
    ["one slow run", [1000, 1010, 3000, 990, 1000], [800, 810, 790, 800, 2000], 1.25],
    ["a gain that makes the runs short", [1000, 1000, 1000], [50, 50, 50], 20],
    ["a large gain in one run", [1000], [250], 4],
    ["a small gain in one run", [1000], [800], "too noisy"],
    ["runs that overlap", [600, 1000, 1800], [500, 900, 1700], "too noisy"],
    ["short runs", [100, 100, 100], [20, 20, 20], "too short"],
  ];
  for (const [name, before, after, expected] of cases) {
    it(`is right for ${name}`, () => assertEquals(speedupOf(before, after), expected));
  }
});

describe("pool-bench compare", () => {
  it("gives both scripts the arguments, wraps nothing, and ignores standard error", async () => {
    const { code, result, stderr } = await compare(
      'console.log("--json,a b true");',
      `console.error("only here");
        console.log(process.argv.slice(2).join(), String(/native code/.test(Uint8Array)));
        (globalThis.Deno ?? process).exit(0);`,
      ...["--json", "a b"],
    );
    assertEquals([code, result.sameOutput, Object.keys(result)], [0, true, [
      "sameOutput",
      "speedup",
    ]], stderr);
    assert(stderr.includes("run 1 of 1"), stderr);
  });

  it("shows where large outputs first differ", async () => {
    const print = (last) => `fs.writeSync(1, "line\\n".repeat(100_000) + ${last});`;
    for (const [last, excerpt] of [['"end 2"', '"end 2" (byte 0x32)'], ['"end "', "ends there"]]) {
      const { code, result, stderr } = await compare(print('"end 1"'), print(last));
      assertEquals([code, result], [1, { sameOutput: false, speedup: null }]);
      assert(
        stderr.includes("line 100001, after 500004 equal bytes") && stderr.includes(excerpt),
        stderr,
      );
    }
  });

  it("does not blame the second script if the first differs from itself", () =>
    withScripts("console.log(crypto.randomUUID());", "console.log(1);", async (start) => {
      const { code, stdout } = await start(...HERE, ...SCRIPTS).ended;
      assertEquals(
        [
          code,
          stdout.includes("before.mjs differs from itself"),
          stdout.includes("output differs"),
        ],
        [1, true, false],
        stdout,
      );
    }));

  it("names a script that fails, or that is far too slow", async () => {
    const cases = [
      ['throw new Error("it broke");', "", /before.mjs failed: it exited with code 1[^]*it broke/],
      ["", "process.exit(3);", /after.mjs failed: it exited with code 3/],
      ["", "setTimeout(() => {}, 120_000);", /after.mjs failed: it took more than 10 times/],
    ];
    for (const [before, after, message] of cases) {
      const { code, result, stderr } = await compare(before, after);
      assertEquals([code, result, message.test(stderr)], [1, undefined, true], stderr);
    }
  });

  it("explains bad arguments", () =>
    withScripts("", "", async (start) => {
      for (
        const [args, message] of [[["before.mjs"], /name two/], [
          ["before.mjs", "x"],
          /x does not exist/,
        ]]
      ) {
        const { code, stderr } = await start(...args).ended;
        assertEquals([code, message.test(stderr)], [2, true], stderr);
      }
    }));

  it("ends its script at Ctrl-C", () =>
    withScripts(
      'fs.writeFileSync("new", `${process.pid}`); fs.renameSync("new", "pid"); setTimeout(() => {}, 120_000);',
      "",
      async (start, folder) => {
        const { child, ended } = start(...HERE, ...SCRIPTS);
        await until(() => existsSync(`${folder}/pid`));
        process.kill(child.pid, "SIGINT");
        assertEquals([(await ended).code, isRunning(readFileSync(`${folder}/pid`, "utf8"))], [
          130,
          false,
        ]);
      },
    ));
});
