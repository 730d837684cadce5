// `npm run wasm`: assembles src/extras/json/simd.wat into the module beside it. With --check it
// only fails if that module is out of date.

import { readFileSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import process from "node:process";
import { install, root } from "./tools.js";

install("tools/assembler");
const wabt = await createRequire(join(root, "tools/assembler/package.json"))("wabt")();
const assembled = wabt.parseWat(
  "simd.wat",
  readFileSync(join(root, "src/extras/json/simd.wat"), "utf8"),
);
assembled.validate();
const base64 = btoa(String.fromCharCode(...assembled.toBinary({}).buffer));

const path = join(root, "src/extras/json/simd_binary.ts");
const text = `// Written by \`npm run wasm\` from simd.wat, which is the file to read and to change.

export const SIMD_BINARY: string =
  "${base64}";
`;
if (!process.argv.includes("--check")) {
  writeFileSync(path, text);
} else if (readFileSync(path, "utf8") !== text) {
  console.error("src/extras/json/simd_binary.ts is out of date: run `npm run wasm`");
  process.exitCode = 1;
}
