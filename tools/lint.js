// `npm run lint`: the format and lint of all code, and the types of all but the tests.

import process from "node:process";
import { install, installCompiler, run, usePinnedRuntimes } from "./tools.js";

usePinnedRuntimes(["deno"]);
install("bench");
const statuses = [
  run("deno", ["fmt", "--check"]),
  run("deno", ["lint"]),
  run(process.execPath, [installCompiler(), "--noEmit"]),
  run(process.execPath, [installCompiler(), "--project", "bench"]),
  run(process.execPath, ["tools/wasm.js", "--check"]),
];
process.exitCode = statuses.some((status) => status !== 0) ? 1 : 0;
