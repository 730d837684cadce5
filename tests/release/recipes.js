// Takes each recipe's text from the page, checks its types, and runs it against real trouble.

import assert from "node:assert/strict";
import { cpSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, it } from "node:test";
import { root } from "../../tools/tools.js";
import { checkTypes, exampleProject, fixture, freshClone, once, run } from "./support.js";

const page = readFileSync(join(freshClone(), "docs/recipes.md"), "utf8");
export const recipes = Array.from(
  page.matchAll(/^```ts\n(?:\/\/ (\w+\.ts)\n)?[^]*?^```/gm),
  ([block, name]) => (
    { name, code: block.split("\n").slice(1, -1).join("\n") }
  ),
);

export const BROWSER_RECIPES = ["filter.ts", "overdrive.ts", "fireworks.ts"];

const project = once(() => {
  for (const { name, code } of recipes) writeFileSync(join(exampleProject(), name), code);
  for (const name of ["trials.js", "log_consumer.ts"]) {
    cpSync(fixture(name), join(exampleProject(), name));
  }
  return exampleProject();
});

describe("The recipes", () => {
  it("are strict TypeScript, and LogWriter fits the real types of pino and Node", () => {
    const names = [...recipes.map(({ name }) => name), "log_consumer.ts"];
    checkTypes(
      project(),
      "7",
      "--target",
      "esnext",
      "--types",
      "node",
      "--skipLibCheck",
      "--allowImportingTsExtensions",
      ...names,
    );
  });

  const packer = () => recipes.find(({ name }) => name === "packer.ts").code;
  function withPacker(folder, code) {
    mkdirSync(folder = join(project(), folder));
    for (const name of ["workload.ts", "packer_test.ts"]) {
      cpSync(join(project(), name), join(folder, name));
    }
    writeFileSync(join(folder, "packer.ts"), code);
    return folder;
  }

  it("show the lines that the profiler finds in the codec before its conversion", () => {
    const before = packer().replace(/^import .*|^const scratch .*/gm, "")
      .replace("scratch.scope(", "(").replace(/^ {2}\}\);/m, "})();")
      .replace(/scratch\.unpooled\(\(\) => (.*)\);/g, "$1;")
      .replace(/scratch\.alloc(Unsafe)?\(/g, "new Uint8Array(").replace(".subarray(", ".slice(");
    const args = ["profile", "--runtime=node", "--runs=1", "workload.ts"];
    const { stdout } = run(
      withPacker("before", before),
      "node",
      join(root, "bench/cli.ts"),
      ...args,
    );
    const withoutCallers = (text) => text.replace(/ +/g, " ").match(/^\| packer\.ts:(.*?\|){4}/gm);
    assert.deepEqual(withoutCallers(stdout), withoutCallers(page));
  });

  it("have a test of the codec that fails without either `unpooled`", () => {
    for (
      const [index, [line, call]] of [...packer().matchAll(/scratch\.unpooled\(\(\) => (.*)\);/g)]
        .entries()
    ) {
      const folder = withPacker(`without-${index}`, packer().replace(line, `${call};`));
      assert.throws(() => run(folder, "node", "packer_test.ts"), /its scope has ended|deep-equal/);
    }
  });

  // The workload is tried with the profiler.
  const triedElsewhere = ["workload.ts", ...BROWSER_RECIPES];
  for (const { name } of recipes.filter(({ name }) => !triedElsewhere.includes(name))) {
    it(`${name} survives its trial on each runtime`, () => {
      for (const command of [["deno", "run", "-A"], ["bun"], ["node"]]) {
        const { stdout, stderr } = run(project(), ...command, "trials.js", name);
        assert.deepEqual([stdout, stderr], ["survived\n", ""]);
      }
    });
  }
});
