// `npm run bench`: the benchmark tool, on the pinned runtimes.

import { join } from "node:path";
import process from "node:process";
import { install, root, run, usePinnedRuntimes, userFolder } from "./tools.js";

usePinnedRuntimes();
install("bench");
const args = [join(root, "bench/cli.ts"), ...process.argv.slice(2)];
process.exitCode = run("node", args, { cwd: userFolder });
