// Compiles the npm package into dist/. npm runs this before it packs, and on an install from git.

import { readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { installCompiler, root, run } from "./tools.js";

const tsc = installCompiler();
const dist = join(root, "dist");

rmSync(dist, { recursive: true, force: true });
if (run(process.execPath, [tsc], { stdio: ["ignore", 2, 2] }) !== 0) process.exit(1);

// The declarations name `Symbol.dispose`, which a consumer's `lib` may lack. JSR forbids this
// directive in the source.
for (const name of readdirSync(dist, { recursive: true })) {
  if (!name.endsWith(".d.ts")) continue;
  const text = readFileSync(join(dist, name), "utf8").replace(/(from "\.[^"]*)\.ts"/g, '$1.js"');
  const directive = /Symbol\.\w*[dD]ispose/.test(text)
    ? '/// <reference lib="esnext.disposable" />\n'
    : "";
  writeFileSync(join(dist, name), directive + text);
}
