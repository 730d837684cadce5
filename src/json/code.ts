// What the two generators share. A key enters generated code only as a JSON string literal or as
// numbers, so it cannot be taken for code.

import type { Field, Plan } from "./plan.ts";
import { readInherited, UNREADABLE } from "./resolve.ts";

/**
 * Set when code generation is first refused, so that a content security policy reports only one
 * violation.
 */
let isRefused = false;

/** Returns undefined where the runtime does not let code be generated. */
export function tryGenerate<T>(generate: (plan: Plan) => T, plan: Plan): T | undefined {
  if (isRefused) return undefined;
  try {
    return generate(plan);
  } catch {
    isRefused = true;
    return undefined;
  }
}

/** Makes a function from its text, which refers to the things in `scope` by name. */
export function compile<T>(scope: Record<string, unknown>, text: string): T {
  const all = { ...scope, readInherited, UNREADABLE };
  return new Function(
    "scope",
    `"use strict"; const { ${Object.keys(all)} } = scope; return ${text};`,
  )(all);
}

/** Returns a statement that sets `value` to the field's value in `source`. */
export function readFieldCode({ key, isInherited, plan }: Field): string {
  const literal = JSON.stringify(key);
  return readCode(plan, isInherited ? `readInherited(source, ${literal})` : `source[${literal}]`);
}

/**
 * Returns a statement that sets `value` to `expression`. Under "mask", it catches what a getter
 * throws.
 */
export function readCode({ strict }: Plan, expression: string): string {
  const read = `value = ${expression};`;
  return strict === "mask" ? `try { ${read} } catch { value = UNREADABLE; }` : read;
}
