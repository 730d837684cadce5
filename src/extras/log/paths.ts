// The little that a log needs of `node:path`.

import type { LogProcess } from "./runtime.ts";

/** Makes a path absolute, so that `reopen` finds the same file after a `chdir`. */
export function absolute(path: string | URL, process: LogProcess): string | URL {
  const root = process.platform === "win32" ? /^([a-z]:|[\\/])/i : /^\//;
  if (typeof path !== "string" || root.test(path)) return path;
  try {
    return `${process.cwd()}/${path}`;
  } catch {
    // The folder is gone, which opening the file will report.
    return path;
  }
}

export function folderOf(path: string | URL, process: LogProcess): string | URL {
  if (typeof path !== "string") return new URL(".", path);
  return path.replace(process.platform === "win32" ? /[^\\/]*$/ : /[^/]*$/, "");
}
