import { isObject } from "../common/check.ts";

/** The options of a `Scratch`. */
export interface ScratchOptions {
  /**
   * The most bytes that open scopes may take from the scratch. An allocation that does not fit gets
   * an ordinary array, so 0 turns pooling off. Default 16 MiB.
   */
  maxSize?: number;
}

/** Checks the options. The shared checks would add a fifth to a bundle that only has `Scratch`. */
export function maxSizeOf(options: ScratchOptions): number {
  if (!isObject(options)) throw invalid("create scratch", "options must be an object", options);
  for (const name in options) {
    if (name !== "maxSize") throw invalid("create scratch", "an option must be maxSize", name);
  }
  const { maxSize = 16 * 2 ** 20 } = options;
  if (maxSize === Infinity || isCount(maxSize)) return maxSize;
  throw invalidCount("create scratch", "maxSize", maxSize);
}

export function isCount(value: unknown): value is number {
  return Number.isInteger(value) && value as number >= 0;
}

export function invalidCount(action: string, name: string, value: unknown): Error {
  const kind = typeof value === "number" ? RangeError : TypeError;
  return invalid(action, `${name} must be a non-negative integer`, value, kind);
}

function invalid(
  action: string,
  rule: string,
  value: unknown,
  kind: ErrorConstructor = TypeError,
): Error {
  return new kind(`Cannot ${action}: ${rule}: received ${String(value)}`);
}
