#!/usr/bin/env node

import { cpus, totalmem } from "node:os";
import { basename, resolve } from "node:path";
import process from "node:process";
import { parseArgs } from "node:util";
import { CATALOG } from "./catalog.ts";
import { compare } from "./compare/command.ts";
import { rewriteDocs } from "./docs.ts";
import { profile } from "./profile/command.ts";
import { PUBLISHED } from "./published.ts";
import { renderTable, runtimesIn, tabulate } from "./report.ts";
import { findRuntimes, runJob } from "./runtimes.ts";
import type { ByRuntime, Figures, Tables } from "./types.ts";

const HELP = `Usage: pool-bench [options]
       pool-bench profile [options] SCRIPT [ARGUMENTS...]
       pool-bench compare [options] BEFORE AFTER [ARGUMENTS...]

Benchmarks @x/pool against its peers on each of Deno, Bun and Node that it finds. To learn whether
pooling would help your own program, see "pool-bench profile --help". To check a conversion, see
"pool-bench compare --help".

  --runtime NAME   only this runtime: deno, bun or node (repeat it, or use commas)
  --filter TEXT    only the cases whose name holds TEXT (repeat it, or use commas)
  --quick          a few short cases, roughly, in about a minute
  --rounds COUNT   the turns that each contender gets (default 9; whole programs get fewer)
  --input FILE     an Apache access log to work on (default: a generated one)
  --targets        also show the ratios that this project aims for, and whether it reaches them
  --json           print JSON instead of a table
  --docs FILE      the cases that the manual shows; rewrites this Markdown page and its chart
  --help           print this

Cases:
${
  CATALOG.map(({ id, tables }) => `  ${id.padEnd(16)} ${Object.values(tables)[0].title}`).join("\n")
}`;

const list = (values: string[] = []): string[] => values.flatMap((value) => value.split(","));

async function main(): Promise<void> {
  const text = { type: "string" } as const;
  const flag = { type: "boolean" } as const;
  const many = { type: "string", multiple: true } as const;
  const { values } = parseArgs({
    options: {
      runtime: many,
      filter: many,
      input: text,
      docs: text,
      rounds: text,
      quick: flag,
      targets: flag,
      json: flag,
      help: flag,
    },
  });
  if (values.help) return console.log(HELP);

  const filters = list(values.filter);
  const cases = CATALOG.filter(({ id, quick }) =>
    filters.length > 0
      ? filters.some((filter) => id.includes(filter))
      : values.quick
      ? quick
      : values.docs === undefined || PUBLISHED.has(id)
  );
  if (cases.length === 0) throw new Error(`no case matches ${filters}: --help lists them`);
  const versions = findRuntimes(values.runtime);
  const runtimes = runtimesIn(versions);
  const input = values.input && resolve(values.input);
  const rounds = Number(values.rounds ?? (values.quick ? 3 : 9));
  if (!Number.isInteger(rounds) || rounds < 1) {
    throw new Error("--rounds must be a positive integer");
  }
  const effort = { rounds, roundMs: values.quick ? 25 : 100 };
  if (input !== undefined) {
    await runJob(runtimes[0], { module: "json", run: "checkInput", input, ...effort });
  }

  const tables = [];
  let started = 0;
  for (const entry of cases) {
    const figures: ByRuntime<Figures | Tables> = {};
    for (const runtime of runtimes) {
      console.error(`[${++started}/${cases.length * runtimes.length}] ${entry.id} on ${runtime}`);
      try {
        figures[runtime] = await runJob(runtime, {
          module: entry.module,
          run: entry.run,
          program: entry.program,
          input,
          ...effort,
        });
      } catch (error) {
        console.error(`${entry.id} failed on ${runtime}: ${(error as Error).message}`);
        process.exitCode = 1;
      }
    }
    tables.push(...tabulate(entry, figures));
  }

  const results = {
    versions,
    hardware: `${cpus()[0]?.model.trim()}, ${cpus().length} cores, ` +
      `${Math.round(totalmem() / 2 ** 30)} GiB, ${process.platform} ${process.arch}`,
    input: input === undefined ? "a generated log" : basename(input),
    tables,
  };
  console.log(
    values.json ? JSON.stringify(results, null, 2) : renderTable(results, values.targets ?? false),
  );
  if (values.docs !== undefined && !process.exitCode) rewriteDocs(values.docs, results);
}

const [command, ...args] = process.argv.slice(2);
const work = command === "profile" ? profile(args) : command === "compare" ? compare(args) : main();
await work.catch((error) => {
  console.error(`pool-bench: ${error.message}`);
  process.exitCode = 2;
});
