// Usage: launch.js deno|bun|node|all SCRIPT [ARGS...]. Runs a script on the pinned runtimes.

import { join } from "node:path";
import process from "node:process";
import { root, run, usePinnedRuntimes } from "./tools.js";

const FLAGS = { deno: ["run", "-A"], bun: [], node: [] };

const [choice, script, ...args] = process.argv.slice(2);
usePinnedRuntimes();
// npm moves to the project's root, but the user's paths are relative to where they typed.
const cwd = process.env.INIT_CWD ?? process.cwd();
for (const runtime of choice === "all" ? Object.keys(FLAGS) : [choice]) {
  const status = run(runtime, [...FLAGS[runtime], join(root, script), ...args], { cwd });
  if (status !== 0) process.exitCode = status;
}
