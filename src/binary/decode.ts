import { decodeAll } from "../format/text.ts";

/** Below this many bytes, building the string by hand beats the call to `TextDecoder`. */
const SHORT = 12;
/** Beyond this the call costs nothing in comparison, and the general path has the clearer error. */
const MAX_SLICED = 2 ** 16;
const { fromCharCode } = String;

export function decodeRange(bytes: Uint8Array, from: number, to: number): string {
  if (to - from < SHORT) {
    const text = tryDecodeAscii(bytes, from, to);
    if (text !== undefined) return text;
  }
  // A Node `Buffer` decodes a range of itself at half the cost, and with the same result.
  const { utf8Slice } = bytes as { utf8Slice?(from: number, to: number): string };
  if (utf8Slice !== undefined && to - from < MAX_SLICED) return utf8Slice.call(bytes, from, to);
  return decodeAll(new Uint8Array(bytes.buffer, bytes.byteOffset + from, to - from));
}

function tryDecodeAscii(bytes: Uint8Array, at: number, to: number): string | undefined {
  let text = "";
  for (; at + 4 <= to; at += 4) {
    const a = bytes[at], b = bytes[at + 1], c = bytes[at + 2], d = bytes[at + 3];
    if ((a | b | c | d) > 0x7f) return undefined;
    text += fromCharCode(a, b, c, d);
  }
  for (; at < to; at++) {
    if (bytes[at] > 0x7f) return undefined;
    text += fromCharCode(bytes[at]);
  }
  return text;
}
