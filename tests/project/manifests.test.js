import { assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { readFileSync } from "node:fs";
import { projectPath } from "../support/process.js";

const read = (path) => JSON.parse(readFileSync(projectPath(path), "utf8"));
const [deno, jsr, npm] = ["deno.json", "jsr.json", "package.json"].map(read);

describe("The manifests", () => {
  it("agree on name, version, licence and exports", () => {
    for (const key of Object.keys(jsr)) assertEquals(deno[key], jsr[key]);
    for (const key of ["name", "version", "license"]) assertEquals(npm[key], jsr[key]);
    assertEquals(read("bench/package.json").version, jsr.version);
    const built = Object.entries(jsr.exports).map((
      [name, path],
    ) => [name, { bun: path, default: path.replace(/^\.(.*)\.ts$/, "./dist$1.js") }]);
    assertEquals(Object.entries(npm.exports), built);
  });

  it("give the library no dependency, and only the compiler for its build", () => {
    assertEquals(Object.keys(npm).filter((key) => /dependencies/i.test(key)), ["devDependencies"]);
    assertEquals(Object.keys(npm.devDependencies), ["typescript"]);
  });

  it("pin one version of each package that the suite imports", () => {
    for (const [name, version] of Object.entries(read("tests/package.json").dependencies)) {
      if (name.startsWith("@std/")) continue;
      const specifier = `npm:${name}@${version}`;
      for (const { imports } of [deno, read("tests/import_map.json")]) {
        assertEquals(imports[name], specifier);
      }
    }
  });
});
