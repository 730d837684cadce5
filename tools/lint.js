// `npm run lint`: the format and lint of all code, and the types of all but the tests.

import { spawnSync } from "node:child_process";
import process from "node:process";
import { install, installCompiler, root, run, usePinnedRuntimes } from "./tools.js";

/** The compiler also reports unused members here, except for the field that sets a class up. */
function checkTypes(project) {
  const args = [installCompiler(), "--project", project, "--noEmit", "--noUnusedLocals"];
  const { status, stdout, stderr } = spawnSync(process.execPath, args, {
    cwd: root,
    encoding: "utf8",
  });
  const lines = (stdout + stderr).split("\n").filter((line) => line !== "");
  const errors = lines.filter((line) => !line.includes("error TS6133: '#setUp'"));
  for (const line of errors) console.error(line);
  return errors.length > 0 || (status !== 0 && lines.length === 0) ? 1 : 0;
}

usePinnedRuntimes(["deno"]);
install("bench");
const statuses = [
  run("deno", ["fmt", "--check"]),
  run("deno", ["lint"]),
  checkTypes("."),
  checkTypes("bench"),
  run(process.execPath, ["tools/wasm.js", "--check"]),
];
process.exitCode = statuses.some((status) => status !== 0) ? 1 : 0;
