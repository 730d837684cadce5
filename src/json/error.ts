// Encodes the kind "error". This runs when something has already gone wrong, so it must never
// throw.

import { isObject } from "../common/check.ts";

const MAX_DEPTH = 8;
/**
 * Bounds the output. An error may refer to a socket or a request, and through that to much of the
 * program.
 */
const MAX_VALUES = 1000;
/**
 * These keys of an error are written even after `MAX_VALUES`, with `EXTRA_VALUES` values each, up
 * to `MAX_EXTRAS` times.
 */
const ESSENTIAL_KEYS = ["name", "message", "stack", "code", "cause"];
const [EXTRA_VALUES, MAX_EXTRAS] = [20, 16];

/**
 * Returns JSON for any thrown value. What JSON cannot hold becomes a placeholder, such as
 * "[circular]".
 */
export function thrownToJson(thrown: unknown): string {
  const parents: object[] = [];
  let left = MAX_VALUES;
  let extrasLeft = MAX_EXTRAS;

  /** Gives data that `JSON.stringify` takes without running any of the user's code. */
  function toData(read: () => unknown): unknown {
    left--;
    const depth = parents.length;
    try {
      const value = read();
      if (typeof value === "bigint" || typeof value === "symbol") return String(value);
      if (typeof value === "function") return "[function]";
      if (!isObject(value)) return value;
      if (ArrayBuffer.isView(value)) return `[${value.byteLength} bytes]`;
      if (parents.includes(value)) return "[circular]";
      return parents.push(value) > MAX_DEPTH ? "[too deep]" : contentOf(value);
    } catch {
      return "[unreadable]";
    } finally {
      parents.length = depth;
    }
  }

  function contentOf(value: object): unknown {
    if (Array.isArray(value)) return elementsOf(value);
    if (isError(value)) {
      const data = Object.create(null);
      data.type = toData(() => value.constructor?.name || value.name);
      // Every `DOMException` has the same class, so only its `name` tells an abort from a timeout.
      const name = typeof DOMException === "function" && value instanceof DOMException
        ? ["name"]
        : [];
      const keys = [...name, "message", "stack", ...Object.keys(value), "cause", "errors"];
      addFields(data, value, keys);
      for (const key of ESSENTIAL_KEYS) {
        if (!keys.includes(key) || key in data || !(key in value) || extrasLeft-- <= 0) continue;
        left = EXTRA_VALUES;
        addFields(data, value, [key]);
        left = 0;
      }
      return data;
    }
    const { toJSON } = value as { toJSON?: unknown };
    if (typeof toJSON === "function") return toData(() => toJSON.call(value));
    return addFields(Object.create(null), value, Object.keys(value));
  }

  function elementsOf(array: unknown[]): unknown[] {
    const data: unknown[] = [];
    for (let i = 0; i < array.length; i++) {
      if (left <= 0) return [...data, "[more]"];
      data.push(toData(() => array[i]));
    }
    return data;
  }

  function addFields(data: Record<string, unknown>, source: object, keys: string[]): object {
    for (const key of keys) {
      if (left <= 0) return Object.assign(data, { "[more]": true });
      if (!(key in data)) data[key] = toData(() => Reflect.get(source, key));
    }
    return data;
  }

  return JSON.stringify(toData(() => thrown)) ?? "null";
}

function isError(value: object): value is Error {
  return value instanceof Error || Object.prototype.toString.call(value) === "[object Error]";
}
