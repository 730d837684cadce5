// Argument checks. Every message reads "Cannot <action>: <name> must be <what>: received <value>".

import { isIndexGuarded } from "./index_guard.ts";

/** Longer delays overflow `setTimeout` and would fire at once. */
export const MAX_DELAY = 0x7fffffff;

/** The start of a text, short enough for a log. */
export function preview(text: string): string {
  return text.length > 40 ? `${text.slice(0, 40)}…` : text;
}

/** Shows a value in a message without running any of its code. */
export function show(value: unknown): string {
  if (typeof value === "string") return JSON.stringify(preview(value));
  if (typeof value === "bigint") return `${value}n`;
  if (!isObject(value)) return String(value);
  if (typeof value === "function") return named("a function", " named", () => value);
  return named(
    "an object",
    " of class",
    () => ownValue(Object.getPrototypeOf(value), "constructor"),
  );
}

function named(noun: string, link: string, getType: () => object): string {
  try {
    const name = ownValue(getType(), "name");
    if (typeof name === "string" && /^[A-Z]/.test(name) && name !== "Object") {
      return `${noun}${link} ${preview(name)}`;
    }
  } catch {
    // The value has no class, or is a revoked proxy.
  }
  return noun;
}

function ownValue(object: object, key: string): never {
  return Object.getOwnPropertyDescriptor(object, key)?.value as never;
}

export function invalid(
  action: string,
  name: string,
  expected: string,
  value: unknown,
  kind: new (message: string) => Error = TypeError,
): Error {
  return new kind(`Cannot ${action}: ${name} must be ${expected}: received ${show(value)}`);
}

/** A `RangeError` for a wrong number, and a `TypeError` for anything else. */
export function invalidNumber(
  action: string,
  name: string,
  expected: string,
  value: unknown,
): Error {
  return invalid(action, name, expected, value, typeof value === "number" ? RangeError : TypeError);
}

/** The error for a global scope such as an `AudioWorklet`, which has few of the Web's APIs. */
export function missingApiError(action: string, name: string): TypeError {
  return new TypeError(`Cannot ${action}: this global scope has no ${name}`);
}

export function isObject(value: unknown): value is object {
  return (typeof value === "object" && value !== null) || typeof value === "function";
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return isObject(value) && !isIndexGuarded(value) &&
    typeof (value as { then?: unknown }).then === "function";
}

export function checkInteger(
  action: string,
  name: string,
  value: number,
  min: number = 0,
  max: number = Infinity,
): number {
  if (Number.isSafeInteger(value) && value >= min && value <= max) return value;
  const expected = max !== Infinity
    ? `an integer from ${min} to ${max}`
    : `a ${min === 0 ? "non-negative" : "positive"} integer`;
  throw invalidNumber(action, name, expected, value);
}

/** Checks a count or size that may be `Infinity`, for no limit. */
export function checkLimit(action: string, name: string, value: number, min: 0 | 1 = 0): number {
  return value === Infinity ? value : checkInteger(action, name, value, min);
}

/** Checks a delay in milliseconds, which may be `Infinity` for never. */
export function checkDelay(action: string, name: string, value: number, min: 0 | 1 = 1): number {
  if (value === Infinity || (typeof value === "number" && value >= min && value <= MAX_DELAY)) {
    return value;
  }
  throw invalidNumber(action, name, `from ${min} to ${MAX_DELAY} ms, or Infinity`, value);
}

export function checkType<T>(
  action: string,
  name: string,
  value: T,
  type: "boolean" | "function" | "number" | "string",
): T {
  const actual = typeof value;
  if (actual !== type) throw invalid(action, name, `a ${type}`, value);
  return value;
}

export function checkCallback<T>(action: string, name: string, value: T): T {
  return value === undefined ? value : checkType(action, name, value, "function");
}

/** Refuses unknown names, because a misspelt limit would silently be no limit. */
export function checkOptions(action: string, options: object, known: readonly string[]): void {
  if (typeof options !== "object" || options === null) {
    throw invalid(action, "options", "an object", options);
  }
  for (const name in options) {
    if (!known.includes(name)) {
      throw invalid(action, "an option", `one of ${known.join(", ")}`, name);
    }
  }
}

/** True for a `Uint8Array` of any realm or subclass. */
export function isBytes(value: unknown): value is Uint8Array {
  return value instanceof Uint8Array ||
    (ArrayBuffer.isView(value) && (value as Uint8Array)[Symbol.toStringTag] === "Uint8Array");
}

/**
 * A faster `isBytes` that only knows this realm's arrays. `isView` comes first, because
 * `instanceof` is slow for our `Buffer`.
 */
export function isLocalBytes(value: unknown): value is Uint8Array {
  return ArrayBuffer.isView(value) && value instanceof Uint8Array;
}

export function checkBytes(action: string, name: string, value: Uint8Array): void {
  if (!isBytes(value)) throw invalid(action, name, "a Uint8Array", value);
  // A detached array looks empty, so accepting it would silently lose its bytes.
  if (value.length === 0 && isDetached(value)) throw detachedArgumentError(action, name);
}

/** Tells a detached array from an empty one, also on a runtime without `buffer.detached`. */
export function isDetached(bytes: Uint8Array): boolean {
  try {
    bytes.at(0);
    return false;
  } catch {
    return true;
  }
}

export function detachedArgumentError(action: string, name: string): TypeError {
  return new TypeError(`Cannot ${action}: ${name} must not be detached`);
}
