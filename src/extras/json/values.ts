// The general path, which writes any value of any kind. It does all the work when code cannot be
// generated, and generated code falls back on it. A value may start at a position of at most
// `MAX_POSITION` plus its label.

import { tryWriteShortFloat } from "../../format/float.ts";
import { writeInteger } from "../../format/integer.ts";
import { MAX_ISO_TIME, MIN_ISO_TIME, writeIsoTime } from "../../format/iso_time.ts";
import { QUOTE } from "../../format/json.ts";
import type { Field, Plan } from "./plan.ts";
import { readInherited, readOrMask, resolve, Stringified } from "./resolve.ts";
import { MAX_ENCODED_KEY, type StagingBuffer } from "./staging_buffer.ts";

export const OPEN_BRACE = 0x7b;
export const COMMA = 0x2c;
export const OPEN_BRACKET = 0x5b;

export function writeObject(
  staging: StagingBuffer,
  at: number,
  plan: Plan,
  record: object,
): number {
  const { fields } = plan;
  let separator = OPEN_BRACE;
  for (let i = 0; i < fields.length; i++) {
    const field = fields[i];
    const value = plan.masks
      ? readOrMask(record, field.key, field.isInherited)
      : field.isInherited
      ? readInherited(record, field.key)
      : (record as Record<string, unknown>)[field.key];
    const next = writeField(staging, at, separator, field, value);
    if (next < 0) continue;
    at = next;
    separator = COMMA;
  }
  return writeEnd(staging, at, OPEN_BRACE, separator);
}

/** Writes the separator, the key and the value. Returns -1 for a value that JSON leaves out. */
export function writeField(
  staging: StagingBuffer,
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
  at = staging.makeRoom(at);
  const { words, size } = field;
  if (size <= MAX_ENCODED_KEY) {
    const out = staging.dataView;
    for (let i = 0; i < words.length; i++) out.setFloat64(at + 8 * i, words[i], true);
    if (separator !== COMMA) out.setUint8(at, separator);
    at += size;
  } else {
    staging.data[at] = separator;
    at = staging.makeRoom(staging.raw(at + 1, field.label));
  }
  return writeResolved(staging, at, field.plan, value);
}

export function writeElement(
  staging: StagingBuffer,
  at: number,
  plan: Plan,
  value: unknown,
  index: number,
): number {
  return writeResolved(staging, at, plan, resolve(plan, value, index) ?? null);
}

/**
 * Closes an object or array. If `separator` is still `opening`, the value is empty and its opening
 * bracket has not been written yet.
 */
export function writeEnd(
  staging: StagingBuffer,
  at: number,
  opening: number,
  separator: number,
): number {
  at = staging.makeRoom(at);
  if (separator === opening) staging.data[at++] = opening;
  // In ASCII, each closing bracket comes two places after its opening one.
  staging.data[at] = opening + 2;
  return at + 1;
}

export function writeNumber(staging: StagingBuffer, at: number, value: number): number {
  return Number.isSafeInteger(value)
    ? writeInteger(staging.dataView, at, value)
    : writeFraction(staging, at, value);
}

export function writeTime(staging: StagingBuffer, at: number, millis: number): number {
  if (!(millis >= MIN_ISO_TIME && millis <= MAX_ISO_TIME)) {
    // Years of more than four digits, and `null` for an invalid time.
    return staging.raw(at, JSON.stringify(new Date(millis)));
  }
  const { data } = staging;
  data[at] = QUOTE;
  at = writeIsoTime(staging.dataView, at + 1, Math.trunc(millis));
  data[at] = QUOTE;
  return at + 1;
}

export function writeBoolean(staging: StagingBuffer, at: number, value: boolean): number {
  return staging.raw(at, value ? "true" : "false");
}

function writeFraction(staging: StagingBuffer, at: number, value: number): number {
  const end = tryWriteShortFloat(staging.dataView, at, value, 64);
  return end >= 0 ? end : staging.raw(at, Number.isFinite(value) ? String(value) : "null");
}

function writeArray(
  staging: StagingBuffer,
  at: number,
  element: Plan,
  values: readonly unknown[],
): number {
  let separator = OPEN_BRACKET;
  for (let i = 0, { length } = values; i < length; i++) {
    at = staging.makeRoom(at);
    staging.data[at] = separator;
    separator = COMMA;
    const value = element.masks ? readOrMask(values, i, false) : values[i];
    at = writeElement(staging, at + 1, element, value, i);
  }
  return writeEnd(staging, at, OPEN_BRACKET, separator);
}

function writeResolved(staging: StagingBuffer, at: number, plan: Plan, value: unknown): number {
  if (typeof value === "string") return staging.string(at, value);
  if (typeof value === "number") {
    return plan.kind === "time" ? writeTime(staging, at, value) : writeNumber(staging, at, value);
  }
  if (typeof value === "boolean") return writeBoolean(staging, at, value);
  if (typeof value !== "object" || value === null) return staging.raw(at, String(value));
  if (value instanceof Stringified) return staging.raw(at, value.json);
  return plan.kind === "array"
    ? writeArray(staging, at, plan.element!, value as unknown[])
    : writeObject(staging, at, plan, value);
}
