import { invalid } from "../../common/check.ts";

const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;
// deno-lint-ignore no-control-regex
const FORBIDDEN_IN_VALUE = /[^\x01-\x09\x0b\x0c\x0e-\xff]/;

const MAX_CACHED_NAMES = 512;
const MAX_CACHED_NAME_LENGTH = 64;
/** Names that have passed the check, each with its lower case. Programs use the same few. */
const keys = /* @__PURE__ */ new Map<string, string>();

/** Checks a name and returns it in lower case. */
export function keyOf(name: string): string {
  return keys.get(name) ?? newKey(name);
}

function newKey(name: string): string {
  if (typeof name !== "string" || !TOKEN.test(name)) {
    throw invalid("use header", "name", "an HTTP token", name);
  }
  if (name.length > MAX_CACHED_NAME_LENGTH) return name.toLowerCase();
  if (keys.size === MAX_CACHED_NAMES) keys.clear();
  // A copy, because a slice would keep the whole request that it was cut from alive.
  const copy = name.split("").join("");
  const key = copy.toLowerCase();
  keys.set(copy, key);
  return key;
}

/** Checks a value and returns it without the spaces and tabs around it. */
export function cleanValue(name: string, value: string | number): string {
  if (typeof value === "number") return String(value);
  if (typeof value !== "string") {
    throw invalid("use header", "value", "a string or a number", value);
  }
  if (FORBIDDEN_IN_VALUE.test(value)) {
    // The value may be a secret, so the message leaves it out.
    throw new TypeError(
      `Cannot use header: the value of ${name} must not hold CR, LF, NUL or a character above U+00FF`,
    );
  }
  let start = 0;
  let end = value.length;
  while (start < end && isBlank(value.charCodeAt(start))) start++;
  while (start < end && isBlank(value.charCodeAt(end - 1))) end--;
  return end - start === value.length ? value : value.slice(start, end);
}

function isBlank(code: number): boolean {
  return code === 0x20 || code === 0x09;
}

/** Joins the values of one name. Cookies take a semicolon, since a comma is part of a cookie. */
export function joinValues(key: string, first: string, second: string): string {
  return first + (key === "cookie" ? "; " : ", ") + second;
}
