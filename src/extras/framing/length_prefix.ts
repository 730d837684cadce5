import { invalid, invalidNumber } from "../../common/check.ts";

/** How a message's length is written in front of it. A varint always has its shortest form. */
export type LengthPrefix = "uint8" | "uint16" | "uint24" | "uint32" | "varint";

/** Returns the size of a prefix in bytes, or 0 for a varint. */
export function prefixWidth(action: string, prefix: LengthPrefix): number {
  if (prefix === "varint") return 0;
  if (prefix === "uint32") return 4;
  if (prefix === "uint16") return 2;
  if (prefix === "uint8") return 1;
  if (prefix === "uint24") return 3;
  throw invalid(action, "prefix", "one of uint8, uint16, uint24, uint32, varint", prefix);
}

/**
 * Checks an adjustment: the number to add to a length field to get the number of bytes after it.
 */
export function checkAdjustment(action: string, adjustment: number): number {
  if (Number.isSafeInteger(adjustment)) return adjustment;
  throw invalidNumber(action, "adjustment", "an integer", adjustment);
}

/** Reads an unsigned integer of 1 to 4 bytes. */
export function readUint(
  bytes: Uint8Array,
  at: number,
  width: number,
  littleEndian: boolean,
): number {
  const a = bytes[at];
  if (width === 1) return a;
  const b = bytes[at + 1];
  if (width === 2) return littleEndian ? a | (b << 8) : (a << 8) | b;
  const c = bytes[at + 2];
  if (width === 3) return littleEndian ? a | (b << 8) | (c << 16) : (a << 16) | (b << 8) | c;
  const d = bytes[at + 3];
  return (littleEndian
    ? a | (b << 8) | (c << 16) | (d << 24)
    : (a << 24) | (b << 16) | (c << 8) | d) >>> 0;
}

export function writeUint(
  out: Uint8Array,
  at: number,
  width: number,
  littleEndian: boolean,
  value: number,
): void {
  for (let i = 0; i < width; i++) out[at + (littleEndian ? i : width - 1 - i)] = value >>> (8 * i);
}
