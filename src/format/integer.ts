/** A sign and the sixteen digits of the largest safe integer. */
export const MAX_INTEGER_LENGTH = 17;

/** The two ASCII digits of `value`, 0 to 99, as a little-endian 16-bit word. */
export function digitPair(value: number): number {
  // Multiplying and shifting divides by ten exactly in this range.
  const tens = (value * 103) >> 10;
  return 0x3030 | tens | ((value - tens * 10) << 8);
}

/** The four ASCII digits of `value`, 0 to 9999, as a little-endian 32-bit word. */
export function digitQuad(value: number): number {
  // Both halves are split into digits at once, in the two 16-bit lanes of one word.
  const hundreds = (value * 5243) >> 19;
  const pairs = hundreds | ((value - hundreds * 100) << 16);
  const tens = (Math.imul(pairs, 103) >> 10) & 0x000f000f;
  return 0x30303030 | tens | ((pairs - tens * 10) << 8);
}

/**
 * Writes a safe integer and returns the position after it. Needs `MAX_INTEGER_LENGTH` bytes of
 * room, and may overwrite any of them.
 */
export function writeInteger(out: DataView, at: number, value: number): number {
  if (value < 0) {
    out.setUint8(at++, 0x2d);
    value = -value;
  }
  if (value < 1e8) return writeUpToEight(out, at, value | 0);
  const high = Math.floor(value / 1e8);
  return writeEight(out, writeUpToEight(out, at, high | 0), (value - high * 1e8) | 0);
}

/** Writes exactly eight digits. */
export function writeEight(out: DataView, at: number, value: number): number {
  const high = (value / 10000) | 0;
  out.setInt32(at, digitQuad(high), true);
  out.setInt32(at + 4, digitQuad(value - high * 10000), true);
  return at + 8;
}

/**
 * Writes an integer from 0 to 99 999 999, and returns the position after it. It needs 8 bytes of
 * room.
 */
export function writeUpToEight(out: DataView, at: number, value: number): number {
  if (value < 10000) return writeUpToFour(out, at, value);
  const high = (value / 10000) | 0;
  at = writeUpToFour(out, at, high);
  out.setInt32(at, digitQuad(value - high * 10000), true);
  return at + 4;
}

function writeUpToFour(out: DataView, at: number, value: number): number {
  // Each sign bit counts one leading zero, without a branch to mispredict.
  const zeros = ((value - 10) >>> 31) + ((value - 100) >>> 31) + ((value - 1000) >>> 31);
  out.setInt32(at, digitQuad(value) >> (zeros << 3), true);
  return at + 4 - zeros;
}

/** Drops the trailing zeros of a fraction that ends at `end`, and its separator if it is empty. */
export function trimFraction(out: DataView, separatorAt: number, end: number): number {
  while (out.getUint8(end - 1) === 0x30) end--;
  return end === separatorAt + 1 ? separatorAt : end;
}
