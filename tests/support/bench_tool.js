import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync, readFileSync, realpathSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import process from "node:process";
import { commandFor, inTemporaryFolder } from "./process.js";

/** Writes `files` to a folder, and calls `work` with a function that starts `command` there. */
export const withTool = (command, files, work) =>
  inTemporaryFolder((temporary) => {
    const folder = realpathSync(temporary);
    for (const [name, text] of Object.entries(files)) {
      mkdirSync(dirname(join(folder, name)), { recursive: true });
      writeFileSync(join(folder, name), text);
    }
    return work((...args) => {
      const [program, ...rest] = commandFor("bench/cli.ts", [command, ...args]);
      const child = spawn(program, rest, { cwd: folder, env: { ...process.env, NO_COLOR: "1" } });
      const output = { stdout: "", stderr: "" };
      for (const name in output) child[name].on("data", (text) => output[name] += text);
      const ended = once(child, "close").then(([code]) => ({ code, ...output }));
      return { child, output, ended };
    }, folder);
  });

export const isRunning = (pid) =>
  existsSync(`/proc/${pid}`) && !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, "utf8"));
