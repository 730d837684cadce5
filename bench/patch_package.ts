import { readFileSync } from "node:fs";
import { createRequire } from "node:module";

const require = createRequire(import.meta.url);

/** Runs one CommonJS file of a package, after `patch` has changed its text, with more globals. */
export function loadPatched<T>(
  specifier: string,
  patch: (source: string) => string,
  globals: Record<string, unknown> = {},
): T {
  const [name, file] = specifier.split("/");
  const path = createRequire(require.resolve(name)).resolve(`./${file}`);
  const module = { exports: {} };
  const scope = { module, exports: module.exports, require: createRequire(path), ...globals };
  new Function(...Object.keys(scope), patch(readFileSync(path, "utf8")))(...Object.values(scope));
  return module.exports as T;
}

/** Like `replaceAll`, but throws if a new version of the package no longer has the pattern. */
export function replaceOrThrow(source: string, pattern: RegExp, replacement: string): string {
  const result = source.replaceAll(pattern, replacement);
  if (result === source) throw new Error(`the package has nothing that matches ${pattern}`);
  return result;
}
