// LogWriter in real processes.

import { assert, assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import * as fs from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { sleep, times, until } from "../support/helpers.js";
import { commandFor, inTemporaryFolder, projectPath } from "../support/process.js";

const COUNT = 20_000;
const program = (...args) => commandFor("tests/fixtures/log_program.js", args);
const inShell = (script, command) => ["sh", "-c", script, "sh", ...command];
const read = (path) => fs.readFileSync(path, "utf8");
const recordsIn = (text) => text.split("\n").slice(0, -1).map((line) => JSON.parse(line));
const hasNode = spawnSync("node", ["-e", "process.exit(+!!process.versions.deno)"]).status === 0;

function start([command, ...args]) {
  const child = spawn(command, args, { timeout: 60_000, killSignal: "SIGKILL" });
  const output = { stdout: "", stderr: "" };
  child.stderr.on("data", (text) => output.stderr += text);
  const ended = once(child, "close").then(([code, signal]) => ({
    status: signal ?? code,
    ...output,
  }));
  const readSlowly = () =>
    child.stdout.on("data", (text) => {
      output.stdout += text;
      child.stdout.pause();
      setTimeout(() => child.stdout.resume(), 2);
    });
  return { child, output, ended, readSlowly };
}

function run(command) {
  const { ended, readSlowly } = start(command);
  readSlowly();
  return ended;
}

function assertNumbered(records, count = COUNT) {
  assertEquals([records.length, records.every(({ n }, index) => n === index)], [count, true]);
}

/** Standard output is a named pipe, which blocks. Resolves once the program has opened it. */
function withPipe(path, command) {
  spawnSync("mkfifo", [path]);
  const reader = fs.openSync(path, fs.constants.O_RDONLY | fs.constants.O_NONBLOCK);
  return { reader, ...start(inShell(`exec "$@" > '${path}'`, command)) };
}

const SINKS = {
  async "a file"(scenario, path) {
    return { ...await run(program(scenario, path)), stdout: read(path) };
  },
  async "a blocking pipe"(scenario, path) {
    const { reader, ended } = withPipe(path, program(scenario));
    const [{ stdout }, { status }] = await Promise.all([run(["cat", path]), ended]);
    fs.closeSync(reader);
    return { status, stdout };
  },
  "a slow socket": (scenario) => run(program(scenario)),
  ...hasNode && {
    "a slow socket that does not block": (scenario) =>
      run(["node", projectPath("tests/fixtures/nonblocking_parent.js"), ...program(scenario)]),
  },
};

const STATUSES = {
  ...{ natural: 3, exit: 4, throw: 1, throwLater: 1, reject: 1 },
  ...{ SIGHUP: "SIGHUP", SIGINT: "SIGINT", SIGTERM: "SIGTERM" },
  ...{ ownHandler: 5, earlierHandler: 5, politeHandler: "SIGTERM", worker: 0 },
};

describe("A process with a LogWriter", () => {
  for (const [scenario, expected] of Object.entries(STATUSES)) {
    it(`has each line once in every sink, and its usual status, after "${scenario}"`, () =>
      inTemporaryFolder((folder) =>
        Promise.all(
          Object.entries(SINKS).map(async ([name, runWith], index) => {
            const { status, stdout } = await runWith(scenario, join(folder, `log${index}`));
            assertEquals([name, status], [name, expected]);
            assertNumbered(recordsIn(stdout));
          }),
        )
      ));
  }

  for (const flushOn of ["turn", "write"]) {
    it(`has each line once in a file and a slow pipe at every exit, with "${flushOn}"`, () =>
      inTemporaryFolder(async (folder) => {
        for (const scenario of ["natural", "exit", "throwLater", "reject", "ownHandler"]) {
          const command = (
            ...path
          ) => ["env", `FLUSH_ON=${flushOn}`, ...program(scenario, ...path)];
          const path = join(folder, scenario);
          const [toFile, toPipe] = await Promise.all([run(command(path)), run(command())]);
          assertEquals([toFile.status, toPipe.status], [STATUSES[scenario], STATUSES[scenario]]);
          for (const text of [read(path), toPipe.stdout]) assertNumbered(recordsIn(text));
        }
      }));
  }

  it("loses nothing to a rotation under load", () =>
    inTemporaryFolder(async (folder) => {
      const path = join(folder, "log");
      const { child, output, ended } = start(program("steadily", path));
      await until(() => output.stderr.includes("ready"));
      const rotated = [];
      while (!output.stderr.includes("done")) {
        fs.renameSync(path, rotated[rotated.push(`${path}.${rotated.length}`) - 1]);
        process.kill(child.pid, "SIGHUP");
        await until(() => fs.existsSync(path));
        await sleep(10);
      }
      child.stdin.end();
      child.stdout.resume();
      assertEquals((await ended).status, 0);
      const texts = [...rotated, path].map(read);
      assert(texts.filter((text) => text !== "").length > 1);
      assertNumbered(texts.flatMap(recordsIn));
    }));

  it("tears no line of another that appends to the same file", () =>
    inTemporaryFolder(async (folder) => {
      const path = join(folder, "log");
      const both = times(2, () => start(program("steadily", path)));
      await Promise.all(
        both.map(({ child, ended }) => (child.stdin.end(), child.stdout.resume(), ended)),
      );
      const byProcess = Object.values(Object.groupBy(recordsIn(read(path)), ({ by }) => by));
      assertEquals(byProcess.length, 2);
      byProcess.forEach((records) => assertNumbered(records));
    }));

  it("has one listener for twenty writers, which tear no line of one another", async () => {
    const { stdout, stderr } = await run(program("twenty"));
    assertEquals(stderr, "[0,0]\n");
    assertNumbered(recordsIn(stdout).sort((a, b) => a.n - b.n));
  });

  function assertServed({ status, stderr }, codes) {
    const report = JSON.parse(stderr);
    assertEquals([status, report.written + report.dropped, report.unsentBytes], [0, COUNT, 0]);
    assertEquals(report.errors.filter((code) => code !== "limit"), codes);
    assert(report.dropped > 0 && report.mostUnsent <= 2 ** 18 && report.errors.length <= 2, stderr);
    return report;
  }

  it("goes on when the reader of its output exits", () =>
    inTemporaryFolder(async (folder) => {
      const path = join(folder, "pipe");
      const { reader, child, ended } = withPipe(path, program("serve"));
      child.stdout.resume();
      await run(["head", "-n", "1", path]);
      fs.closeSync(reader);
      assertServed(await ended, ["EPIPE"]);
    }));

  it("goes on when its pipe stalls for good, and exits all the same", () =>
    inTemporaryFolder(async (folder) => {
      const { reader, child, ended } = withPipe(join(folder, "pipe"), program("serve"));
      child.stdout.resume();
      const { written } = assertServed(await ended, ["timeout"]);
      const arrived = new Uint8Array(2 ** 21);
      const text = new TextDecoder().decode(arrived.subarray(0, fs.readSync(reader, arrived)));
      fs.closeSync(reader);
      assertNumbered(recordsIn(text), written);
    }));

  for (const flushOn of ["interval", "write"]) {
    it(`goes on when its disk is full, and writes again once there is room, with "${flushOn}"`, () =>
      inTemporaryFolder(async (folder) => {
        const path = join(folder, "log");
        // A limit on the file's size acts as a full disk does: a part is written, and then nothing.
        const limited = inShell(
          `trap '' XFSZ; ulimit -f 2500; FLUSH_ON=${flushOn} exec "$@"`,
          program("serve", path),
        );
        const { status, stderr } = await run(limited);
        const { errors } = JSON.parse(stderr);
        const { written } = assertServed({ status, stderr }, errors.slice(0, 1));
        const [before, after] = [`${path}.full`, path].map((path) => recordsIn(read(path)));
        assertNumbered(before, before.length);
        assertEquals([before.length + after.length, after.at(-1).n], [written, COUNT - 1]);
      }));
  }
});
