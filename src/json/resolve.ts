// Decides what to write for a value, given its kind: this handles `toJSON`, `strict` and masking.

import { isObject } from "../common/check.ts";
import { epochMillisOf } from "../format/time.ts";
import { thrownToJson } from "./error.ts";
import type { Plan } from "./plan.ts";

/** What `JSON.stringify` made of a value. */
export class Stringified {
  readonly json: string;

  constructor(json: string) {
    this.json = json;
  }
}

/** Under `"mask"`, this replaces a value whose getter has thrown. */
export const UNREADABLE: symbol = /* @__PURE__ */ Symbol("unreadable");

export function readOrMask(source: object, key: string | number, isInherited: boolean): unknown {
  try {
    return isInherited
      ? readInherited(source, key as string)
      : (source as Record<string, unknown>)[key];
  } catch {
    return UNREADABLE;
  }
}

/**
 * Returns a primitive, an object that the plan describes, finished JSON, or `undefined` if the
 * value is left out.
 */
export function resolve(plan: Plan, value: unknown, key: string | number): unknown {
  if (value === undefined || value === null) return value;
  if (value === UNREADABLE) return maskFor(plan);
  if (plan.kind === "error") return new Stringified(thrownToJson(value));
  if (plan.strict !== "mask") return resolveOrThrow(plan, value, key);
  try {
    return resolveOrThrow(plan, value, key);
  } catch {
    return maskFor(plan);
  }
}

function maskFor({ kind }: Plan): string {
  return `[not ${kind === "any" ? "JSON" : withArticle(kind)}]`;
}

function resolveOrThrow(plan: Plan, value: unknown, key: string | number): unknown {
  const isStrict = plan.strict !== false && plan.kind !== "any";
  if (!isObject(value)) {
    return isStrict ? checkKind(plan, value) : typeof value === "symbol" ? undefined : value;
  }
  const millis = plan.kind === "time" ? epochMillisOf(value) : undefined;
  if (millis !== undefined) return millis;

  const toJSON = "toJSON" in value ? value.toJSON : undefined;
  const replaced: unknown = typeof toJSON === "function" ? toJSON.call(value, String(key)) : value;
  if (isStrict) return checkKind(plan, replaced);
  if (isDescribed(plan, replaced)) return replaced;
  // In this wrapper, `JSON.stringify` does not look for `toJSON` a second time.
  const json = JSON.stringify("toJSON" in value ? { toJSON: () => replaced } : value);
  return json === undefined ? undefined : new Stringified(json);
}

/** Returns the value if it matches the plan's kind. Otherwise it throws, or returns the mask. */
function checkKind(plan: Plan, value: unknown): unknown {
  if (value === undefined || value === null || plan.usualType === typeof value) return value;
  const { kind } = plan;
  if (typeof value === "bigint" && kind === "number") return value;
  if (typeof value === "bigint" && kind === "string") return String(value);
  if (kind === "time") {
    const time = typeof value === "string" ? value : epochMillisOf(value);
    if (time !== undefined) return time;
  }
  // A shape cannot describe these, because their content is not stored under keys.
  const isCollection = value instanceof Map || value instanceof Set || ArrayBuffer.isView(value);
  if (isDescribed(plan, value) && !isCollection) return value;
  // Return the mask directly. Creating an error is slow, and a client could keep sending such
  // values.
  if (plan.strict === "mask") return maskFor(plan);
  throw wrongKind(plan.path, kind, value);
}

export function checkRecord(record: unknown): object {
  if (typeof record === "object" && record !== null && !Array.isArray(record)) return record;
  throw wrongKind("a record", "object", record);
}

/** Names the value's type only, since its content may be a secret. */
function wrongKind(path: string, kind: string, value: unknown): TypeError {
  const type = Array.isArray(value) ? "array" : typeof value;
  const received = value === null || value === undefined ? value : withArticle(type);
  const another = type === kind ? " of another sort" : "";
  return new TypeError(
    `Cannot append JSON: ${path} must be ${withArticle(kind)}: received ${received}${another}`,
  );
}

function withArticle(noun: string): string {
  return `${/^[aeo]/.test(noun) ? "an" : "a"} ${noun}`;
}

/** Reads a key that `Object.prototype` also has, and ignores the inherited value. */
export function readInherited(record: object, key: string): unknown {
  if (key === "__proto__" && !Object.hasOwn(record, key)) return undefined;
  const value = (record as Record<string, unknown>)[key];
  return typeof value === "function" && !Object.hasOwn(record, key) ? undefined : value;
}

/** Whether a value is a plain object without `toJSON`. */
export function isPlainObject(value: unknown): boolean {
  return typeof value === "object" && value !== null &&
    Object.getPrototypeOf(value) === Object.prototype && !("toJSON" in value);
}

export function isPlainArray(value: unknown): boolean {
  return Array.isArray(value) && !("toJSON" in value);
}

function isDescribed({ kind }: Plan, value: unknown): boolean {
  return kind === "array" ? Array.isArray(value) : kind === "object" && hasFields(value);
}

const BOXES = ["String", "Number", "Boolean", "BigInt"];

/** Whether `JSON.stringify` would write the value in braces. */
function hasFields(value: unknown): boolean {
  if (typeof value !== "object" || value === null || Array.isArray(value)) return false;
  return Object.getPrototypeOf(value) === Object.prototype ||
    !(BOXES.includes(tagOf(value)) ||
      (JSON as { isRawJSON?(value: unknown): boolean }).isRawJSON?.(value));
}

function tagOf(value: unknown): string {
  return Object.prototype.toString.call(value).slice("[object ".length, -1);
}
