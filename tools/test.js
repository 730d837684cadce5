// Usage: test.js [--whole-runs] [--on deno,bun,node,node24] [NAME...]. Runs the test files, or those
// whose path holds NAME, on each runtime, side by side.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { pathToFileURL } from "node:url";
import { parseArgs, stripVTControlCharacters } from "node:util";
import { cacheCompiledCode, install, olderNode, root, usePinnedRuntimes } from "./tools.js";

const PROGRESS_INTERVAL = 20_000;

const { values, positionals: names } = parseArgs({
  options: { "whole-runs": { type: "boolean" }, on: { type: "string", default: "deno,bun,node" } },
  allowPositionals: true,
});
if (values["whole-runs"]) process.env.WHOLE_RUNS = "1";
const files = readdirSync(join(root, "tests"), { withFileTypes: true })
  .filter((entry) => entry.isDirectory() && entry.name !== "node_modules")
  .flatMap(({ name }) =>
    readdirSync(join(root, "tests", name), { recursive: true }).map((file) => `${name}/${file}`)
  )
  .filter((file) => file.endsWith(".test.js"))
  .map((file) => `./tests/${file}`)
  .filter((path) => names.length === 0 || names.some((name) => path.includes(name)));
if (files.length === 0) throw new Error(`No test file matches ${names.join(" or ")}`);

/** The tests make much short-lived garbage, which these settings collect with less CPU time. */
const V8_FLAGS = ["--min-semi-space-size=32", "--single-threaded-gc"];

/** Deno would load and compile the source again for each file. */
function oneFileFor(paths) {
  const path = join(folder, "all.test.js");
  const urls = paths.map((path) => JSON.stringify(pathToFileURL(join(root, path))));
  writeFileSync(path, urls.map((url) => `import ${url};\n`).join(""));
  return path;
}

const commands = {
  deno: (report) => [
    // `npm run lint` checks the types.
    ...["test", "-A", "--no-check", "--import-map=tests/import_map.json"],
    ...[`--v8-flags=${V8_FLAGS}`, "--reporter=dot", `--junit-path=${report}`],
    oneFileFor(files),
  ],
  bun: (report) => ["test", "--dots", "--reporter=junit", `--reporter-outfile=${report}`, ...files],
  node: (report) => [
    ...V8_FLAGS,
    // One process for all files, as on Bun, so that the source is loaded only once.
    ...[
      "--test",
      "--test-isolation=none",
      "--test-reporter=spec",
      "--test-reporter-destination=stdout",
    ],
    ...["--test-reporter=junit", `--test-reporter-destination=${report}`],
    ...files,
  ],
};
commands.node24 = commands.node;

const runtimes = values.on.split(",");
if (!runtimes.every((runtime) => Object.hasOwn(commands, runtime))) {
  throw new Error(`--on takes any of ${Object.keys(commands)}`);
}

usePinnedRuntimes(runtimes);
cacheCompiledCode();
install("tests", { omitDev: true });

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

/** The lines by which a runtime reports tests that have passed: dots, or Node's ticks. */
const PASSED = /^(?:[.,]+| *✔.*)(?:\n|$)/gm;
const countSoFar = (output) =>
  (output.match(PASSED) ?? []).reduce(
    (sum, line) => sum + (line.includes("✔") ? 1 : line.trim().length),
    0,
  );

const outputs = new Map(runtimes.map((runtime) => [runtime, ""]));

/** Prints what a runtime has said only if it fails, since workers also crash on purpose. */
async function runOn(runtime, report) {
  const program = runtime === "node24" ? olderNode(24) : runtime;
  const child = spawn(program, commands[runtime](report), {
    cwd: root,
    env: { ...process.env, NO_COLOR: "1", FORCE_COLOR: undefined },
    stdio: ["ignore", "pipe", "pipe"],
  });
  for (const stream of [child.stdout, child.stderr]) {
    stream.setEncoding("utf8").on(
      "data",
      (text) => outputs.set(runtime, outputs.get(runtime) + text),
    );
  }
  const [status, signal] = await once(child, "close");
  const counts = count(report);
  // A crash leaves no failed case behind, and must not pass for that.
  if (status !== 0 || counts.passed === 0) counts.failed ||= 1;
  if (counts.failed > 0) {
    const output = stripVTControlCharacters(outputs.get(runtime)).replace(PASSED, "");
    console.log(
      `\n== ${runtime} ended with ${signal ?? status}\n${output.replace(/^ *▶.*\n/gm, "")}`,
    );
  }
  outputs.delete(runtime);
  console.log(
    `${runtime} ran ${counts.passed + counts.failed} tests, of which ${counts.failed} failed`,
  );
  return counts;
}

console.log(`Running ${files.length} test files on ${runtimes.join(", ")}`);
const folder = mkdtempSync(join(tmpdir(), "pool-tests-"));
const progress = setInterval(() => {
  const counts = Array.from(outputs, ([runtime, output]) => `${countSoFar(output)} on ${runtime}`);
  console.log(`So far about ${counts.join(", ")}`);
}, PROGRESS_INTERVAL);
const results = await Promise.all(
  runtimes.map((runtime) => runOn(runtime, join(folder, `${runtime}.xml`))),
);
clearInterval(progress);
rmSync(folder, { recursive: true });

const sum = (key) => results.reduce((total, result) => total + result[key], 0);
console.log(`${sum("passed")} passed, ${sum("failed")} failed`);
process.exitCode = sum("failed") === 0 ? 0 : 1;
