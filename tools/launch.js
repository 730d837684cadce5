// Usage: launch.js deno|bun|node|all SCRIPT [ARGS...]. Runs a script on the pinned runtimes.

import { join } from "node:path";
import process from "node:process";
import { cacheCompiledCode, root, run, RUNTIMES, usePinnedRuntimes, userFolder } from "./tools.js";

// The soak test measures memory after a collection.
const FLAGS = { deno: ["run", "-A", "--v8-flags=--expose-gc"], bun: [], node: ["--expose-gc"] };

const [choice, script, ...args] = process.argv.slice(2);
const runtimes = choice === "all" ? RUNTIMES : [choice];
usePinnedRuntimes(runtimes);
cacheCompiledCode();
for (const runtime of runtimes) {
  const status = run(runtime, [...FLAGS[runtime], join(root, script), ...args], {
    cwd: userFolder,
  });
  if (status !== 0) process.exitCode = status;
}
