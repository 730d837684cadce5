// Compiles the benchmark tool, the library and the examples into bench/lib, so that the packed tool
// carries the very code that it measures. With --clean it removes them.

import { cpSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import process from "node:process";
import { installCompiler, root } from "./tools.js";

const lib = join(root, "bench/lib");
rmSync(lib, { recursive: true, force: true });

if (!process.argv.includes("--clean")) {
  installCompiler();
  const { default: ts } = await import("typescript");
  const compilerOptions = {
    target: "es2022",
    module: "esnext",
    rewriteRelativeImportExtensions: true,
  };
  const filesIn = (folder) =>
    readdirSync(join(root, folder), { recursive: folder !== "bench" })
      .map((name) => join(folder, name));
  for (
    const path of [
      "mod.ts",
      ...[
        "src",
        "examples",
        "bench",
        "bench/cases",
        "bench/compare",
        "bench/profile",
        "bench/programs",
      ].flatMap(
        filesIn,
      ),
    ]
  ) {
    if (!path.endsWith(".ts") || path.endsWith(".d.ts")) continue;
    const target = join(lib, path.replace(/ts$/, "js"));
    mkdirSync(dirname(target), { recursive: true });
    const source = readFileSync(join(root, path), "utf8");
    writeFileSync(target, ts.transpileModule(source, { compilerOptions }).outputText);
  }
  cpSync(join(root, "bench/recordings"), join(lib, "bench/recordings"), { recursive: true });
}
