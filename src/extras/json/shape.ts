import type { Time } from "../../format/time.ts";

/**
 * What a field is expected to hold: a name, a nested shape, or `[kind]` for an array of that kind.
 * `"time"` is written as `toISOString()` would, and `"any"` as `JSON.stringify` would. `"error"`
 * writes an error's `type`, `message`, `stack`, `code`, `cause` and `errors` and nothing else,
 * up to eight levels and 1000 errors, and never throws. It writes a `cause` that is an error or a
 * primitive.
 */
export type JsonKind =
  | "string"
  | "number"
  | "boolean"
  | "time"
  | "any"
  | "error"
  | JsonShape
  | readonly [JsonKind];

/** The keys that a `JsonEncoder` writes, in order, each with its kind. */
export interface JsonShape {
  /** The kind of the value under this key. */
  readonly [key: string]: JsonKind;
}

/**
 * The shapes that suit records of type `T`. With `as const satisfies JsonShapeOf<Row>` after a
 * shape, a misspelt key or a wrong kind is a type error.
 */
export type JsonShapeOf<T> = unknown extends T ? JsonKind
  : T extends null | undefined ? never
  : T extends string ? "string" | "time" | "any" | "error"
  : T extends number ? "number" | "time" | "any"
  : T extends bigint ? "number" | "string" | "any"
  : T extends boolean ? "boolean" | "any"
  : T extends Time ? "time" | "any"
  : T extends readonly (infer Element)[] ? readonly [JsonShapeOf<Element>] | "any"
  : { readonly [Key in keyof T]?: JsonShapeOf<T[Key]> } | "any" | "error";

/** The type of the values of one kind. `Text` is what the kind `"string"` takes. */
export type JsonValueOf<K, Text = string> = K extends "string" ? Text
  : K extends "number" ? number | bigint
  : K extends "boolean" ? boolean
  : K extends "time" ? Time | string
  : K extends "any" | "error" ? unknown
  : K extends readonly [infer Element] ? readonly (JsonValueOf<Element, Text> | null | undefined)[]
  : JsonRecord<K, Text>;

/**
 * The type of the records of a shape, which must be declared `as const`. Any field may be missing,
 * `undefined` or `null`.
 */
export type JsonRecord<S, Text = string> = {
  readonly [Key in keyof S]?: JsonValueOf<S[Key], Text> | null | undefined;
};
