import { decodeAll } from "../../format/text.ts";

/** Below this many bytes, building the string by hand beats the call to `TextDecoder`. */
const SHORT = 12;
/**
 * Above this many bytes, `utf8Slice` saves nothing, and `decodeAll` has the clearer error for text
 * that is too long.
 */
const MAX_SLICED = 2 ** 16;
const { fromCharCode } = String;

export function decodeRange(bytes: Uint8Array, from: number, to: number): string {
  if (to - from < SHORT) {
    const text = tryDecodeAscii(bytes, from, to);
    if (text !== undefined) return text;
  }
  // A Node `Buffer` decodes a range of itself at half the cost, and with the same result.
  const buffer = bytes as { utf8Slice?(from: number, to: number): string };
  if (buffer.utf8Slice !== undefined && to - from < MAX_SLICED) return buffer.utf8Slice(from, to);
  return decodeAll(new Uint8Array(bytes.buffer, bytes.byteOffset + from, to - from));
}

function tryDecodeAscii(bytes: Uint8Array, at: number, to: number): string | undefined {
  let text = "";
  for (; at + 4 <= to; at += 4) {
    const a = bytes[at], b = bytes[at + 1], c = bytes[at + 2], d = bytes[at + 3];
    if ((a | b | c | d) > 0x7f) return undefined;
    text += fromCharCode(a, b, c, d);
  }
  if (at === to) return text;
  // Convert the last one to three bytes in one call, since each concatenation creates a string.
  const a = bytes[at], b = bytes[Math.min(at + 1, to - 1)], c = bytes[to - 1];
  if ((a | b | c) > 0x7f) return undefined;
  const left = to - at;
  return text +
    (left === 3 ? fromCharCode(a, b, c) : left === 2 ? fromCharCode(a, b) : fromCharCode(a));
}
