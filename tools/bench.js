// `npm run bench`: the benchmark tool, on the pinned runtimes.

import { join } from "node:path";
import process from "node:process";
import { parseArgs } from "node:util";
import { install, root, run, RUNTIMES, usePinnedRuntimes, userFolder } from "./tools.js";

// The tool itself runs on Node, and judges the arguments. Those of a command may be a script's own.
const runsScripts = ["profile", "compare"].includes(process.argv[2]);
const { values: { help, runtime = RUNTIMES } } = parseArgs({
  options: { help: { type: "boolean" }, runtime: { type: "string", multiple: true } },
  args: runsScripts ? [] : process.argv.slice(2),
  strict: false,
});
usePinnedRuntimes(["node", ...help ? [] : runtime.join().split(",")]);
if (!help && !runsScripts) install("bench", { omitDev: true });
const args = [join(root, "bench/cli.ts"), ...process.argv.slice(2)];
process.exitCode = run("node", args, { cwd: userFolder });
