// Varints as Go and protobuf write them: seven bits a byte, lowest first, and the top bit set in
// every byte but the last.

export const MAX_VARINT_LENGTH = 10;

/** `value` is a safe integer that is not negative, here and below. */
export function varintLength(value: number): number {
  let length = 1;
  for (let bound = 0x80; value >= bound; bound *= 0x80) length++;
  return length;
}

/** Returns the position after it. */
export function writeVarint(out: Uint8Array, at: number, value: number): number {
  for (; value > 0x7fffffff; value = Math.floor(value / 0x80)) out[at++] = value | 0x80;
  let rest = value | 0;
  for (; rest > 0x7f; rest >>>= 7) out[at++] = rest | 0x80;
  out[at] = rest;
  return at + 1;
}

/**
 * The position after the varint at `at`. It is past `end` if the varint is cut off there, and more
 * than `MAX_VARINT_LENGTH` further if it is too long.
 */
export function varintEnd(bytes: Uint8Array, at: number, end: number): number {
  const last = Math.min(end, at + MAX_VARINT_LENGTH);
  while (at < last && bytes[at] >= 0x80) at++;
  return at + 1;
}

/** Exact if the result is a safe integer, and never a safe integer otherwise. */
export function varintValue(bytes: Uint8Array, at: number, end: number): number {
  let value = 0;
  while (end > at) value = value * 0x80 + (bytes[--end] & 0x7f);
  return value;
}
