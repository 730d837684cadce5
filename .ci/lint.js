// `npm run lint`: the format and lint of all code, and the types of the library.

import process from "node:process";
import { installCompiler, run, usePinnedRuntimes } from "./tools.js";

usePinnedRuntimes();
const statuses = [
  run("deno", ["fmt", "--check"]),
  run("deno", ["lint"]),
  run(process.execPath, [installCompiler(), "--noEmit"]),
];
process.exitCode = statuses.some((status) => status !== 0) ? 1 : 0;
