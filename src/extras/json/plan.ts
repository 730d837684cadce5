import { invalid, show } from "../../common/check.ts";
import { encoder, wordsOf } from "../../format/text.ts";
import type { JsonKind, JsonShape } from "./shape.ts";

/**
 * The checked form of a shape or kind. Every plan has the same properties, which keeps the code
 * that reads them monomorphic.
 */
export interface Plan {
  readonly kind: Extract<JsonKind, string> | "object" | "array";
  /**
   * The `typeof` of the values that can be written without further checks, or "" if there are none.
   */
  readonly usualType: string;
  /** Whether a value that does not match is written as a placeholder, instead of throwing. */
  readonly masks: boolean;
  /** The position in the shape, such as `users[].id`. */
  readonly path: string;
  readonly fields: readonly Field[];
  readonly element: Plan | undefined;
}

export interface Field {
  readonly key: string;
  readonly plan: Plan;
  /** Whether `Object.prototype` has this key, as with "toString". */
  readonly isInherited: boolean;
  /** `"key":` */
  readonly label: string;
  /** A comma and the label in UTF-8, packed into 8-byte words. */
  readonly words: readonly number[];
  /** The number of bytes in `words`, without the padding. */
  readonly size: number;
}

const ACTION = "create JSON encoder";
const NAMES = ["string", "number", "boolean", "time", "any", "error"];
const USUAL_TYPES: Partial<Record<Plan["kind"], string>> = {
  string: "string",
  number: "number",
  boolean: "boolean",
  time: "number",
  any: "string",
};
const MAX_DEPTH = 64;
/**
 * Bounds a shape's size. One that refers to the same part twice at each level grows exponentially.
 */
const MAX_KINDS = 65_536;

/** Checks a shape and copies it, so that later changes to it have no effect. */
export function planOf(shape: JsonShape, masks: boolean): Plan {
  if (!isShape(shape)) throw invalid(ACTION, "shape", "a plain object", shape);
  const parents: unknown[] = [];
  let count = 0;

  function visit(kind: unknown, key: string, path: string): Plan {
    if (++count > MAX_KINDS) throw shapeError(RangeError, `has over ${MAX_KINDS} fields`);
    const planned = (kind: Plan["kind"], fields: Field[], element?: Plan): Plan => (
      { kind, usualType: USUAL_TYPES[kind] ?? "", masks, path, fields, element }
    );
    if (NAMES.includes(kind as string)) return planned(kind as Plan["kind"], []);
    const isList = Array.isArray(kind) && kind.length === 1;
    if (!isList && !isShape(kind)) {
      const expected = `one of ${NAMES.join(", ")}, a shape, or an array of one kind`;
      throw invalid(ACTION, `the kind of ${show(key)}`, expected, kind);
    }
    if (parents.includes(kind)) throw shapeError(TypeError, `contains itself at ${show(key)}`);
    if (parents.push(kind) > MAX_DEPTH) {
      throw shapeError(RangeError, `is over ${MAX_DEPTH} levels deep`);
    }
    const toField = ([key, kind]: [string, unknown]): Field =>
      fieldOf(key, visit(kind, key, path === "" ? key : `${path}.${key}`));
    const plan = isList
      ? planned("array", [], visit(kind[0], key, `${path}[]`))
      : planned("object", Object.entries(kind).map(toField));
    parents.pop();
    return plan;
  }
  return visit(shape, "", "");
}

function isShape(value: unknown): value is JsonShape {
  return Object.prototype.toString.call(value) === "[object Object]";
}

function shapeError(kind: new (message: string) => Error, reason: string): Error {
  return new kind(`Cannot ${ACTION}: the shape ${reason}`);
}

function fieldOf(key: string, plan: Plan): Field {
  const label = `${JSON.stringify(key)}:`;
  const bytes = encoder.encode(`,${label}`);
  const words = wordsOf(bytes);
  return { key, plan, isInherited: key in Object.prototype, label, words, size: bytes.length };
}
