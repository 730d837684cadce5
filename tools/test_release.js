// `npm run test:release`: installs the library in each supported way, outside the checkout.

import process from "node:process";
import { install, run, RUNTIMES, usePinnedRuntimes } from "./tools.js";

usePinnedRuntimes(RUNTIMES);
install("tests");
const flags = ["--test-reporter=spec", ...process.argv.slice(2)];
process.exitCode = run("node", [...flags, "tests/release/all.js"]);
