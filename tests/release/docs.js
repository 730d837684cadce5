// Every example in the manual and in the JSDoc runs as it stands, and prints what its comments say.

import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { describe, it } from "node:test";
import { olderNode } from "../../tools/tools.js";
import { denoProject } from "./jsr.js";
import { exampleProject, filesIn, freshClone, run, sourceFiles } from "./support.js";

function examplesIn(path) {
  const text = readFileSync(join(freshClone(), path), "utf8");
  const prose = path.endsWith(".ts") ? text.replace(/^ *\* ?/gm, "") : text;
  return Array.from(prose.matchAll(/^```[jt]s\n([^]*?)^```/gm), ([, code], index) => (
    { name: `${path.replace(/\W/g, "_")}_${index + 1}`, code }
  ));
}

function assertRuns(folder, command, fileName, code) {
  writeFileSync(join(folder, fileName), code);
  const { stdout } = run(folder, ...command, fileName);
  for (const [, said] of code.matchAll(/console\.log\(.*;(?: |\n *)\/\/ (.*)/g)) {
    assert.ok(
      stdout.split("\n").includes(said),
      `${basename(command[0])} did not print ${said}:\n${stdout}`,
    );
  }
  for (const [, ending] of code.matchAll(/\/\/ Logs: (.*)/g)) {
    assert.ok(stdout.includes(`${ending}\n`), `${basename(command[0])} logged:\n${stdout}`);
  }
}

it("The README shows the three ways in", () => {
  const readme = readFileSync(join(freshClone(), "README.md"), "utf8");
  for (const way of ["deno add jsr:@x/pool", "bunx @x/pool-bench", "https://esm.sh/jsr/@x/pool"]) {
    assert.ok(readme.includes(way), way);
  }
});

describe("The examples", () => {
  // The recipes have checks of their own.
  const pages = ["README.md", ...filesIn("docs"), ...sourceFiles()].filter((path) =>
    /\.(md|ts)$/.test(path) && path !== "docs/recipes.md"
  );
  for (const { name, code } of pages.flatMap(examplesIn)) {
    it(`${name} runs on each runtime`, () => {
      // Node has no Web `Worker`, and Node 20 no TypeScript.
      const isForWeb = code.includes("new Worker") && !code.includes("node:worker_threads");
      const isTyped = /import \{[^}]*\btype |\w: number\b/.test(code);
      const commands = [
        ["bun"],
        ...isForWeb ? [] : [["node"], ...isTyped ? [] : [[olderNode(20)]]],
      ];
      for (const command of commands) {
        assertRuns(exampleProject(), command, `${name}.${isTyped ? "ts" : "js"}`, code);
      }

      if (code.includes("node:fs")) {
        return assertRuns(exampleProject(), ["deno", "run", "-A"], `${name}.js`, code);
      }
      // Only loading a worker's script needs a permission.
      const permissions = code.includes("new Worker") ? ["--allow-read"] : [];
      assertRuns(denoProject(), ["deno", "run", "--check", ...permissions], `${name}.ts`, code);
    });
  }
});
