// Writes any value under any kind. This is all of the path without generated code, and it is what
// generated code falls back on. A value needs a position of at most `ROOMY`, plus its key.

import { tryWriteShortFloat } from "../format/float.ts";
import { writeInteger } from "../format/integer.ts";
import { MAX_ISO_TIME, MIN_ISO_TIME, writeIsoTime } from "../format/iso_time.ts";
import { QUOTE } from "../format/json.ts";
import type { Field, Plan } from "./plan.ts";
import { readInherited, readOrMask, resolve, Stringified } from "./resolve.ts";
import { MAX_READY_KEY, type Stage } from "./stage.ts";

export const OPEN_BRACE = 0x7b;
export const COMMA = 0x2c;
export const OPEN_BRACKET = 0x5b;

export function writeObject(stage: Stage, at: number, plan: Plan, record: object): number {
  const { fields } = plan;
  let separator = OPEN_BRACE;
  for (let i = 0; i < fields.length; i++) {
    const field = fields[i];
    const value = plan.strict === "mask"
      ? readOrMask(record, field.key, field.isInherited)
      : field.isInherited
      ? readInherited(record, field.key)
      : (record as Record<string, unknown>)[field.key];
    const next = writeField(stage, at, separator, field, value);
    if (next < 0) continue;
    at = next;
    separator = COMMA;
  }
  return writeEnd(stage, at, OPEN_BRACE, separator);
}

/** Writes the separator, the key and the value. Returns -1 for a value that JSON leaves out. */
export function writeField(
  stage: Stage,
  at: number,
  separator: number,
  field: Field,
  value: unknown,
): number {
  // `typeof` against a constant is far cheaper than against a variable.
  const type = typeof value === "string"
    ? "string"
    : typeof value === "number"
    ? "number"
    : "other";
  if (type !== field.plan.usualType) {
    value = resolve(field.plan, value, field.key);
    if (value === undefined) return -1;
  }
  at = stage.makeRoom(at);
  const { words, size } = field;
  if (size <= MAX_READY_KEY) {
    const out = stage.words;
    for (let i = 0; i < words.length; i++) out.setFloat64(at + 8 * i, words[i], true);
    if (separator !== COMMA) out.setUint8(at, separator);
    at += size;
  } else {
    stage.data[at] = separator;
    at = stage.makeRoom(stage.raw(at + 1, field.label));
  }
  return writeResolved(stage, at, field.plan, value);
}

export function writeElement(
  stage: Stage,
  at: number,
  plan: Plan,
  value: unknown,
  index: number,
): number {
  return writeResolved(stage, at, plan, resolve(plan, value, index) ?? null);
}

/** Closes an object or array. If `separator` is still `opening`, that was never written. */
export function writeEnd(stage: Stage, at: number, opening: number, separator: number): number {
  at = stage.makeRoom(at);
  if (separator === opening) stage.data[at++] = opening;
  // In ASCII, each closing bracket comes two places after its opening one.
  stage.data[at] = opening + 2;
  return at + 1;
}

export function writeNumber(stage: Stage, at: number, value: number): number {
  return Number.isSafeInteger(value)
    ? writeInteger(stage.words, at, value)
    : writeFraction(stage, at, value);
}

export function writeTime(stage: Stage, at: number, millis: number): number {
  if (!(millis >= MIN_ISO_TIME && millis <= MAX_ISO_TIME)) {
    // Years of more than four digits, and `null` for an invalid time.
    return stage.raw(at, JSON.stringify(new Date(millis)));
  }
  const { data } = stage;
  data[at] = QUOTE;
  at = writeIsoTime(stage.words, at + 1, Math.trunc(millis));
  data[at] = QUOTE;
  return at + 1;
}

export function writeBoolean(stage: Stage, at: number, value: boolean): number {
  return stage.raw(at, value ? "true" : "false");
}

function writeFraction(stage: Stage, at: number, value: number): number {
  const end = tryWriteShortFloat(stage.words, at, value, 64);
  return end >= 0 ? end : stage.raw(at, Number.isFinite(value) ? String(value) : "null");
}

function writeArray(stage: Stage, at: number, element: Plan, values: readonly unknown[]): number {
  let separator = OPEN_BRACKET;
  for (let i = 0, { length } = values; i < length; i++) {
    at = stage.makeRoom(at);
    stage.data[at] = separator;
    separator = COMMA;
    const value = element.strict === "mask" ? readOrMask(values, i, false) : values[i];
    at = writeElement(stage, at + 1, element, value, i);
  }
  return writeEnd(stage, at, OPEN_BRACKET, separator);
}

function writeResolved(stage: Stage, at: number, plan: Plan, value: unknown): number {
  if (typeof value === "string") return stage.string(at, value);
  if (typeof value === "number") {
    return plan.kind === "time" ? writeTime(stage, at, value) : writeNumber(stage, at, value);
  }
  if (typeof value === "boolean") return writeBoolean(stage, at, value);
  if (typeof value !== "object" || value === null) return stage.raw(at, String(value));
  if (value instanceof Stringified) return stage.raw(at, value.json);
  return plan.kind === "array"
    ? writeArray(stage, at, plan.element!, value as unknown[])
    : writeObject(stage, at, plan, value);
}
