// Usage: publish.js [--dry-run] [jsr|npm|bench]... Publishes these packages, or all three.

import { join } from "node:path";
import process from "node:process";
import { parseArgs } from "node:util";
import { fail, readJson, root, run, usePinnedRuntimes } from "./tools.js";

const { values, positionals } = parseArgs({
  options: { "dry-run": { type: "boolean" } },
  allowPositionals: true,
});
const flags = values["dry-run"] ? ["--dry-run"] : [];
// Only the GitHub workflow sets this.
const isWorkflow = process.env.RELEASE_TAG !== undefined;

function publishToNpm(folder) {
  // The log level overrides .npmrc, which would hide even the errors.
  const args = ["publish", "--access=public", "--loglevel=notice", ...flags];
  return run("npm", isWorkflow ? [...args, "--provenance"] : args, { cwd: join(root, folder) });
}

const PACKAGES = {
  // On GitHub, Deno adds provenance by itself.
  jsr() {
    usePinnedRuntimes(["deno"]);
    return run("deno", ["publish", ...flags]);
  },
  npm: () => publishToNpm("."),
  bench: () => publishToNpm("bench"),
};

const names = positionals.length > 0 ? positionals : Object.keys(PACKAGES);
for (const name of names) {
  if (!Object.hasOwn(PACKAGES, name)) fail(`Unknown package "${name}": use jsr, npm or bench`);
}
const { version, repository } = readJson("package.json");
if (repository === undefined) fail("package.json has no repository: run `npm run release` first");
if (isWorkflow && process.env.RELEASE_TAG !== `v${version}`) {
  fail(`The tag is ${process.env.RELEASE_TAG}, but the packages have version ${version}`);
}
for (const name of names) {
  if (PACKAGES[name]() !== 0) fail(`Publishing "${name}" failed`);
}
