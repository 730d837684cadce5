// Usage: test.js [--whole-runs] [--on deno,bun,node,node24] [NAME...]. Runs the test files, or those
// whose path holds NAME, on each runtime, side by side.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { parseArgs } from "node:util";
import { cacheCompiledCode, install, olderNode, root, usePinnedRuntimes } from "./tools.js";

usePinnedRuntimes();
cacheCompiledCode();
install("tests");

const { values, positionals: names } = parseArgs({
  options: { "whole-runs": { type: "boolean" }, on: { type: "string", default: "deno,bun,node" } },
  allowPositionals: true,
});
if (values["whole-runs"]) process.env.WHOLE_RUNS = "1";
const files = readdirSync(join(root, "tests"), { withFileTypes: true })
  .filter((entry) => entry.isDirectory() && entry.name !== "node_modules")
  .flatMap(({ name }) => readdirSync(join(root, "tests", name)).map((file) => `${name}/${file}`))
  .filter((file) => file.endsWith(".test.js"))
  .filter((file) => names.length === 0 || names.some((name) => file.includes(name)))
  .map((file) => `./tests/${file}`);
if (files.length === 0) throw new Error(`No test file matches ${names.join(" or ")}`);

const commands = {
  deno: (report) => [
    ...["test", "-A", "--import-map=tests/import_map.json"],
    ...["--reporter=dot", `--junit-path=${report}`],
  ],
  bun: (report) => ["test", "--dots", "--reporter=junit", `--reporter-outfile=${report}`],
  node: (report) => [
    ...["--test", "--test-reporter=dot", "--test-reporter-destination=stdout"],
    ...["--test-reporter=junit", `--test-reporter-destination=${report}`],
  ],
};
commands.node24 = commands.node;

const runtimes = values.on.split(",");
if (!runtimes.every((runtime) => Object.hasOwn(commands, runtime))) {
  throw new Error(`--on takes any of ${Object.keys(commands)}`);
}

/** Counts a JUnit report's tests, but not the groups, which Deno lists as cases too. */
function count(report) {
  const xml = existsSync(report) ? readFileSync(report, "utf8") : "";
  const cases = xml.split("<testcase ").slice(1).map((text) => ({
    name: /^name="([^"]*)"/.exec(text)?.[1],
    failed: /<(failure|error)\b/.test(text),
  }));
  const tests = cases.filter(({ name }) => !cases.some((c) => c.name.startsWith(`${name} &gt; `)));
  const failed = tests.filter((test) => test.failed).length;
  return { passed: tests.length - failed, failed };
}

console.log(`Running ${files.length} test files on ${runtimes.join(", ")}`);
const folder = mkdtempSync(join(tmpdir(), "pool-tests-"));
const results = await Promise.all(
  runtimes.map(async (runtime) => {
    const program = runtime === "node24" ? olderNode(24) : runtime;
    const report = join(folder, `${runtime}.xml`);
    const child = spawn(program, [...commands[runtime](report), ...files], {
      cwd: root,
      stdio: ["ignore", "pipe", "pipe"],
    });
    let output = "";
    for (const stream of [child.stdout, child.stderr]) {
      stream.setEncoding("utf8").on("data", (text) => output += text);
    }
    const [status] = await once(child, "close");
    // Deno gives each dot a line.
    console.log(`\n== ${runtime}\n${output.replace(/^(\S*[.,]\S*)\n/gm, "$1")}`);
    const { passed, failed } = count(report);
    // A crash leaves no failed case behind, and must not pass for that.
    return { runtime, passed, failed: status !== 0 || passed === 0 ? Math.max(failed, 1) : failed };
  }),
);
rmSync(folder, { recursive: true });

const sum = (key) => results.reduce((total, result) => total + result[key], 0);
console.log();
for (const { runtime, passed, failed } of results) {
  console.log(`${runtime} ran ${passed + failed} tests, of which ${failed} failed`);
}
console.log(`${sum("passed")} passed, ${sum("failed")} failed`);
process.exitCode = sum("failed") === 0 ? 0 : 1;
