// What a LogWriter does to the process around it, and what it loses at each kind of end.

import { assert, assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import * as fs from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { pathToFileURL } from "node:url";
import { isSoak, sleep, until } from "../../support/helpers.js";
import { commandFor, inTemporaryFolder, projectPath } from "../../support/process.js";

const { Deno, Bun } = globalThis;
const TWIN = "tests/fixtures/log_twin.js";
const MODES = ["turn", "write"];
const read = (path) => fs.readFileSync(path, "utf8");
const quoted = (command) => command.map((word) => `'${word}'`).join(" ");
const hasScript = spawnSync("script", ["--version"]).status === 0;

function start([command, ...args], cwd) {
  const env = { ...process.env, NO_COLOR: "1", DENO_NO_PROMPT: undefined };
  const child = spawn(command, args, { cwd, env, timeout: 30_000, killSignal: "SIGKILL" });
  const output = { stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"]) child[name].on("data", (text) => output[name] += text);
  const ended = once(child, "close").then(([code, signal]) => ({
    status: signal ?? code,
    ...output,
  }));
  return { child, output, ended };
}

/** Runs a scenario in a folder of its own, and adds what it has logged. */
const runTwin = (scenario, mode, wrap = (command) => command) =>
  inTemporaryFolder(async (folder) => {
    const result = await start(wrap(commandFor(TWIN, [scenario, mode, "log"])), folder).ended;
    return { ...result, log: mode === "none" ? undefined : read(join(folder, "log")) };
  });

/** The shell of a terminal of its own runs this. */
const inTerminal = (text) => ["script", "--quiet", "--command", text, "/dev/null"];

/** Saves the script three times under `--watch`, and expects a new start after each. */
const assertRestarts = (mode) =>
  inTemporaryFolder(async (folder) => {
    const script = join(folder, "main.mjs");
    fs.writeFileSync(script, `import "${pathToFileURL(projectPath(TWIN))}";\n`);
    const flags = Deno ? ["run", "-A", "--watch"] : ["--watch"];
    const { child, output, ended } = start([
      process.execPath,
      ...flags,
      script,
      "watched",
      mode,
      "log",
    ], folder);
    const starts = () => output.stderr.match(/started\n/g)?.length ?? 0;
    const isOver = () => child.exitCode !== null || child.signalCode !== null;
    for (let count = 1; count <= 3; count++) {
      await until(() => starts() >= count || isOver());
      // A watcher may begin a moment after its program.
      for (let i = 0; count < 3 && starts() === count && !isOver(); i++) {
        if (i % 50 === 5) fs.appendFileSync(script, "// saved\n");
        await sleep(20);
      }
    }
    await sleep(200);
    assertEquals([mode, starts() >= 3, isOver()], [mode, true, false]);
    const log = () => read(join(folder, "log"));
    if (mode !== "none") await until(() => log() === "one\n".repeat(starts()), log);
    // Node's watcher must pass the signal on to its child.
    child.kill(Deno ? "SIGKILL" : "SIGTERM");
    const { status } = await ended;
    if (Bun) assertEquals(status, "SIGTERM");
  });

describe('A process with flushOn "turn" or "write", beside a twin without a writer,', () => {
  async function assertLikeTwin(scenario, wrap, select) {
    const [twin, ...others] = await Promise.all(
      ["none", ...MODES].map((mode) => runTwin(scenario, mode, wrap)),
    );
    for (const other of others) assertEquals([select(other), other.log], [select(twin), "one\n"]);
    return select(twin);
  }
  const outcome = ({ status, stderr }) => [status, stderr];

  it("dies of a signal during synchronous work", async () => {
    assertEquals(await assertLikeTwin("busy", undefined, outcome), ["SIGTERM", ""]);
  });

  it("is protected by nohup", async () => {
    const result = await assertLikeTwin("hangUp", (command) => ["nohup", ...command], outcome);
    // Node itself undoes nohup.
    assertEquals(result, Deno || Bun ? [0, "still here\n"] : ["SIGHUP", ""]);
  });

  it("is restarted by --watch", async () => {
    for (const mode of isSoak ? ["none", ...MODES] : MODES) await assertRestarts(mode);
  });

  if (hasScript) {
    it("leaves a raw terminal as the twin does", async () => {
      const wrap = (command) => inTerminal(`${quoted(command)}; stty -a`);
      const [twin, ...ours] = await Promise.all(
        ["none", ...MODES].map((mode) => runTwin("raw", mode, wrap)),
      );
      const echoOf = ({ stdout }) => /\s(-?echo)\s/.exec(stdout)[1];
      assertEquals(ours.map(echoOf), [echoOf(twin), echoOf(twin)]);
    });
  }

  // Bun waits for ever, also without a writer.
  if (!Bun) {
    it("exits at a top-level await that never settles", async () => {
      assertEquals(
        await assertLikeTwin("neverSettles", undefined, ({ status }) => status),
        Deno ? 1 : 13,
      );
    });
  }

  it("loses to a kill at most the lines of the present turn", async () => {
    const results = await Promise.all(MODES.map((mode) => runTwin("killed", mode)));
    assertEquals(results.map(({ status, log }) => [status, log]), [["SIGKILL", "one\n"], [
      "SIGKILL",
      "one\ntwo\n",
    ]]);
  });
});

describe("A LogWriter in any mode", () => {
  async function assertLogs(scenario, expected, modes = MODES) {
    for (const mode of modes) {
      const { status, log } = await runTwin(scenario, mode);
      assertEquals([mode, status, log], [mode, ...expected]);
    }
  }

  // Bun does not tell of a listener's removal, so there such a line belongs to the present turn.
  it("keeps what a handler logs before it raises the signal again", () =>
    assertLogs("raisesAgain", ["SIGTERM", "one\ntwo\n"], Bun ? ["write"] : MODES));

  it("lets the process end after lines in beforeExit", async () => {
    await assertLogs("beforeExit", [0, "one\ntwo\nthree\n"]);
    await assertLogs("firstAtBeforeExit", [0, "one\ntwo\n"], Bun ? ["write"] : MODES);
    // There even an immediate that was cleared revives the loop, so the event comes once more.
    if (Bun) await assertLogs("firstAtBeforeExit", [0, "one\ntwo\ntwo\n"], ["turn"]);
  });

  it("does not bring beforeExit back when it is created there", async () => {
    await assertLogs("madeAtBeforeExit", [0, "one\ntwo\nthree\n"]);
    await assertLogs("madeBesideBeforeExit", ["SIGKILL", "one\ntwo\nthree\n"]);
  });

  it("goes on sending if beforeExit finds more to do", () =>
    assertLogs("revived", ["SIGKILL", "one\ntwo\n"]));

  it("keeps a line also if it is first made in an exit handler", () =>
    assertLogs("madeAtExit", [0, "one\ntwo\n"]));

  it("stays with a relative path after chdir", () => assertLogs("movesAway", [0, "one\ntwo\n"]));

  if (Deno || Bun) {
    it("loses nothing at the end of the runtime's own test run", () =>
      inTemporaryFolder(async (folder) => {
        fs.writeFileSync(
          join(folder, "a.test.js"),
          `
          import * as fs from "node:fs";
          import process from "node:process";
          import { LogWriter } from "${pathToFileURL(projectPath("src/extras/log/mod.ts"))}";
          const logs = ${
            JSON.stringify(MODES)
          }.map((flushOn) => new LogWriter({ fs, process, flushOn, path: flushOn }));
          const { test } = globalThis.Deno ?? await import("bun:test");
          test("logs", () => logs.forEach((log) => log.write("one\\n")));
        `,
        );
        await start([process.execPath, "test", ...Deno ? ["-A", "--no-check"] : []], folder).ended;
        assertEquals(MODES.map((mode) => read(join(folder, mode))), MODES.map(() => "one\n"));
      }));
  }

  if (!Deno) return;

  it("loses nothing to Deno.exit()", () => assertLogs("denoExit", [3, "one\n"]));

  for (const event of ["error", "unhandledrejection"]) {
    it(`keeps what a listener for ${event} logs about the crash`, () =>
      assertLogs(event, [1, "one\ntwo\n"]));
  }

  it("needs only the permission to write its file", async () => {
    for (const mode of MODES) {
      const wrap = (command) => command.map((word) => word === "-A" ? "--allow-write=log" : word);
      const { status, stderr, log } = await runTwin("ends", mode, wrap);
      assertEquals([status, stderr, log], [0, "", "one\n"]);
    }
  });

  if (hasScript) {
    it("needs no permission for a piped standard output, and never prompts", async () => {
      for (const permissions of [[], ["--allow-write"]]) {
        for (const [scenario, mode] of [["ends", "turn"], ["ends", "write"]]) {
          const command = [
            process.execPath,
            "run",
            ...permissions,
            projectPath(TWIN),
            scenario,
            mode,
          ];
          const { status, stdout } = await start(inTerminal(`${quoted(command)} | cat`)).ended;
          assert(status === 0 && stdout.includes("one") && !/allow|Deno/i.test(stdout), stdout);
        }
      }
    });
  }
});
