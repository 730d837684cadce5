// What bundlers and TypeScript make of the package. JSR's npm packages have no `sideEffects` field,
// and their declarations name no `lib`. `deno pack` builds such a package.

import assert from "node:assert/strict";
import { copyFileSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, it } from "node:test";
import { gzipSync } from "node:zlib";
import { transform } from "esbuild";
import { rollup } from "rollup";
import {
  bundleWithModules,
  checkTypes,
  fixture,
  freshClone,
  newFolder,
  npmProject,
  once,
  projectWith,
  readPage,
  run,
} from "./support.js";

const jsrProject = once(() => {
  const tarball = join(newFolder("deno-pack"), "pool.tgz");
  run(freshClone(), "deno", "pack", "--allow-dirty", "--output", tarball);
  const project = projectWith("from-deno-pack", tarball);
  const manifest = readFileSync(join(project, "node_modules/@x/pool/package.json"), "utf8");
  assert.equal(JSON.parse(manifest).sideEffects, undefined);
  return project;
});

const PACKAGES = {
  npm: { project: npmProject, entry: "dist/mod.js" },
  JSR: { project: jsrProject, entry: "mod.js" },
};

/** Each resolves to the minified code of a bundle. */
const BUNDLERS = {
  esbuild: async (source, { project }) => (await bundleWithModules(source, project())).text,
  async Rollup(source, { project, entry }) {
    const input = join(project(), "rollup_input.js");
    writeFileSync(input, source.replace('"@x/pool"', `"./node_modules/@x/pool/${entry}"`));
    const { output: [{ code }] } = await (await rollup({ input })).generate({ format: "es" });
    return (await transform(code, { minify: true, format: "esm" })).code;
  },
};

const MINIFIED_PROGRAM = `
  import { Arena, Buffer, BytePool, Pool } from "@x/pool";
  const buffer = new Buffer().appendString("hi");
  try { buffer[0]; } catch (error) { console.log(error.message); }
  console.log(buffer, new Pool({ create: Object }));
  const bytes = new BytePool();
  for (const handle of [new Buffer({ bytes, initialSize: 1 }), bytes.lease(1), new Arena({ bytes })]) {
    handle.alloc?.(1);
    handle[Symbol.dispose ?? Symbol.for("Symbol.dispose")]();
  }
  console.log(bytes.stats().puts);`;

/** Runs bundle.js as on Safari, where the library has to install its disposal methods itself. */
const WITHOUT_DISPOSE = `
  globalThis.Symbol = new Proxy(Symbol.bind(), {
    get: ((real) => (_, key) => /ispose$/.test(String(key)) ? undefined : real[key])(Symbol),
  });
  await import("./bundle.js");`;

for (const [registry, installed] of Object.entries(PACKAGES)) {
  for (const [bundler, bundle] of Object.entries(BUNDLERS)) {
    describe(`${bundler} with the package from ${registry}`, () => {
      it("gives the sizes that the manual states", async (test) => {
        const page = readPage("docs/install.md").replace(/\s+/g, " ");
        for (const name of ["Pool", "BytePool", "Arena", "Buffer"]) {
          const code = await bundle(`export { ${name} } from "@x/pool";`, installed);
          const stated = new RegExp(`\`${name}\` (?:adds )?(\\d+) KB`).exec(page)[1];
          const size = gzipSync(code, { level: 9 }).length / 1000;
          test.diagnostic(`${name} has ${size} KB`);
          assert.ok(Math.abs(size - stated) < 1, `${name} has ${size} KB`);
        }
      });

      it("gives a Scratch of the size that the manual states, and leaves it out elsewhere", async (test) => {
        const code = await bundle('export { Scratch } from "@x/pool";', installed);
        const size = gzipSync(code, { level: 9 }).length;
        test.diagnostic(`Scratch has ${size} bytes`);
        // Without `sideEffects`, esbuild also keeps some constants of the unused modules.
        const keepsConstants = registry === "JSR" && bundler === "esbuild";
        assert.ok(size <= (keepsConstants ? 3600 : 3300), `Scratch has ${size} bytes`);
        assert.doesNotMatch(await bundle('export { Pool } from "@x/pool";', installed), /scratch/i);
      });

      it("keeps the index guard, the console output and `using`", async () => {
        const folder = installed.project();
        writeFileSync(join(folder, "bundle.js"), await bundle(MINIFIED_PROGRAM, installed));
        writeFileSync(join(folder, "without_dispose.js"), WITHOUT_DISPOSE);
        for (const script of ["bundle.js", "without_dispose.js"]) {
          assert.deepEqual(run(folder, "node", script).stdout.trim().split("\n"), [
            "Cannot index a Buffer of @x/pool: it is no array, so get its bytes with bytes() or toBytes()",
            'Buffer { length: 2, capacity: 64, preview: "hi" } Pool { idle: 0, inUse: 0 }',
            "3",
          ]);
        }
      });
    });
  }
}

it("The package from JSR has working types with the manual's `lib`", () => {
  const lib = JSON.parse(/`"lib": (\[.*\])`/.exec(readPage("docs/install.md"))[1]).join();
  copyFileSync(fixture("consumer.ts"), join(jsrProject(), "consumer.ts"));
  for (const version of ["5.7", "7"]) {
    checkTypes(jsrProject(), version, "--target", "es2022", "--lib", lib, "consumer.ts");
  }
});
