// Strings as `JSON.stringify` quotes them, in UTF-8.

import { encoder } from "./text.ts";
import { workArea, workView } from "./work_area.ts";

export const QUOTE = 0x22;
const BACKSLASH = 0x5c;

/** The longest string whose UTF-8 and one word of padding surely fit the work area. */
export const MAX_SCANNED_TEXT = 680;
/** The most bytes that one code unit becomes, as in `\u0000`. */
export const MAX_ESCAPE_LENGTH = 6;

/** For each control character from 8 to 13, the letter of its escape. 11 has none. */
const LETTERS = "btn\0fr";
const HEX = "0123456789abcdef";

/**
 * Quotes a short string by hand. Needs `2 * length + 2` bytes of room. Returns the position after
 * the closing quote, or -1 if a character is not ASCII or has no escape of two bytes.
 */
export function tryQuoteAscii(out: Uint8Array, at: number, text: string, length: number): number {
  out[at++] = QUOTE;
  for (let i = 0; i < length; i++) {
    let code = text.charCodeAt(i);
    if (code < 0x20 || code > 0x7f || code === QUOTE || code === BACKSLASH) {
      if ((code = escapeLetter(code)) === 0) return -1;
      out[at++] = BACKSLASH;
    }
    out[at++] = code;
  }
  out[at] = QUOTE;
  return at + 1;
}

/**
 * Quotes a string of up to `MAX_SCANNED_TEXT` code units, using the work area. Returns the
 * position after the closing quote, or -1 if the string has a lone surrogate or does not fit below
 * `limit`.
 */
export function tryQuote(out: DataView, start: number, limit: number, text: string): number {
  const at = tryEscapeText(out, start + 1, limit - 1, text, WORK_TEXT_AREA);
  if (at < 0) return -1;
  out.setUint8(start, QUOTE);
  out.setUint8(at, QUOTE);
  return at + 1;
}

/**
 * The memory that holds text as UTF-8 before it is escaped. `bytes` is the part of `dataView` from
 * `start` on.
 */
export interface TextArea {
  readonly bytes: Uint8Array;
  readonly dataView: DataView;
  readonly start: number;
  /**
   * The SIMD version of the escaping loop, if there is one. It returns -1 for text that it cannot
   * handle.
   */
  readonly escapeAscii: ((start: number, length: number, at: number) => number) | undefined;
}

const WORK_TEXT_AREA: TextArea = {
  bytes: workArea,
  dataView: workView,
  start: 0,
  escapeAscii: undefined,
};

/**
 * Writes the escaped content of a string that fits in `area`. Returns the position after it, or -1
 * if the string needs `JSON.stringify` or does not fit below `limit`.
 */
export function tryEscapeText(
  out: DataView,
  at: number,
  limit: number,
  text: string,
  area: TextArea,
): number {
  const { read, written } = encoder.encodeInto(text, area.bytes);
  if (at + written + 4 > limit) return -1;
  const end = area.escapeAscii?.(area.start, read, at) ?? -1;
  if (end >= 0) return end;
  // The encoder replaces a lone surrogate, where JSON escapes it.
  if (written !== read && !text.isWellFormed?.()) return -1;
  return tryEscape(out, at, limit, area.dataView, area.start, area.start + written);
}

/**
 * Copies the UTF-8 in `source[from..to)` four bytes at a time, and escapes what JSON requires. The
 * bytes as they are must fit below `limit` with a word to spare. Returns the position after them,
 * or -1 if the escapes do not fit too.
 */
function tryEscape(
  out: DataView,
  at: number,
  limit: number,
  source: DataView,
  from: number,
  to: number,
): number {
  // How far a byte moves. It grows with each escape.
  let shift = at - from;
  while (from < to) {
    const word = source.getInt32(from, true);
    out.setInt32(from + shift, word, true);
    // A subtraction borrows into a byte's top bit only if that byte or a lower one is too small.
    // Flipping bit 1 puts the quote right above the control characters, and the other mask turns a
    // backslash to 0.
    const special = (((word ^ 0x02020202) - 0x21212121) | ((word ^ 0x5c5c5c5c) - 0x01010101)) &
      ~word & 0x80808080;
    if (special === 0) {
      from += 4;
      continue;
    }
    from += (31 - Math.clz32(special & (~special + 1 | 0))) >> 3;
    if (from >= to) break;
    if (to + shift + MAX_ESCAPE_LENGTH + 4 > limit) return -1;
    shift = writeEscape(out, from + shift, source.getUint8(from)) - ++from;
  }
  return to + shift;
}

/** Writes the escape of a quote, a backslash or a control character. */
export function writeEscape(out: DataView, at: number, code: number): number {
  const letter = escapeLetter(code);
  if (letter !== 0) {
    out.setUint16(at, BACKSLASH | (letter << 8), true);
    return at + 2;
  }
  // "\u00", and two digits.
  out.setInt32(at, 0x3030755c, true);
  out.setUint16(at + 4, HEX.charCodeAt(code >> 4) | (HEX.charCodeAt(code & 15) << 8), true);
  return at + MAX_ESCAPE_LENGTH;
}

/** What follows the backslash in an escape of two bytes, or 0 for any other character. */
function escapeLetter(code: number): number {
  if (code === QUOTE || code === BACKSLASH) return code;
  return code >= 8 && code <= 13 ? LETTERS.charCodeAt(code - 8) : 0;
}
