import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { newFolder, once, pack, run } from "./support.js";

const tool = once(() => pack("bench").path);

describe("The packed benchmark tool", () => {
  for (const launcher of [["npx", "--yes"], ["bunx"]]) {
    it(`runs by ${launcher[0]} on all three runtimes`, () => {
      const args = ["pool-bench", "--quick", "--filter", "bytes-16k", "--json"];
      const { stdout } = run(newFolder(launcher[0]), ...launcher, "--package", tool(), ...args);
      const [{ rows: [ours] }] = JSON.parse(stdout).tables;
      assert.deepEqual(Object.keys(ours.values), ["deno", "bun", "node"]);
      assert.ok(Object.values(ours.values).every((time) => time > 0));
    });
  }
});
