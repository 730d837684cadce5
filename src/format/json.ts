// Fast ways to quote a string that needs no escapes. Any other is left to `JSON.stringify`.

import { scratch, scratchWords } from "./scratch.ts";
import { encoder } from "./text.ts";

const QUOTE = 0x22;
const BACKSLASH = 0x5c;

/** The longest string whose UTF-8 and one word of padding surely fit the scratch space. */
export const MAX_SCANNED_TEXT = 680;

/** Writes `length + 2` bytes, and says whether the string was plain ASCII. */
export function tryQuoteAscii(out: Uint8Array, at: number, text: string, length: number): boolean {
  out[at++] = QUOTE;
  for (let i = 0; i < length; i++) {
    const code = text.charCodeAt(i);
    if (code < 0x20 || code > 0x7f || code === QUOTE || code === BACKSLASH) return false;
    out[at + i] = code;
  }
  out[at + length] = QUOTE;
  return true;
}

/**
 * Encodes natively, then checks and copies four bytes at a time. Writes only below `limit`, and
 * returns the position after the closing quote, or -1.
 */
export function tryQuoteByWords(
  out: DataView,
  at: number,
  limit: number,
  text: string,
): number {
  const { read, written } = encoder.encodeInto(text, scratch);
  if (at + written + 5 >= limit) return -1;
  // The encoder replaces a lone surrogate, where JSON escapes it.
  if (written !== read && !text.isWellFormed?.()) return -1;
  // Spaces fill the last word: they need no escape.
  scratchWords.setInt32(written, 0x20202020);
  out.setUint8(at++, QUOTE);
  let special = 0;
  for (let i = 0; i < written; i += 4) {
    const word = scratchWords.getInt32(i, true);
    // A subtraction borrows into a byte's top bit only if some byte is too small. Flipping bit 1
    // puts the quote right above the control characters; the other mask turns a backslash to 0.
    special |= (((word ^ 0x02020202) - 0x21212121) | ((word ^ 0x5c5c5c5c) - 0x01010101)) & ~word;
    out.setInt32(at + i, word, true);
  }
  if ((special & 0x80808080) !== 0) return -1;
  out.setUint8(at + written, QUOTE);
  return at + written + 1;
}
