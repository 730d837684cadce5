import { digitPair, digitQuad, trimFraction, writeInteger } from "./integer.ts";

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

/** The shortest decimal that converts back to `value`, without an exponent. */
export function formatFloat(value: number, bitSize: number): string {
  if (Number.isNaN(value)) return "NaN";
  if (!Number.isFinite(value)) return value > 0 ? "+Inf" : "-Inf";
  if (value === 0) return Object.is(value, -0) ? "-0" : "0";
  const magnitude = Math.abs(value);
  if (bitSize === 64 && magnitude >= 1e-6 && magnitude < 1e21) return String(value);
  const text = bitSize === 64 ? shortestFloat64(magnitude) : shortestFloat32(magnitude);
  return value < 0 ? `-${text}` : text;
}

function shortestFloat64(value: number): string {
  const [mantissa, exponent] = String(value).split("e");
  const digits = mantissa.replace(".", "");
  return placePoint(digits, Number(exponent) - digits.length + 1);
}

const float32 = /* @__PURE__ */ new DataView(new ArrayBuffer(4));

/** Works in exact integers: `toPrecision` rounds ties the wrong way, and parsing rounds twice. */
function shortestFloat32(value: number): string {
  float32.setFloat32(0, value);
  const bits = float32.getUint32(0);
  const biased = bits >>> 23;
  const fraction = bits & 0x7fffff;
  const mantissa = biased === 0 ? fraction : fraction | 0x800000;
  // In quarters of the gap to the next float, so that both midpoints are whole.
  const binary = Math.max(biased, 1) - 152;
  const below = fraction === 0 && biased > 1 ? 1n : 2n;
  // A midpoint converts to the even neighbour, so an odd mantissa cannot use it.
  const excluded = BigInt(mantissa & 1);

  // Starts at a power of ten wider than the gap, where at most one candidate exists.
  for (let decimal = Math.floor((binary + 2) * Math.log10(2)) + 1;; decimal--) {
    const quarter = 10n ** BigInt(Math.max(0, -decimal)) << BigInt(Math.max(0, binary));
    const unit = 10n ** BigInt(Math.max(0, decimal)) << BigInt(Math.max(0, -binary));
    const exact = BigInt(mantissa * 4) * quarter;
    const lowest = (exact - below * quarter + excluded + unit - 1n) / unit;
    const highest = (exact + 2n * quarter - excluded) / unit;
    if (lowest > highest) continue;
    let nearest = exact / unit;
    const twiceRest = exact % unit * 2n;
    if (twiceRest > unit || (twiceRest === unit && nearest % 2n === 1n)) nearest++;
    const digits = String(nearest < lowest ? lowest : nearest > highest ? highest : nearest);
    const significant = digits.replace(/0+$/, "");
    return placePoint(significant, decimal + digits.length - significant.length);
  }
}

/** Spells out `digits` times ten to the power of `exponent`. */
function placePoint(digits: string, exponent: number): string {
  if (exponent >= 0) return digits + "0".repeat(exponent);
  const padded = digits.padStart(1 - exponent, "0");
  return `${padded.slice(0, exponent)}.${padded.slice(exponent)}`;
}
