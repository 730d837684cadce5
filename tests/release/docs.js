// Every example in the manual and in the JSDoc runs as it stands, and prints what its comments say.

import assert from "node:assert/strict";
import { readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { describe, it } from "node:test";
import { root } from "../../tools/tools.js";
import { denoProject } from "./jsr.js";
import {
  filesIn,
  freshClone,
  once,
  projectWith,
  run,
  sourceFiles,
  tarball,
  tool,
} from "./support.js";

const RECIPES = "docs/recipes.md";

/** A project with the tarball, and the real packages that the recipes use. */
const project = once(() => {
  const folder = projectWith("examples", tarball().path);
  for (const name of ["hono", "@hono", "express", "prom-client"]) {
    symlinkSync(join(root, "tests/node_modules", name), join(folder, "node_modules", name));
  }
  return folder;
});

/** A block whose first line is a file name is that file, and the next block's example uses it. */
function examplesIn(path) {
  const text = readFileSync(join(freshClone(), path), "utf8");
  const prose = path.endsWith(".ts") ? text.replace(/^ *\* ?/gm, "") : text;
  const examples = [];
  let files = {};
  for (const [, code] of prose.matchAll(/^```[jt]s\n([^]*?)^```/gm)) {
    const fileName = /^\/\/ ([\w-]+\.js)\n/.exec(code)?.[1];
    if (fileName !== undefined) {
      files[fileName] = code;
    } else {
      examples.push({ name: `${path.replace(/\W/g, "_")}_${examples.length + 1}`, code, files });
      files = {};
    }
  }
  return examples;
}

function assertRuns(folder, command, fileName, { code, files }) {
  for (const [name, text] of Object.entries({ ...files, [fileName]: code })) {
    writeFileSync(join(folder, name), text);
  }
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

describe("The examples", () => {
  const pages = ["README.md", ...filesIn("docs"), ...sourceFiles()].filter((path) =>
    /\.(md|ts)$/.test(path)
  );
  for (const path of pages) {
    for (const example of examplesIn(path)) {
      const { name, code } = example;
      it(`${name} runs on each runtime`, () => {
        // Node has no Web `Worker`, and Node 20 no TypeScript.
        const isForWeb = code.includes("new Worker") && !code.includes("node:worker_threads");
        const isTyped = /import \{[^}]*\btype /.test(code);
        const commands = [
          ["bun"],
          ...isForWeb ? [] : [["node"], ...isTyped ? [] : [[tool("node")]]],
        ];
        for (const command of commands) {
          assertRuns(project(), command, `${name}.${isTyped ? "ts" : "js"}`, example);
        }

        if (path === RECIPES) {
          return assertRuns(project(), ["deno", "run", "-A"], `${name}.js`, example);
        }
        // Only loading a worker's script needs a permission.
        const permissions = code.includes("new Worker") ? ["--allow-read"] : [];
        assertRuns(
          denoProject(),
          ["deno", "run", "--check", ...permissions],
          `${name}.ts`,
          example,
        );
      });
    }
  }
});
