import { digitPair, digitQuad, trimFraction, writeEight, writeInteger } from "./integer.ts";

/** The room that `tryWriteShortFloat` needs. */
export const MAX_SHORT_FLOAT_LENGTH = 18;

/**
 * Writes a float that has at most six decimals by integer arithmetic, or returns -1.
 *
 * Up to 15 significant digits (6 for a float32), no two decimals give the same float. So one that
 * converts back to `value` is the shortest.
 */
export function tryWriteShortFloat(
  out: DataView,
  at: number,
  value: number,
  bitSize: number,
): number {
  const magnitude = Math.abs(value);
  if (!(magnitude > 0 && magnitude < 1e9)) return -1;
  let millionths: number;
  if (bitSize === 64) {
    millionths = Math.floor(magnitude * 1e6 + 0.5);
    if (millionths / 1e6 !== magnitude) return -1;
  } else {
    if (magnitude >= 1e6) return -1;
    let unit = 1;
    while (magnitude >= unit) unit *= 10;
    millionths = Math.floor(magnitude * 1e6 / unit + 0.5) * unit;
    if (Math.fround(millionths / 1e6) !== magnitude) return -1;
  }
  if (value < 0) out.setUint8(at++, 0x2d);
  const whole = magnitude | 0;
  at = writeInteger(out, at, whole);
  const fraction = (millionths - whole * 1e6) | 0;
  if (fraction === 0) return at;
  const high = (fraction / 100) | 0;
  out.setUint8(at, 0x2e);
  out.setInt32(at + 1, digitQuad(high), true);
  out.setUint16(at + 5, digitPair(fraction - high * 100), true);
  return trimFraction(out, at, at + 7);
}

/** The room that `tryWriteFixed` needs. */
export const MAX_FIXED_LENGTH = 26;
const MAX_FIXED_DIGITS = 8;
const SCALES = [1, 10, 100, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8];

/**
 * Writes what `toFixed` gives by integer arithmetic, or returns -1. Multiplying by the scale can
 * round, but never across a half, because a half is exactly representable. So only a product that
 * ends in exactly .5 is ambiguous, and that is left to `toFixed`.
 */
export function tryWriteFixed(out: DataView, at: number, value: number, digits: number): number {
  if (digits > MAX_FIXED_DIGITS) return -1;
  const scale = SCALES[digits];
  const magnitude = Math.abs(value);
  const scaled = magnitude * scale;
  const rounded = Math.floor(scaled + 0.5);
  if (!(scaled < 1e15) || Math.abs(rounded - scaled) >= 0.5) return -1;
  if (value < 0) out.setUint8(at++, 0x2d);
  const whole = Math.floor(magnitude);
  let fraction = (rounded - whole * scale) | 0;
  at = writeInteger(out, at, fraction === scale ? whole + 1 : whole);
  if (digits === 0) return at;
  if (fraction === scale) fraction = 0;
  out.setUint8(at, 0x2e);
  if (digits <= 4) out.setInt32(at + 1, digitQuad(fraction) >> 8 * (4 - digits), true);
  else writeEight(out, at + 1, fraction * SCALES[8 - digits]);
  return at + 1 + digits;
}

/** The shortest decimal that converts back to `value`, without an exponent. */
export function formatFloat(value: number): string {
  if (Number.isNaN(value)) return "NaN";
  if (!Number.isFinite(value)) return value > 0 ? "+Inf" : "-Inf";
  if (value === 0) return Object.is(value, -0) ? "-0" : "0";
  const magnitude = Math.abs(value);
  if (magnitude >= 1e-6 && magnitude < 1e21) return String(value);
  const [mantissa, exponent] = String(magnitude).split("e");
  const digits = mantissa.replace(".", "");
  return (value < 0 ? "-" : "") + placePoint(digits, Number(exponent) - digits.length + 1);
}

/** Spells out `digits` times ten to the power of `exponent`. */
function placePoint(digits: string, exponent: number): string {
  if (exponent >= 0) return digits + "0".repeat(exponent);
  const padded = digits.padStart(1 - exponent, "0");
  return `${padded.slice(0, exponent)}.${padded.slice(exponent)}`;
}
