import { assert, assertEquals } from "@std/assert";
import { describe, it } from "@std/testing/bdd";
import { spawnSync } from "node:child_process";
import { closeSync, constants, openSync, readFileSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { sleep } from "../support/helpers.js";
import { firstLine, inTemporaryFolder, runScript, startScript } from "../support/process.js";

const PROGRAM = "tests/fixtures/logging_program.js";
const CODES = { natural: 0, exit: 0, throw: 1, throwLater: 1, reject: 1, signal: 143 };

function assertLines(text, count) {
  const numbers = text.split("\n").slice(0, -1).map((line) => JSON.parse(line).n);
  assertEquals([numbers.length, numbers.every((n, index) => n === index)], [count, true]);
}

describe("The logger example", () => {
  for (const [ending, expected] of Object.entries(CODES)) {
    it(`loses no line to a file or a slow pipe at the ending "${ending}"`, () =>
      inTemporaryFolder(async (folder) => {
        const { code } = await runScript(PROGRAM, [ending, "1000", join(folder, "log")]);
        assertEquals(code, expected);
        assertLines(readFileSync(join(folder, "log"), "utf8"), 1000);

        const { child, ended } = startScript(PROGRAM, [ending, "20000"]);
        child.stdout.on(
          "data",
          () => sleep(10).then(() => child.stdout.resume(), child.stdout.pause()),
        );
        assertLines((await ended).stdout, 20_000);
      }));
  }

  it("holds a bounded amount for a stalled pipe, and tells the caller of each dropped line", () =>
    inTemporaryFolder(async (folder) => {
      const path = join(folder, "pipe");
      spawnSync("mkfifo", [path]);
      const idleReader = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
      const { output, ended } = startScript(PROGRAM, ["stalled", "20000", path]);
      const { accepted, dropped } = JSON.parse(await firstLine(output, "stderr"));
      assert(accepted < 4000 && accepted + dropped === 19_999, output.stderr);
      assertLines(await readFile(path, "utf8"), accepted + 1);
      assert((await ended).stderr.includes(`dropped ${dropped} lines`));
      closeSync(idleReader);
    }));

  it("says once that the disk is full, and goes on", async () => {
    const { code, stderr } = await runScript(PROGRAM, ["natural", "5000", "/dev/full"]);
    assertEquals([code, stderr.match(/Cannot write the log/g).length], [0, 1]);
  });
});
