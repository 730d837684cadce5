// Every example in the manual and in the JSDoc runs as it stands, and prints what its comments say.

import assert from "node:assert/strict";
import { cpSync, existsSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { describe, it } from "node:test";
import { olderNode } from "../../tools/tools.js";
import { denoProject } from "./jsr.js";
import {
  exampleProject,
  filesIn,
  fixture,
  freshClone,
  readPage,
  run,
  sourceFiles,
} from "./support.js";

/** Leaves out the samples that start with a file name, which test_runners.js runs. */
function examplesIn(path) {
  const text = readPage(path);
  const prose = path.endsWith(".ts") ? text.replace(/^ *\* ?/gm, "") : text;
  return Array.from(prose.matchAll(/^```[jt]s\n([^]*?)^```/gm), ([, code], index) => (
    { name: `${path.replace(/\W/g, "_")}_${index + 1}`, code }
  )).filter(({ code }) => !/^\/\/ [\w.]+\.ts\n/.test(code));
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
  const readme = readPage("README.md");
  for (const way of ["deno add jsr:@x/pool", "bunx @x/pool-bench", "https://esm.sh/jsr/@x/pool"]) {
    assert.ok(readme.includes(way), way);
  }
});

it("The README repeats the first table of the benchmarks, without the times", () => {
  const rowsIn = (path, heading) =>
    readPage(path).split(heading)[1].match(/^(\|.*\n)+/m)[0].replace(/ \([^)]*\)| +|-+/g, "");
  assert.equal(rowsIn("README.md", "## Speed\n"), rowsIn("docs/benchmarks.md", "### In short\n"));
});

it("Every link in the manual leads to a file and a heading", () => {
  const anchorsOf = (path) =>
    readPage(path).match(/^#+ .*/gm)
      .map((line) => line.toLowerCase().replace(/^#+ |[^\w -]/g, "").replaceAll(" ", "-"));
  for (const page of ["README.md", "CHANGELOG.md", "bench/README.md", ...filesIn("docs")]) {
    for (
      const [link, file, anchor] of readPage(page).matchAll(/\]\((?!https:)([\w./-]*)#?(.*?)\)/g)
    ) {
      const path = file === "" ? page : join(dirname(page), file);
      assert.ok(existsSync(join(freshClone(), path)), `${page}: ${link}`);
      assert.ok(anchor === "" || anchorsOf(path).includes(anchor), `${page}: ${link}`);
    }
  }
});

it("The runtimes treat an array as the manual says", () => {
  cpSync(fixture("runtime_facts.js"), join(exampleProject(), "runtime_facts.js"));
  const keeping = ["ws", "enqueue", "PassThrough", "socket"];
  for (
    const [command, expected] of [
      [["deno", "run", "-A"], {
        keeping: ["WebSocket after a Blob", ...keeping],
        sharedBody: "TypeError",
      }],
      [["bun"], { keeping: ["enqueue", "PassThrough"], sharedBody: "hi" }],
      [["node"], { keeping, sharedBody: "104,105" }],
    ]
  ) {
    const facts = JSON.parse(run(exampleProject(), ...command, "runtime_facts.js").stdout);
    assert.deepEqual(facts, { ...expected, cloned: [64, 7], zoned: ["12:00", "03:00"] });
  }
});

describe("The examples", () => {
  // The recipes have checks of their own.
  const pages = ["README.md", ...filesIn("docs"), ...sourceFiles()].filter((path) =>
    /\.(md|ts)$/.test(path) && path !== "docs/recipes.md"
  );
  for (const { name, code } of pages.flatMap(examplesIn)) {
    it(`${name} runs on each runtime`, () => {
      // Node has no Web `Worker`, and Node 20 neither TypeScript nor `using`.
      const isForWeb = code.includes("new Worker") && !code.includes("node:worker_threads");
      const isTyped = /import \{[^}]*\btype |\w: (number|\w+Array)\b/.test(code);
      const commands = [
        ["bun"],
        ...isForWeb
          ? []
          : [["node"], ...isTyped || /^ *using /m.test(code) ? [] : [[olderNode(20)]]],
      ];
      for (const command of commands) {
        assertRuns(exampleProject(), command, `${name}.${isTyped ? "ts" : "js"}`, code);
      }

      if (code.includes('from "node:')) {
        return assertRuns(exampleProject(), ["deno", "run", "-A"], `${name}.js`, code);
      }
      // Only loading a worker's script needs a permission.
      const permissions = code.includes("new Worker") ? ["--allow-read"] : [];
      assertRuns(denoProject(), ["deno", "run", "--check", ...permissions], `${name}.ts`, code);
    });
  }
});
