// Varints as Go and protobuf write them: seven bits a byte, lowest first, and the top bit set in
// every byte but the last.

export const MAX_VARINT_LENGTH = 10;

/** Returns the number of bytes in the varint of `value`, a non-negative safe integer. */
export function varintLength(value: number): number {
  let length = 1;
  for (let bound = 0x80; value >= bound; bound *= 0x80) length++;
  return length;
}

/** Writes a non-negative safe integer, and returns the position after it. */
export function writeVarint(out: Uint8Array, at: number, value: number): number {
  for (; value > 0x7fffffff; value = Math.floor(value / 0x80)) out[at++] = value | 0x80;
  let rest = value | 0;
  for (; rest > 0x7f; rest >>>= 7) out[at++] = rest | 0x80;
  out[at] = rest;
  return at + 1;
}

/**
 * Returns the position after the varint at `at`. The result is beyond `end` if the varint is cut
 * off, and more than `MAX_VARINT_LENGTH` beyond `at` if it is too long.
 */
export function varintEnd(bytes: Uint8Array, at: number, end: number): number {
  const last = Math.min(end, at + MAX_VARINT_LENGTH);
  while (at < last && bytes[at] >= 0x80) at++;
  return at + 1;
}

/**
 * Decodes a varint. A result that is a safe integer is exact, and a larger value never rounds down
 * to a safe integer.
 */
export function varintValue(bytes: Uint8Array, at: number, end: number): number {
  let value = 0;
  while (end > at) value = value * 0x80 + (bytes[--end] & 0x7f);
  return value;
}
