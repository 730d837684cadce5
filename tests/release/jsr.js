// The JSR package: its dry run, its documentation, and a project that has only the published files.

import assert from "node:assert/strict";
import { cpSync, readdirSync, readFileSync } from "node:fs";
import { join, relative } from "node:path";
import { describe, it } from "node:test";
import { fileURLToPath } from "node:url";
import { root } from "../../tools/tools.js";
import {
  copyEntryPoints,
  freshClone,
  newFolder,
  once,
  readPage,
  run,
  sourceFiles,
} from "./support.js";

/** The dry run also refuses slow types. */
const publishedFiles = once(() => {
  const { stderr } = run(freshClone(), "deno", "publish", "--dry-run", "--allow-dirty");
  return stderr.match(/file:\/\/\S+(?= \()/g).map((url) =>
    relative(freshClone(), fileURLToPath(url))
  );
});

/** A Deno project in which `jsr:@x/pool` leads to a copy of the published files. */
export const denoProject = once(() => {
  const copy = newFolder("published");
  for (const path of publishedFiles()) cpSync(join(freshClone(), path), join(copy, path));
  const config = { links: [copy], imports: { "@x/pool": "jsr:@x/pool" }, lock: false };
  return newFolder("from-jsr", { "deno.json": JSON.stringify(config) });
});

describe("The JSR package", () => {
  it("holds the sources, and little else", () => {
    const others = ["CHANGELOG.md", "LICENSE", "README.md", "deno.json", "jsr.json"];
    assert.deepEqual(publishedFiles().toSorted(), [...others, ...sourceFiles()].sort());
  });

  it("documents every export", () => {
    const { exports } = JSON.parse(readFileSync(join(freshClone(), "jsr.json"), "utf8"));
    run(freshClone(), "deno", "doc", "--lint", ...Object.values(exports));
    for (const path of Object.values(exports)) {
      assert.match(readFileSync(join(freshClone(), path), "utf8"), /^ \* @module$/m, path);
    }
  });

  it("has an API reference, whose examples hold nothing but code", () => {
    const args = ["doc", "--json", "mod.ts"];
    const [{ module_doc }] = Object.values(
      JSON.parse(run(freshClone(), "deno", ...args).stdout).nodes,
    );
    assert.match(module_doc.doc, /pool\/streams/);
    const examples = module_doc.tags.filter(({ kind }) => kind === "example");
    assert.deepEqual(examples.map(({ doc }) => doc.trim().endsWith("```")), Array(4).fill(true));

    run(root, "npm", "run", "docs");
    assert.match(readFileSync(join(root, "api/all_symbols.html"), "utf8"), /Arena[^]*WorkerPool/);
    const pages = readdirSync(join(root, "api"), { recursive: true })
      .filter((page) => page.endsWith(".html"));
    const importsIn = (page) =>
      readFileSync(join(root, "api", page), "utf8").match(/(?<= from &quot;)[^&]*/g) ?? [];
    assert.equal(importsIn("~/Scratch.html")[0], "@x/pool");
    assert.equal(importsIn("json/~/JsonEncoderOptions.html")[0], "@x/pool/json");
    assert.deepEqual(pages.flatMap(importsIn).filter((name) => /^[\w./]+$/.test(name)), []);
  });

  it("runs on Deno from a clone, with the configuration that the manual gives", () => {
    const page = readPage("docs/install.md");
    const project = newFolder("deno-from-git", {
      "deno.json": /```json\n([^]*?)```/.exec(page)[1],
    });
    run(project, "git", "clone", "--quiet", freshClone(), /`git clone URL (\S+)`/.exec(page)[1]);
    copyEntryPoints(project);
    assert.equal(run(project, "deno", "run", "-A", "entry_points.js").stdout.trim(), "ok on Deno");
  });
});
