// What `profile` and `compare` share: their options, and their reaction to Ctrl-C.

import { statSync } from "node:fs";
import process from "node:process";
import { parseArgs } from "node:util";
import { findRuntimes } from "../runtimes.ts";
import type { ByRuntime } from "../types.ts";

export const HOW_SCRIPTS_RUN =
  `A script gets all permissions and no standard input, and no missing package is installed for it. Bun
loads the variables of a .env file, which Deno and Node do not.`;

const OPTIONS = {
  runtime: { type: "string", multiple: true },
  runs: { type: "string" },
  json: { type: "boolean" },
  help: { type: "boolean" },
} as const;

export interface CommandLine {
  /** The scripts, as the user wrote them. */
  paths: string[];
  /** The arguments for the scripts. */
  args: string[];
  runs: number | undefined;
  json: boolean;
  versions: ByRuntime<string>;
}

/** Returns undefined for `--help`. `missing` says what to do if there are too few scripts. */
export function readCommandLine(
  words: string[],
  scripts: number,
  missing: string,
): CommandLine | undefined {
  const { tokens } = parseArgs({ args: words, options: OPTIONS, strict: false, tokens: true });
  const start = tokens.find(({ kind }) => kind === "positional")?.index ?? words.length;
  const { values } = parseArgs({ args: words.slice(0, start), options: OPTIONS });
  if (values.help) return undefined;

  const paths = words.slice(start, start + scripts);
  if (paths.length < scripts) throw new Error(`${missing}: --help explains how`);
  for (const path of paths) {
    if (statSync(path, { throwIfNoEntry: false })?.isFile()) continue;
    throw new Error(`the script ${path} does not exist, or is not a file`);
  }
  const runs = values.runs === undefined ? undefined : Number(values.runs);
  if (runs !== undefined && !(Number.isInteger(runs) && runs >= 1)) {
    throw new Error("--runs must be a positive integer");
  }
  const args = words.slice(start + scripts);
  return { paths, args, runs, json: values.json ?? false, versions: findRuntimes(values.runtime) };
}

/** A script has a process group of its own, so the signals that end us do not reach it. */
export function interruptSignal(): AbortSignal {
  const controller = new AbortController();
  for (const name of ["SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT"]) {
    process.on(name, () => controller.abort());
  }
  return controller.signal;
}
