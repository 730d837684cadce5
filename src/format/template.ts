// Tagged templates as bytes.

import { isLocalBytes } from "../common/check.ts";
import { MAX_SHORT_FLOAT_LENGTH, tryWriteShortFloat } from "./float.ts";
import { writeInteger, writeUpToEight } from "./integer.ts";
import { tryWriteText, utf8Length, wordsOf, writeUtf8 } from "./text.ts";

// A template is interpreted part by part. Generated code would be a little faster, but a content
// security policy would report it.

/** A literal part of a template, encoded, with the parts after it. */
export interface Literal {
  readonly bytes: Uint8Array;
  readonly size: number;
  /**
   * The room needed to store the part as whole words. It is `Infinity` for text with NUL, which
   * `wordsOf` does not support.
   */
  readonly wordRoom: number;
  /**
   * The bytes as 8-byte words. `first` and `second` are always stored, and a part of more than 16
   * bytes continues in `rest`.
   */
  readonly first: number;
  readonly second: number;
  readonly rest: readonly number[] | undefined;
  readonly next: Literal | undefined;
  readonly valueCount: number;
}

const STEP = 16;

export function encodeLiterals(strings: readonly string[]): Literal {
  return strings.reduceRight((next: Literal | undefined, text): Literal => {
    const size = utf8Length(text);
    const bytes = new Uint8Array(size);
    writeUtf8(bytes, 0, text);
    const [first, second, ...more] = wordsOf(bytes, 2 * Math.max(1, Math.ceil(size / STEP)));
    const rest = size > STEP ? more : undefined;
    const wordRoom = bytes.includes(0) ? Infinity : size + STEP;
    const valueCount = next === undefined ? 0 : next.valueCount + 1;
    return { bytes, size, wordRoom, first, second, rest, next, valueCount };
  }, undefined)!;
}

/**
 * Writes the template to `out`, of which `view` is a view, and returns the position after it.
 * Returns -1 if it does not fit, or has a value that is neither a primitive nor an array with
 * content.
 */
export function tryWriteTemplate(
  out: Uint8Array,
  view: DataView,
  at: number,
  literal: Literal,
  values: readonly unknown[],
): number {
  const limit = out.length;
  for (let i = 0;; i++) {
    const end = at + literal.size;
    if (at + literal.wordRoom <= limit) {
      view.setFloat64(at, literal.first, true);
      view.setFloat64(at + 8, literal.second, true);
      if (literal.rest !== undefined) writeWords(view, at + STEP, literal.rest);
    } else if (!tryWriteExactly(out, at, literal.bytes)) return -1;
    if (literal.next === undefined) return end;
    literal = literal.next;

    const value = values[i];
    at = typeof value === "string"
      ? tryWriteText(out, view, end, value)
      : typeof value === "number" && (value & 0x3ffffff) === value && end + 8 <= limit
      ? writeUpToEight(view, end, value | 0)
      : tryWriteOther(out, view, end, value);
    if (at < 0) return -1;
  }
}

function writeWords(view: DataView, at: number, words: readonly number[]): void {
  for (let i = 0; i < words.length; i += 2, at += STEP) {
    view.setFloat64(at, words[i], true);
    view.setFloat64(at + 8, words[i + 1], true);
  }
}

/**
 * Copies a part without writing past its end. A pool's buffers start with little spare room, so
 * this is common for a template's last parts.
 */
function tryWriteExactly(out: Uint8Array, at: number, bytes: Uint8Array): boolean {
  if (at + bytes.length > out.length) return false;
  if (bytes.length > STEP) out.set(bytes, at);
  else for (let i = 0; i < bytes.length; i++) out[at + i] = bytes[i];
  return true;
}

function tryWriteOther(out: Uint8Array, view: DataView, at: number, value: unknown): number {
  if (typeof value === "number" && at + MAX_SHORT_FLOAT_LENGTH <= out.length) {
    if (Number.isSafeInteger(value)) return writeInteger(view, at, value);
    const end = tryWriteShortFloat(view, at, value, 64);
    if (end >= 0) return end;
  }
  if (hasText(value)) return tryWriteText(out, view, at, `${value}`);
  // An empty array may be a detached one.
  if (!isLocalBytes(value) || value.length === 0 || at + value.length > out.length) {
    return -1;
  }
  out.set(value, at);
  return at + value.length;
}

/** Whether a template takes the value as text. */
export function hasText(value: unknown): value is string | number | bigint | boolean {
  return typeof value === "string" || typeof value === "number" || typeof value === "bigint" ||
    typeof value === "boolean";
}
