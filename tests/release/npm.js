// The npm package, from its tarball and from git: every entry point, and its types.

import assert from "node:assert/strict";
import { copyFileSync, readdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import process from "node:process";
import { describe, it } from "node:test";
import { pathToFileURL } from "node:url";
import { gzipSync } from "node:zlib";
import { olderNode } from "../../tools/tools.js";
import {
  bundleWithModules,
  checkTypes,
  copyEntryPoints,
  fixture,
  freshClone,
  newFolder,
  npmProject,
  NPMS,
  pack,
  readPage,
  run,
  sourceFiles,
  tarball,
  tool,
} from "./support.js";

function runEveryEntryPoint(project) {
  copyEntryPoints(project);
  const reports = [olderNode(20), "node", "bun"]
    .map((runtime) => run(project, runtime, "entry_points.js").stdout.trim());
  assert.deepEqual(reports, ["ok on Node 20", "ok on Node 26", "ok on Bun"]);
  const installed = readdirSync(join(project, "node_modules")).filter((name) => name[0] !== ".");
  assert.deepEqual(installed, [dirname("@x/pool")]);
}

/** Also that Web APIs take our bytes without a cast. */
function checkConsumer(project) {
  copyFileSync(fixture("consumer.ts"), join(project, "consumer.ts"));
  for (const version of ["5.7", "7"]) {
    checkTypes(
      project,
      version,
      "--exactOptionalPropertyTypes",
      "--target",
      "es2022",
      "consumer.ts",
    );
  }
}

/** An empty project that has run the manual's command for this tool. */
function installedAsInManual(tool, name = tool, path = process.env.PATH) {
  const command = new RegExp(`${tool} [^\`]*git\\+URL`).exec(readPage("docs/install.md"))[0];
  const project = newFolder(`${name} as in manual`, { "package.json": '{ "type": "module" }' });
  const args = command.replace("URL", pathToFileURL(freshClone())).split(" ");
  run(project, "env", `PATH=${path}`, ...args);
  return project;
}

describe("The npm package", () => {
  it("holds each module with its declarations, source map and source, and little else", () => {
    const { files } = tarball();
    const modules = files.filter((path) => /^dist\/.*\.js$/.test(path));
    const built = modules.flatMap((path) => [path, `${path}.map`, path.replace(/js$/, "d.ts")]);
    // Bun loads the sources.
    const others = ["CHANGELOG.md", "LICENSE", "README.md", "package.json", ...sourceFiles()];
    assert.deepEqual(files.toSorted(), [...others, ...built].sort());
  });

  it("runs from its tarball", () => runEveryEntryPoint(npmProject()));

  for (const version of [20, 22]) {
    it(`loses no byte of random streams on Node ${version}`, () => {
      const dist = join(npmProject(), "node_modules/@x/pool/dist");
      const { stdout } = run(npmProject(), olderNode(version), fixture("random_streams.js"), dist);
      assert.equal(stdout, `ok on Node ${version}\n`);
    });

    it(`confirms nothing to a client that has left on Node ${version}`, () => {
      const dist = join(npmProject(), "node_modules/@x/pool/dist");
      const { stdout } = run(npmProject(), olderNode(version), fixture("client_leaves.js"), dist);
      assert.equal(stdout, "rejected\nrejected\n");
    });
  }

  it("runs, with working types, after the manual's command for bun", () => {
    const project = installedAsInManual("bun");
    runEveryEntryPoint(project);
    checkConsumer(project);
  });

  for (const [name, pathOf] of Object.entries(NPMS)) {
    it(`runs, with working types, after the manual's command for ${name}, and after npm ci`, () => {
      const project = installedAsInManual("npm", name, pathOf());
      runEveryEntryPoint(project);
      checkConsumer(project);
      const [, setting] = /`(allow-git=\w+)`/.exec(readPage("docs/install.md"));
      writeFileSync(join(project, ".npmrc"), setting);
      run(project, "env", `PATH=${pathOf()}`, "npm", "ci", "--no-audit");
      runEveryEntryPoint(project);
    });

    it(`runs from a tarball that ${name} has packed and installed`, () => {
      const { path, files } = pack(".", pathOf());
      assert.deepEqual(files.toSorted(), tarball().files.toSorted());
      const project = newFolder(`${name} tarball`, { "package.json": '{ "type": "module" }' });
      run(project, "env", `PATH=${pathOf()}`, "npm", "install", "--no-audit", path);
      runEveryEntryPoint(project);
    });
  }

  it("runs on Bun from a git URL, where nothing is built", () => {
    const project = newFolder("bun-from-git", { "package.json": '{ "type": "module" }' });
    run(project, "bun", "add", `git+${pathToFileURL(freshClone())}`);
    assert.ok(!readdirSync(join(project, "node_modules/@x/pool")).includes("dist"));
    copyEntryPoints(project);
    assert.equal(run(project, "bun", "entry_points.js").stdout.trim(), "ok on Bun");
  });

  it("is clean for publint and attw", () => {
    run(npmProject(), tool("publint"), "run", "--strict", tarball().path);
    run(npmProject(), tool("attw"), "--profile=esm-only", tarball().path);
  });

  it("has working types from its tarball", () => checkConsumer(npmProject()));

  for (const names of ["{ Pool }", "{ BytePool }", "*"]) {
    const hasAll = names === "*";
    it(`bundles ${names} ${hasAll ? "with" : "without"} I/O and formatting`, async (test) => {
      const { text, modules } = await bundleWithModules(`export ${names} from "@x/pool";`);
      test.diagnostic(`${gzipSync(text, { level: 9 }).length} bytes, minified and gzipped`);
      for (const folder of ["/src/io/", "/src/format/"]) {
        assert.equal(modules.some((path) => path.includes(folder)), hasAll, modules.join("\n"));
      }
    });
  }
});
