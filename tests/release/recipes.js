// Takes each recipe's text from the page, checks its types, and runs it against real trouble.

import assert from "node:assert/strict";
import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, it } from "node:test";
import { checkTypes, exampleProject, fixture, freshClone, once, run } from "./support.js";

const page = readFileSync(join(freshClone(), "docs/recipes.md"), "utf8");
export const recipes = Array.from(
  page.matchAll(/^```\w*\n(?:\/\/ (\w+\.ts)\n)?[^]*?^```/gm),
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
    checkTypes(project(), "7", "--target", "esnext", "--types", "node", "--skipLibCheck", ...names);
  });

  // A worker's script is tried with its pool.
  const triedElsewhere = ["worker.ts", ...BROWSER_RECIPES];
  for (const { name } of recipes.filter(({ name }) => !triedElsewhere.includes(name))) {
    it(`${name} survives its trial on each runtime`, () => {
      for (const command of [["deno", "run", "-A"], ["bun"], ["node"]]) {
        const { stdout, stderr } = run(project(), ...command, "trials.js", name);
        assert.deepEqual([stdout, stderr], ["survived\n", ""]);
      }
    });
  }
});
