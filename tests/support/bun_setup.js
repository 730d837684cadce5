// Lets `bun test` work on a fresh clone, for people who have no npm.

import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import process from "node:process";
import { fileURLToPath } from "node:url";

const cwd = fileURLToPath(new URL("..", import.meta.url));
if (!existsSync(`${cwd}node_modules/pino`)) {
  const bun = (args, cwd) =>
    spawnSync(process.execPath, args, { cwd, stdio: "inherit" }).status ?? 1;
  // This process has already noted that there are no packages, so a new one runs the whole suite.
  process.exit(bun(["install", "--no-save", "--production"], cwd) || bun(["test"]));
}
