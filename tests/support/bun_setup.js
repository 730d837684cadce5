// Lets `bun test` work on a fresh clone, for people who have no npm.

import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import process from "node:process";
import { fileURLToPath } from "node:url";

const cwd = fileURLToPath(new URL("..", import.meta.url));
if (!existsSync(`${cwd}node_modules/fast-check`)) {
  spawnSync(process.execPath, ["install", "--no-save"], { cwd, stdio: "inherit" });
}
