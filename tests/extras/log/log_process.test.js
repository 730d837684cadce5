// LogWriter in real processes.

import { assert, assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import * as fs from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { isSoak, sleep, times, until } from "../../support/helpers.js";
import { commandFor, inTemporaryFolder, projectPath } from "../../support/process.js";

const COUNT = 5000;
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

/** Each runs the command that `commandTo(path)` gives, and adds what arrived as `stdout`. */
const SINKS = {
  async "a file"(commandTo, path) {
    return { ...await run(commandTo(path)), stdout: read(path) };
  },
  async "a blocking pipe"(commandTo, path) {
    const { reader, ended } = withPipe(path, commandTo());
    const [{ stdout }, { status }] = await Promise.all([run(["cat", path]), ended]);
    fs.closeSync(reader);
    return { status, stdout };
  },
  "a slow socket": (commandTo) => run(commandTo()),
  ...hasNode && {
    "a slow socket that does not block": (commandTo) =>
      run(["node", projectPath("tests/fixtures/nonblocking_parent.js"), ...commandTo()]),
  },
};

const STATUSES = {
  ...{ natural: 3, exit: 4, throw: 1, throwLater: 1, reject: 1 },
  ...{ ownHandler: 5, earlierHandler: 5, politeHandler: "SIGTERM", worker: 0, workerExit: 0 },
};
/** Only the default mode loses nothing to a kill. */
const KILLS = { SIGTERM: "SIGTERM", SIGKILL: "SIGKILL" };
const inMode = (flushOn, command) => flushOn ? ["env", `FLUSH_ON=${flushOn}`, ...command] : command;

describe("A process with a LogWriter", () => {
  let turn = 0;
  /** The soak test tries every sink after every ending. Otherwise the sinks take turns. */
  function nextSinks() {
    const all = Object.entries(SINKS);
    return isSoak ? all : [all[turn++ % all.length]];
  }
  const assertAllArrive = (flushOn, scenario, expected, sinks, count) =>
    inTemporaryFolder((folder) =>
      Promise.all(
        sinks.map(async ([name, runWith], index) => {
          const commandTo = (...path) => inMode(flushOn, program(scenario, ...path));
          const { status, stdout } = await runWith(commandTo, join(folder, `log${index}`));
          assertEquals([name, status], [name, expected]);
          assertNumbered(recordsIn(stdout), count);
        }),
      )
    );

  for (const flushOn of [undefined, "turn"]) {
    const mode = flushOn ?? "write";
    for (const [scenario, status] of Object.entries({ ...STATUSES, ...!flushOn && KILLS })) {
      // Bun does not tell of a listener's removal, so this handler's signal acts as a kill there.
      if (flushOn && scenario === "politeHandler" && "Bun" in globalThis) continue;
      const sinks = nextSinks();
      it(`has each line once, and its usual status, after "${scenario}" with "${mode}"`, () =>
        assertAllArrive(flushOn, scenario, status, sinks));
    }

    it(`writes lines that are longer than a pipe's buffer, with "${mode}"`, () =>
      assertAllArrive(flushOn, "long", 0, Object.entries(SINKS), 10));

    it(`waits for a reader that sleeps, and holds no backlog, with "${mode}"`, async () => {
      const { output, ended, readSlowly } = start(inMode(flushOn, program("slow")));
      await until(() => output.stderr.includes("ready"));
      await sleep(300);
      readSlowly();
      const { stdout, stderr } = await ended;
      assertNumbered(recordsIn(stdout));
      assert(stderr.split("\n")[1] < 65_536, stderr);
    });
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
    assertEquals(stderr, "[1,0]\n");
    assertNumbered(recordsIn(stdout).sort((a, b) => a.n - b.n));
  });

  function assertServed({ status, stderr }, codes) {
    const report = JSON.parse(stderr);
    assertEquals([status, report.written + report.dropped, report.unsentBytes], [0, COUNT, 0]);
    assertEquals([report.errors, report.dropped > 0], [codes, true]);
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

  for (const flushOn of ["turn", "write"]) {
    it(`goes on when its disk is full, and writes again once there is room, with "${flushOn}"`, () =>
      inTemporaryFolder(async (folder) => {
        const path = join(folder, "log");
        // A limit on the file's size acts as a full disk does: a part is written, and then nothing.
        const limited = inShell(
          `trap '' XFSZ; ulimit -f 700; FLUSH_ON=${flushOn} exec "$@"`,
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
