import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { until } from "./helpers.js";

export const projectPath = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));

function flagsFor(v8Flags) {
  const flags = ["--expose-gc", ...v8Flags];
  if ("Deno" in globalThis) return ["run", "-A", `--v8-flags=${flags}`];
  return "Bun" in globalThis ? [] : flags;
}

export function commandFor(path, args = [], v8Flags = []) {
  return [process.execPath, ...flagsFor(v8Flags), projectPath(path), ...args];
}

/** Starts a script on the runtime that runs the tests. */
export function startScript(path, args = [], timeout = 60_000, v8Flags = []) {
  const env = { ...process.env, NO_COLOR: "1" };
  const child = spawn(process.execPath, commandFor(path, args, v8Flags).slice(1), { env, timeout });
  const output = { stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"]) {
    child[name].setEncoding("utf8").on("data", (text) => output[name] += text);
  }
  return { child, output, ended: once(child, "close").then(([code]) => ({ code, ...output })) };
}

/** Waits for a script's first whole line, since its output can arrive in any pieces. */
export async function firstLine(output, name) {
  await until(() => output[name].includes("\n"));
  return output[name].split("\n")[0];
}

export const runScript = (path, args) => startScript(path, args).ended;

/** Runs a script that must succeed, and returns its standard output. */
export async function outputOf(path, args) {
  const { child, ended } = startScript(path, args);
  const { code, stdout, stderr } = await ended;
  if (code !== 0) throw new Error(`${path} ended with ${child.signalCode ?? code}\n${stderr}`);
  return stdout;
}

export async function inTemporaryFolder(work) {
  const folder = await mkdtemp(join(tmpdir(), "pool-test-"));
  try {
    return await work(folder);
  } finally {
    await rm(folder, { recursive: true });
  }
}
