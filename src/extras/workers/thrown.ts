// What a handler throws, in a form that survives the trip between threads. Structured cloning alone
// would rename a subclass to `Error`, drop fields such as `code`, and refuse an object with a
// method.

import { isObject } from "../../common/check.ts";

/** A property: its key, its packed value, and whether it is enumerable. */
type Property = [key: string, value: Thrown, enumerable: boolean];

export type Thrown =
  | { value: unknown }
  | { base: string; properties: Property[] };

const MAX_DEPTH = 16;
/** The most objects to take apart, since they can be linked without end. */
const MAX_OBJECTS = 10_000;
const ERRORS = [TypeError, RangeError, SyntaxError, ReferenceError, URIError, EvalError];

export function packThrown(thrown: unknown): Thrown {
  const parents: unknown[] = [];
  let count = 0;
  /** The number of errors packed so far, used to tell whether an object contains one. */
  let errors = 0;

  function pack(value: unknown): Thrown | undefined {
    const isError = value instanceof Error;
    if (isError) errors++;
    const isOpaque = typeof value !== "object" || value === null || parents.includes(value) ||
      parents.length === MAX_DEPTH || count >= MAX_OBJECTS;
    if (isOpaque) return !isError && isCloneable(value) ? { value } : undefined;
    const isPlain = Array.isArray(value) ||
      Object.prototype.toString.call(value) === "[object Object]";
    if (!isError && !isPlain && isCloneable(value)) return { value };

    const errorsBefore = errors;
    count++;
    parents.push(value);
    const properties = keysOf(value).flatMap((key): Property[] => {
      const packed = tryOr(() => pack(Reflect.get(value, key)), undefined);
      return packed ? [[key, packed, Object.prototype.propertyIsEnumerable.call(value, key)]] : [];
    });
    parents.pop();
    if (!isError && errors === errorsBefore && isCloneable(value)) return { value };
    return { base: baseOf(value), properties };
  }
  return tryOr(() => pack(thrown), undefined) ?? { value: describe(thrown) };
}

export function unpackThrown(thrown: Thrown): unknown {
  if ("value" in thrown) return thrown.value;
  const { base, properties } = thrown;
  const target = base === "Array"
    ? []
    : base === "Object"
    ? {}
    : base === "AggregateError"
    ? new AggregateError([])
    : new (ERRORS.find(({ name }) => name === base) ?? Error)();
  for (const [key, packed, enumerable] of properties) {
    const property = { value: unpackThrown(packed), writable: true, configurable: true };
    Object.defineProperty(target, key, { ...property, enumerable: enumerable && key !== "name" });
  }
  return target;
}

function keysOf(value: object): string[] {
  const hidden = value instanceof Error
    ? ["name", "message", "stack", "cause", "errors", "code"].filter((key) => key in value)
    : [];
  return [...new Set([...hidden, ...Object.keys(value)])];
}

function baseOf(value: object): string {
  if (!(value instanceof Error)) return Array.isArray(value) ? "Array" : "Object";
  return [AggregateError, ...ERRORS].find((kind) => value instanceof kind)?.name ?? "Error";
}

function isCloneable(value: unknown): boolean {
  return tryOr(() => (structuredClone(value), true), false);
}

function describe(value: unknown): string {
  return isObject(value) ? Object.prototype.toString.call(value) : String(value);
}

function tryOr<T>(attempt: () => T, fallback: T): T {
  try {
    return attempt();
  } catch {
    return fallback;
  }
}
