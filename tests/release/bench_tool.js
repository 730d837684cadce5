import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { realpathSync } from "node:fs";
import { join } from "node:path";
import { describe, it } from "node:test";
import { newFolder, once, pack, run } from "./support.js";

const tool = once(() => pack("bench").path);

describe("The packed benchmark tool", () => {
  it("profiles on the other runtimes when one cannot run the script", () => {
    const cwd = newFolder("one-runtime-fails", {
      "a.mts": "if ('Deno' in globalThis) throw 1;\nnew Uint8Array(2);",
    });
    const args = ["--yes", "--package", tool(), "pool-bench", "profile", "--json", "--runs=1"];
    const { status, stdout, stderr } = spawnSync("npx", [...args, "a.mts"], { cwd });
    assert.deepEqual([status, Object.keys(JSON.parse(stdout))], [1, ["bun", "node"]]);
    assert.match(String(stderr), /Cannot profile a.mts on Deno/);
  });

  it("compares two scripts on all three runtimes", () => {
    const folder = newFolder("compare", {
      "a.js": "console.log(2);",
      "b.mts": "console.log(1 + 1 as number);",
    });
    const args = ["pool-bench", "compare", "--json", "--runs=1", "a.js", "b.mts"];
    const { stdout } = run(folder, "bunx", "--package", tool(), ...args);
    const same = Object.entries(JSON.parse(stdout)).map((
      [name, { sameOutput }],
    ) => [name, sameOutput]);
    assert.deepEqual(same, [["deno", true], ["bun", true], ["node", true]]);
  });

  it("installs no package that a script lacks", () => {
    const cwd = newFolder("missing-package", {
      "a.mjs": 'import "reusify";',
      "b.mjs": 'import "npm:left-pad@1.0.1";',
    });
    for (const [runtime, script] of [["bun", "a.mjs"], ["deno", "b.mjs"]]) {
      const args = ["pool-bench", "profile", "--runtime", runtime, script];
      const { status, stderr } = spawnSync("npx", ["--yes", "--package", tool(), ...args], { cwd });
      assert.equal(status, 1);
      assert.match(String(stderr), /Cannot find package|cached-only/);
    }
  });

  for (const launcher of [["npx", "--yes"], ["bunx"]]) {
    it(`runs by ${launcher[0]} on all three runtimes`, () => {
      const args = ["pool-bench", "--quick", "--filter", "bytes-16k", "--json"];
      const { stdout } = run(newFolder(launcher[0]), ...launcher, "--package", tool(), ...args);
      const [{ rows: [ours] }] = JSON.parse(stdout).tables;
      assert.deepEqual(Object.keys(ours.values), ["deno", "bun", "node"]);
      assert.ok(Object.values(ours.values).every((time) => time > 0));
    });

    it(`profiles a script by ${launcher[0]} on all three runtimes`, () => {
      const folder = newFolder(`${launcher[0]} profile`, {
        "my script.js": "console.log(process.argv.slice(2).join());\nnew Float64Array(4).slice(1);",
      });
      const args = ["pool-bench", "profile", "--json", "--runs=1", "my script.js", "--help", "a b"];
      const { stdout, stderr } = run(folder, ...launcher, "--package", tool(), ...args);
      assert.equal(stderr.match(/^--help,a b$/gm).length, 3);
      const found = Object.entries(JSON.parse(stdout)).map((
        [runtime, { sites }],
      ) => [runtime, ...sites.map(({ file, line, arrays, bytes }) => [file, line, arrays, bytes])]);
      const site = [join(realpathSync(folder), "my script.js"), 2, 2, 56];
      assert.deepEqual(found, ["deno", "bun", "node"].map((runtime) => [runtime, site]));
    });
  }
});
