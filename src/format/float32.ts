// The shortest decimal that converts back to a float of 32 bits. `toPrecision` rounds ties the
// wrong way, and parsing rounds twice, so neither can find it.

import { writeInteger } from "./integer.ts";

/** The room that `writeFloat32` needs: the least float has 44 zeros after its point. */
export const MAX_FLOAT32_LENGTH = 64;
const [ZERO, POINT] = [0x30, 0x2e];

/**
 * The interval of real numbers that round to one float32. It is measured in quarters of the gap to
 * the next float32.
 */
interface Interval {
  mantissa: number;
  /** The power of two of a quarter. */
  binary: number;
  /** The quarters down to the midpoint below. The one above is always two away. */
  below: number;
}

const float32 = /* @__PURE__ */ new DataView(new ArrayBuffer(4));
const powersOfTen = /* @__PURE__ */ Float64Array.from({ length: 48 }, (_, i) => Number(`1e${i}`));

/**
 * Scaling by these powers of ten is exact, or at least never rounds to or across a whole or a half.
 */
const [MIN_EXACT, MAX_EXACT] = [-11, 8];
/**
 * For other exponents the scaling error is below this, since no scaled value has more than ten
 * digits.
 */
const MAX_SCALING_ERROR = 1e-5;

/** Writes a finite float32 other than zero, without an exponent. Returns the position after it. */
export function writeFloat32(out: DataView, at: number, value: number): number {
  if (value < 0) out.setUint8(at++, 0x2d);
  value = Math.abs(value);
  float32.setFloat32(0, value);
  const bits = float32.getUint32(0);
  const biased = bits >>> 23;
  const fraction = bits & 0x7fffff;
  const interval = {
    mantissa: biased === 0 ? fraction : fraction | 0x800000,
    binary: Math.max(biased, 1) - 152,
    below: fraction === 0 && biased > 1 ? 1 : 2,
  };
  // Starts at a power of ten wider than the gap, where at most one candidate exists.
  for (let exponent = Math.floor((interval.binary + 2) * Math.log10(2)) + 1;; exponent--) {
    let digits = digitsByFloats(value, interval, exponent);
    if (digits < 0) digits = digitsByIntegers(interval, exponent);
    if (digits !== 0) return writeDecimal(out, at, digits, exponent);
  }
}

/** Spells out `digits` times ten to the power of `exponent`. */
function writeDecimal(out: DataView, at: number, digits: number, exponent: number): number {
  for (; digits % 10 === 0; exponent++) digits = digits / 10 | 0;
  if (exponent >= 0) {
    for (at = writeInteger(out, at, digits); exponent > 0; exponent--) out.setUint8(at++, ZERO);
    return at;
  }
  const point = writeInteger(out, at, Math.floor(digits / powersOfTen[-exponent]));
  out.setUint8(point, POINT);
  for (let i = point - exponent; i > point; i--, digits = digits / 10 | 0) {
    out.setUint8(i, ZERO + digits % 10);
  }
  return point + 1 - exponent;
}

/**
 * Finds the multiple of `10 ** exponent` in the interval that is nearest to `value`, and returns
 * its digits. Returns 0 if there is none, and -1 if rounding errors make the answer uncertain.
 */
function digitsByFloats(value: number, { mantissa, below }: Interval, exponent: number): number {
  const quarter = value / (4 * mantissa);
  const low = scale(value - below * quarter, exponent);
  const high = scale(value + 2 * quarter, exponent);
  const exact = scale(value, exponent);
  const isExact = exponent >= MIN_EXACT && exponent <= MAX_EXACT;
  if (!isExact && (isNearWhole(low) || isNearWhole(high) || isNearWhole(exact + 0.5))) return -1;
  // A midpoint converts to the even neighbour, so an odd mantissa cannot use it.
  const lowest = mantissa & 1 ? Math.floor(low) + 1 : Math.ceil(low);
  const highest = mantissa & 1 ? Math.ceil(high) - 1 : Math.floor(high);
  if (lowest > highest) return 0;
  let nearest = Math.floor(exact + 0.5);
  if (nearest - exact === 0.5) nearest -= nearest % 2;
  return Math.min(Math.max(nearest, lowest), highest) | 0;
}

function scale(value: number, exponent: number): number {
  return exponent < 0 ? value * powersOfTen[-exponent] : value / powersOfTen[exponent];
}

function isNearWhole(value: number): boolean {
  return Math.abs(value - Math.floor(value + 0.5)) < MAX_SCALING_ERROR;
}

/** A slow but exact version of `digitsByFloats`, which uses bigints. */
function digitsByIntegers({ mantissa, binary, below }: Interval, exponent: number): number {
  const quarter = 10n ** BigInt(Math.max(0, -exponent)) << BigInt(Math.max(0, binary));
  const unit = 10n ** BigInt(Math.max(0, exponent)) << BigInt(Math.max(0, -binary));
  const exact = BigInt(mantissa * 4) * quarter;
  const excluded = BigInt(mantissa & 1);
  const lowest = (exact - BigInt(below) * quarter + excluded + unit - 1n) / unit;
  const highest = (exact + 2n * quarter - excluded) / unit;
  if (lowest > highest) return 0;
  let nearest = exact / unit;
  const twiceRest = exact % unit * 2n;
  if (twiceRest > unit || (twiceRest === unit && nearest % 2n === 1n)) nearest++;
  return Number(nearest < lowest ? lowest : nearest > highest ? highest : nearest);
}
