// Decides what to write for a value, given its kind: this handles `toJSON`, mismatches and masking.

import { isObject, isThenable } from "../../common/check.ts";
import { epochMillisOf } from "../../format/time.ts";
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
  if (!plan.masks) return resolveOrThrow(plan, value, key);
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
  if (plan.kind === "any") return resolveAny(value, key);
  if (!isObject(value)) return checkKind(plan, value);
  const millis = plan.kind === "time" ? epochMillisOf(value) : undefined;
  return millis ?? checkKind(plan, applyToJson(value, key));
}

function resolveAny(value: unknown, key: string | number): unknown {
  if (!isObject(value)) return typeof value === "symbol" ? undefined : value;
  const replaced = applyToJson(value, key);
  // In this wrapper, `JSON.stringify` does not look for `toJSON` a second time.
  const json = JSON.stringify("toJSON" in value ? { toJSON: () => replaced } : value);
  return json === undefined ? undefined : new Stringified(json);
}

function applyToJson(value: object, key: string | number): unknown {
  const toJSON = "toJSON" in value ? value.toJSON : undefined;
  return typeof toJSON === "function" ? toJSON.call(value, String(key)) : value;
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
  if (kind === "array" ? Array.isArray(value) : kind === "object" && hasFields(value)) return value;
  // Return the mask directly. Creating an error is slow, and a client could keep sending such
  // values.
  if (plan.masks) return maskFor(plan);
  throw wrongKind(plan.path, kind, value);
}

/** Returns the object whose fields are to be written for a record. A record is never masked. */
export function resolveRecord(record: unknown): object {
  if (isPlainObject(record)) return record as object;
  const replaced = isObject(record) && !isThenable(record) ? applyToJson(record, "") : record;
  if (hasFields(replaced)) return replaced as object;
  throw wrongKind("a record", "object", replaced);
}

/** Names the value's type only, since its content may be a secret. */
function wrongKind(path: string, kind: string, value: unknown): TypeError {
  const type = Array.isArray(value) ? "array" : isThenable(value) ? "promise" : typeof value;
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

/** Whether a value is a plain object without `toJSON` or `then`. */
export function isPlainObject(value: unknown): boolean {
  return typeof value === "object" && value !== null &&
    Object.getPrototypeOf(value) === Object.prototype && !("toJSON" in value) && !("then" in value);
}

export function isPlainArray(value: unknown): boolean {
  return Array.isArray(value) && !("toJSON" in value);
}

/** The content of these is not stored under keys, so a shape would write `{}` for them. */
const KEYLESS = ["String", "Number", "Boolean", "BigInt", "Map", "Set", "ArrayBuffer", "Generator"];

/** Whether a shape can describe the value. */
function hasFields(value: unknown): boolean {
  if (typeof value !== "object" || value === null || Array.isArray(value)) return false;
  if ("then" in value && isThenable(value)) return false;
  if (Object.getPrototypeOf(value) === Object.prototype) return true;
  return !(value instanceof Map || value instanceof Set || ArrayBuffer.isView(value) ||
    KEYLESS.includes(tagOf(value)) ||
    (JSON as { isRawJSON?(value: unknown): boolean }).isRawJSON?.(value));
}

function tagOf(value: unknown): string {
  return Object.prototype.toString.call(value).slice("[object ".length, -1);
}
