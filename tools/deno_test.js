// `deno task test`: the suite against JSR's own @std packages, or offline against their stand-ins.

import { spawnSync } from "node:child_process";
import process from "node:process";
import { root, run } from "./tools.js";

const probe = ["eval", 'import "@std/assert"; import "@std/testing/bdd";'];
const hasJsr = spawnSync(process.execPath, probe, { cwd: root, timeout: 30_000 }).status === 0;
console.error(hasJsr ? "Using @std from JSR" : "JSR cannot be reached: using tests/std instead");
const flags = hasJsr ? [] : ["--import-map=tests/import_map.json"];
process.exitCode = run(process.execPath, ["test", "-A", ...flags, ...process.argv.slice(2)]);
