import assert from "node:assert/strict";
import { cpSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join, relative } from "node:path";
import { describe, it } from "node:test";
import { fileURLToPath } from "node:url";
import { freshClone, newFolder, once, run } from "./support.js";

/** The dry run also refuses slow types. */
const publishedFiles = once(() => {
  const { stderr } = run(freshClone(), "deno", "publish", "--dry-run", "--allow-dirty");
  return stderr.match(/file:\/\/\S+(?= \()/g).map((url) =>
    relative(freshClone(), fileURLToPath(url))
  );
});

/** A Deno project in which `jsr:@x/pool` leads to a copy of the published files. */
const denoProject = once(() => {
  const copy = newFolder("published");
  for (const path of publishedFiles()) cpSync(join(freshClone(), path), join(copy, path));
  const config = { links: [copy], imports: { "@x/pool": "jsr:@x/pool" }, lock: false };
  return newFolder("from-jsr", { "deno.json": JSON.stringify(config) });
});

const filesIn = (folder, extension) =>
  readdirSync(join(freshClone(), folder), { recursive: true })
    .filter((name) => name.endsWith(extension)).map((name) => join(folder, name));

function examplesIn(path) {
  const text = readFileSync(join(freshClone(), path), "utf8");
  const prose = path.endsWith(".ts") ? text.replace(/^ *\* ?/gm, "") : text;
  return Array.from(prose.matchAll(/^```[jt]s\n([^]*?)^```/gm), ([, code], index) => (
    { name: `${path.replace(/\W/g, "_")}_${index + 1}.ts`, code }
  ));
}

describe("The JSR package", () => {
  it("holds the sources, and little else", () => {
    const others = ["LICENSE", "README.md", "deno.json", "jsr.json", "mod.ts"];
    assert.deepEqual(publishedFiles().toSorted(), [...others, ...filesIn("src", ".ts")].sort());
  });

  it("documents every export", () => {
    const { exports } = JSON.parse(readFileSync(join(freshClone(), "jsr.json"), "utf8"));
    run(freshClone(), "deno", "doc", "--lint", ...Object.values(exports));
    for (const path of Object.values(exports)) {
      assert.match(readFileSync(join(freshClone(), path), "utf8"), /^ \* @module$/m, path);
    }
  });

  const pages = ["README.md", ...filesIn("docs", ".md"), "mod.ts", ...filesIn("src", ".ts")];
  for (const { name, code } of pages.flatMap(examplesIn)) {
    it(`runs the example ${name}, which prints what its comments say`, () => {
      writeFileSync(join(denoProject(), name), code);
      // Only loading a worker's script needs a permission.
      const permissions = code.includes("new Worker") ? ["--allow-read"] : [];
      const { stdout } = run(denoProject(), "deno", "run", "--check", ...permissions, name);
      for (const [, said] of code.matchAll(/console\.log\(.*;(?: |\n *)\/\/ (.*)/g)) {
        assert.ok(stdout.split("\n").includes(said), `${said} is not in:\n${stdout}`);
      }
    });
  }
});
