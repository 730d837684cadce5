// The few functions of @std/assert that the suite uses, with the same meaning, over node:assert.

import { deepStrictEqual, fail, ok, strictEqual } from "node:assert";

export function assert(condition, message) {
  ok(condition, message ?? "Expected a truthy value");
}

export function assertEquals(actual, expected, message) {
  deepStrictEqual(actual, expected, ...optional(message));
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

/** As in @std/assert, a synchronous throw is a failure. */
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
  ok(kind === undefined || error instanceof kind, `Expected a ${kind?.name}: ${error?.stack}`);
  ok(text === undefined || error.message.includes(text), `Expected "${text}" in ${error?.stack}`);
  return error;
}

function optional(message) {
  return message === undefined ? [] : [message];
}
