// The few functions of @std/assert that the suite uses, over node:assert. They must reject all that
// the real ones reject, or `deno task test` would fail where `npm test` passes.

import { deepStrictEqual, fail, ok, strictEqual } from "node:assert";

export function assert(condition, message) {
  ok(condition, message ?? "Expected a truthy value");
}

/** Most comparisons are of primitives or lists of them, for which node:assert is slow. */
const isPlainlySame = (a, b) =>
  Object.is(a, b) ||
  (isList(a) && isList(b) && a.length === b.length &&
    a.every((item, i) => isPlainlySame(item, b[i])));
const isList = (value) =>
  Array.isArray(value) && Object.getPrototypeOf(value) === Array.prototype &&
  Reflect.ownKeys(value).length === value.length + 1 && !value.includes(undefined);

export function assertEquals(actual, expected, message) {
  if (isPlainlySame(actual, expected)) return;
  deepStrictEqual(actual, expected, ...optional(message));
  assertHiddenPartsEqual(actual, expected, new Set());
}

export function assertStrictEquals(actual, expected, message) {
  strictEqual(actual, expected, ...optional(message));
}

export function assertThrows(call, kind, text) {
  try {
    call();
  } catch (error) {
    return checkError(error, kind, text);
  }
  fail("Expected the function to throw");
}

/** A synchronous throw is a failure. */
export async function assertRejects(call, kind, text) {
  const promise = call();
  try {
    await promise;
  } catch (error) {
    return checkError(error, kind, text);
  }
  fail("Expected the promise to reject");
}

function checkError(error, kind, text) {
  // @std/assert would skip the check of any other class, or of a text without a class.
  ok(kind === Error || kind?.prototype instanceof Error || (kind ?? text) === undefined);
  if (kind !== undefined && !(error instanceof kind)) {
    fail(`Expected a ${kind.name}: ${error?.stack}`);
  }
  if (text !== undefined && !error.message.includes(text)) {
    fail(`Expected "${text}" in ${error.stack}`);
  }
  return error;
}

/**
 * For an instance of a class, @std/assert also compares the getters and the properties that are not
 * enumerable, such as the stack of an error. node:assert has found all the rest equal.
 */
function assertHiddenPartsEqual(actual, expected, seen) {
  if (typeof actual !== "object" || actual === expected || seen.has(actual)) return;
  if (ArrayBuffer.isView(actual) && !(actual instanceof DataView)) return;
  ok(!(actual instanceof WeakMap || actual instanceof WeakSet), "Cannot compare weak collections");
  seen.add(actual);
  if (actual instanceof Map) {
    for (const [key, value] of actual) {
      if (expected.has(key)) assertHiddenPartsEqual(value, expected.get(key), seen);
    }
    return;
  }
  const isPlain = [Object.prototype, Array.prototype, null].includes(Object.getPrototypeOf(actual));
  for (const key of isPlain ? Object.keys(actual) : allKeys(actual)) {
    if (!isPlain) deepStrictEqual(actual[key], expected[key]);
    assertHiddenPartsEqual(actual[key], expected[key], seen);
  }
}

function allKeys(object) {
  if (object === null || object === Object.prototype) return [];
  return [...Reflect.ownKeys(object), ...allKeys(Object.getPrototypeOf(object))];
}

function optional(message) {
  return message === undefined ? [] : [message];
}
