import { invalid, show } from "../common/check.ts";
import { encoder } from "../format/text.ts";
import type { Time } from "../format/time.ts";

/**
 * What a field is expected to hold: a name, a nested shape, or `[kind]` for an array of that kind.
 * `"time"` is written as `toISOString()` would, and `"any"` as `JSON.stringify` would.
 */
export type JsonKind =
  | "string"
  | "number"
  | "boolean"
  | "time"
  | "any"
  | JsonShape
  | readonly [JsonKind];

/** The keys that a `JsonEncoder` writes, in order, each with its kind. */
export interface JsonShape {
  /** The kind of the value under this key. */
  readonly [key: string]: JsonKind;
}

/** The type of the values of one kind. */
export type JsonValueOf<K> = K extends "string" ? string
  : K extends "number" ? number | bigint
  : K extends "boolean" ? boolean
  : K extends "time" ? Time
  : K extends "any" ? unknown
  : K extends readonly [infer Element] ? readonly (JsonValueOf<Element> | null | undefined)[]
  : JsonRecord<K>;

/** The type of the records of a shape. Any field may be missing or `null`. */
export type JsonRecord<S> = { readonly [Key in keyof S]?: JsonValueOf<S[Key]> | null };

/** A checked kind. All have the same properties, so that the code which reads them stays fast. */
export interface Plan {
  readonly kind: "string" | "number" | "boolean" | "time" | "any" | "object" | "array";
  readonly fields: readonly Field[];
  readonly element: Plan | undefined;
}

export interface Field {
  readonly key: string;
  readonly plan: Plan;
  /** `"key":` */
  readonly label: string;
  /**
   * The label in UTF-8, after a comma. A float64 is the widest constant
   * that can be stored at once, and UTF-8 never has the bits of a NaN, which an engine may change.
   */
  readonly words: readonly number[];
  /** The bytes of those words that count. */
  readonly size: number;
}

const ACTION = "create JSON encoder";
const NAMES = ["string", "number", "boolean", "time", "any"];
const MAX_DEPTH = 64;
/** A shape that uses one part twice at each level is small to write, and vast to walk. */
const MAX_KINDS = 65_536;

/** Checks a shape and copies it, so that later changes to it have no effect. */
export function planOf(shape: JsonShape): Plan {
  if (!isShape(shape)) throw invalid(ACTION, "shape", "a plain object", shape);
  const parents: unknown[] = [];
  let count = 0;

  function visit(kind: unknown, key: string): Plan {
    if (++count > MAX_KINDS) throw refusal(RangeError, `has over ${MAX_KINDS} fields`);
    if (NAMES.includes(kind as string)) {
      return { kind: kind as Plan["kind"], fields: [], element: undefined };
    }
    const isList = Array.isArray(kind) && kind.length === 1;
    if (!isList && !isShape(kind)) {
      const expected = `one of ${NAMES.join(", ")}, a shape, or an array of one kind`;
      throw invalid(ACTION, `the kind of ${show(key)}`, expected, kind);
    }
    if (parents.includes(kind)) throw refusal(TypeError, `contains itself at ${show(key)}`);
    if (parents.push(kind) > MAX_DEPTH) {
      throw refusal(RangeError, `is over ${MAX_DEPTH} levels deep`);
    }
    const plan: Plan = isList ? { kind: "array", fields: [], element: visit(kind[0], key) } : {
      kind: "object",
      fields: Object.entries(kind).map(([key, kind]) => fieldOf(key, visit(kind, key))),
      element: undefined,
    };
    parents.pop();
    return plan;
  }
  return visit(shape, "");
}

function isShape(value: unknown): value is JsonShape {
  return Object.prototype.toString.call(value) === "[object Object]";
}

function refusal(kind: new (message: string) => Error, reason: string): Error {
  return new kind(`Cannot ${ACTION}: the shape ${reason}`);
}

function fieldOf(key: string, plan: Plan): Field {
  const label = `${JSON.stringify(key)}:`;
  const bytes = encoder.encode(`,${label}`);
  const padded = new Uint8Array(8 * Math.ceil(bytes.length / 8));
  padded.set(bytes);
  const view = new DataView(padded.buffer);
  const words = Array.from({ length: padded.length / 8 }, (_, i) => view.getFloat64(8 * i, true));
  return { key, plan, label, words, size: bytes.length };
}
