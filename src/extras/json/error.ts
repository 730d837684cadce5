// Encodes the kind "error". This runs when something has already gone wrong, so it must never
// throw. An error's other properties often hold a request with its secrets, and are never read.

import { isObject } from "../../common/check.ts";

const MAX_DEPTH = 8;
/** Bounds the output, since lists of errors can refer to each other. */
const MAX_ERRORS = 1000;

/** Returns JSON for any thrown value. What cannot be written becomes a placeholder. */
export function thrownToJson(thrown: unknown): string {
  const parents: object[] = [];
  let left = MAX_ERRORS;

  function errorToData(error: object): unknown {
    if (parents.includes(error)) return "[circular]";
    if (parents.length === MAX_DEPTH) return "[too deep]";
    parents.push(error);
    try {
      return Array.isArray(error) ? listToData(error) : fieldsToData(error as AggregateError);
    } finally {
      parents.pop();
    }
  }

  function fieldsToData(error: AggregateError & { code?: unknown }): object {
    return {
      type: orUnreadable(() => primitiveToData(typeOf(error))),
      message: orUnreadable(() => primitiveToData(error.message)),
      stack: orUnreadable(() => primitiveToData(error.stack)),
      code: orUnreadable(() => primitiveToData(error.code)),
      cause: orUnreadable(() => partToData(error.cause)),
      errors: orUnreadable(({ errors } = error) =>
        Array.isArray(errors) ? listToData(errors) : undefined
      ),
    };
  }

  function listToData(list: unknown[]): unknown[] {
    const data: unknown[] = [];
    for (let i = 0; i < list.length; i++) {
      if (left-- <= 0) return [...data, "[more]"];
      data.push(orUnreadable(() => partToData(list[i]) ?? "[not an error]"));
    }
    return data;
  }

  /** Returns undefined for an object that is not an error. */
  function partToData(value: unknown): unknown {
    return isError(value) ? errorToData(value) : primitiveToData(value);
  }

  if (typeof thrown === "function") return '"[function]"';
  return JSON.stringify(
    orUnreadable(() => isObject(thrown) ? errorToData(thrown) : primitiveToData(thrown)),
  );
}

function orUnreadable(read: () => unknown): unknown {
  try {
    return read();
  } catch {
    return "[unreadable]";
  }
}

/** Returns undefined for an object. */
function primitiveToData(value: unknown): unknown {
  if (isObject(value)) return undefined;
  return typeof value === "bigint" || typeof value === "symbol" ? String(value) : value;
}

function typeOf(error: Error): unknown {
  // Every `DOMException` has the same class, so only its `name` tells an abort from a timeout.
  const isDom = typeof DOMException === "function" && error instanceof DOMException;
  return isDom ? error.name : error.constructor?.name || error.name;
}

function isError(value: unknown): value is Error {
  return value instanceof Error || Object.prototype.toString.call(value) === "[object Error]";
}
