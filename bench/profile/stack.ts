import { dirname, isAbsolute, join } from "node:path";
import process from "node:process";
import { fileURLToPath, pathToFileURL } from "node:url";
import type { Location } from "./types.ts";

/** Enough for our own frames, a few built-in ones, and two of the script's. */
const STACK_DEPTH = 12;
const OWN_FOLDER = dirname(fileURLToPath(import.meta.url));
/** The runtime's own, which applies source maps. The script may replace it later. */
const { prepareStackTrace } = Error;

/** Returns the present stack, whatever the script has done to `Error`. */
export function captureStack(): string {
  const saved = [Error.stackTraceLimit, Error.prepareStackTrace];
  Reflect.set(Error, "stackTraceLimit", STACK_DEPTH);
  Reflect.set(Error, "prepareStackTrace", prepareStackTrace);
  const { stack = "" } = new Error();
  Reflect.set(Error, "stackTraceLimit", saved[0]);
  Reflect.set(Error, "prepareStackTrace", saved[1]);
  return stack;
}

const START_FOLDER = process.cwd();
const START_DEPTH = pathToFileURL(START_FOLDER).href.split("/").length;

/** In a stack's URL, Deno only escapes the part that is the working directory. */
function pathOf(url: string): string {
  if (!("Deno" in globalThis)) return fileURLToPath(url);
  const parts = url.split("/");
  const head = parts.slice(0, START_DEPTH).join("/");
  const isInside = new URL(head).href === pathToFileURL(START_FOLDER).href;
  return isInside
    ? join(START_FOLDER, ...parts.slice(START_DEPTH))
    : fileURLToPath(url.replace(/[%#?]/g, encodeURIComponent));
}

/**
 * Returns the script's lines on a stack, innermost first, or "runtime" if the runtime's own code
 * has allocated.
 */
export function locationsIn(stack: string): Location[] | "runtime" {
  const locations: Location[] = [];
  for (const frame of stack.split("\n")) {
    const match = /^\s*at .*? \((.+):(\d+):\d+\)$/.exec(frame) ??
      /^\s*at (?:async )?(.+):(\d+)(?::\d+)$/.exec(frame);
    if (match === null) continue;
    const file = match[1].startsWith("file:") ? pathOf(match[1]) : match[1];
    if (locations.length === 0 && /^(node|ext|bun|internal):/.test(file)) return "runtime";
    if (isAbsolute(file) && dirname(file) !== OWN_FOLDER) locations.push({ file, line: +match[2] });
  }
  return locations;
}
