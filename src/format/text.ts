import { invalid, missingApiError } from "../common/check.ts";
import { PoolError } from "../common/pool_error.ts";

/**
 * Below this length a loop beats the call to `encodeInto`, which costs twice as much on Deno as
 * elsewhere. The benchmark `text-threshold` measures both ways.
 */
export const SHORT_TEXT: number = "Deno" in globalThis ? 64 : 32;

// An `AudioWorklet` has no `TextEncoder` or `TextDecoder`, and must still be able to import the
// library.
export const encoder: Pick<TextEncoder, "encode" | "encodeInto"> = typeof TextEncoder === "function"
  ? /* @__PURE__ */ new TextEncoder()
  : { encode: encodeAscii, encodeInto: encodeAsciiInto };
/** Keeps a leading byte-order mark, which is valid text like any other. */
const decoder: TextDecoder | undefined = typeof TextDecoder === "function"
  ? /* @__PURE__ */ new TextDecoder("utf-8", { ignoreBOM: true })
  : undefined;

function encodeAscii(text: string = ""): Uint8Array<ArrayBuffer> {
  const bytes = new Uint8Array(text.length);
  encodeAsciiInto(text, bytes);
  return bytes;
}

function encodeAsciiInto(text: string, target: Uint8Array): { read: number; written: number } {
  const count = Math.min(text.length, target.length);
  const view = new DataView(target.buffer, target.byteOffset);
  if (!tryWriteAscii(target, view, 0, text.slice(0, count))) {
    throw missingApiError("encode text", "TextEncoder");
  }
  return { read: count, written: count };
}

/**
 * Decodes UTF-8. Text beyond the engine's longest string throws "limit": by themselves, runtimes
 * throw various errors for it or return "".
 */
export function decodeAll(bytes: Uint8Array): string {
  if (decoder === undefined) throw missingApiError("decode text", "TextDecoder");
  let cause: unknown;
  try {
    const text = decoder.decode(bytes);
    if (text !== "" || bytes.length === 0) return text;
  } catch (error) {
    // Browsers refuse shared and resizable memory.
    if (!(bytes.buffer instanceof ArrayBuffer) || bytes.buffer.resizable) {
      return decodeAll(new Uint8Array(bytes));
    }
    cause = error;
  }
  const message = `Cannot decode ${bytes.length} bytes: no string of this engine can be that long`;
  throw new PoolError("limit", message, { cause });
}

/** Whether `text`, which `decodeAll` made of `bytes`, has lost nothing of them. */
export function isExactDecoding(text: string, bytes: Uint8Array): boolean {
  if (!text.includes("\ufffd")) return true;
  const encoded = encoder.encode(text);
  return encoded.length === bytes.length && encoded.every((byte, i) => byte === bytes[i]);
}

/**
 * Writes a string as ASCII to `out`, of which `view` is a view, four characters at a time. Returns
 * false if it has any other character.
 */
export function tryWriteAscii(out: Uint8Array, view: DataView, at: number, text: string): boolean {
  const { length } = text;
  let seen = 0;
  let i = 0;
  for (; i + 4 <= length; i += 4) {
    const even = text.charCodeAt(i) | text.charCodeAt(i + 2) << 16;
    const odd = text.charCodeAt(i + 1) | text.charCodeAt(i + 3) << 16;
    seen |= even | odd;
    view.setInt32(at + i, even | odd << 8, true);
  }
  for (; i < length; i++) seen |= out[at + i] = text.charCodeAt(i);
  return (seen & 0xff80ff80) === 0;
}

/** Writes any text to `out`, of which `view` is a view. Returns the position after it, or -1. */
export function tryWriteText(out: Uint8Array, view: DataView, at: number, text: string): number {
  const { length } = text;
  if (at + length > out.length) return -1;
  const isWritten = length < SHORT_TEXT && tryWriteAscii(out, view, at, text);
  return isWritten ? at + length : tryEncode(out, view, at, text);
}

/** Like `tryWriteText`, for a caller that has already tried the loop for short ASCII. */
export function tryEncode(out: Uint8Array, view: DataView, at: number, text: string): number {
  const room = Math.min(out.length - at, 3 * text.length);
  if (room < text.length) return -1;
  if (text.length < SHORT_TEXT && room === 3 * text.length) return writeUtf8(out, at, text);
  const { read, written } = encoder.encodeInto(text, new Uint8Array(view.buffer, at, room));
  return read === text.length ? at + written : -1;
}

/** Writes what `TextEncoder` would. Needs three bytes of room per code unit. */
export function writeUtf8(out: Uint8Array, at: number, text: string): number {
  for (let i = 0; i < text.length; i++) {
    let code = text.codePointAt(i)!;
    if (code < 0x80) {
      out[at++] = code;
      continue;
    }
    if (code < 0x800) {
      out[at++] = 0xc0 | (code >> 6);
    } else {
      if (code > 0xffff) {
        i++;
        out[at++] = 0xf0 | (code >> 18);
        out[at++] = 0x80 | ((code >> 12) & 0x3f);
      } else {
        if ((code & 0xf800) === 0xd800) code = 0xfffd;
        out[at++] = 0xe0 | (code >> 12);
      }
      out[at++] = 0x80 | ((code >> 6) & 0x3f);
    }
    out[at++] = 0x80 | (code & 0x3f);
  }
  return at;
}

/**
 * Packs UTF-8 that has no NUL into `count` little-endian float64 words, the widest numbers that can
 * be stored at once.
 *
 * Two kinds of float might not be stored bit for bit, and neither can occur. An engine may change a
 * NaN, but UTF-8 never has that bit pattern. A processor may flush a subnormal to zero, but only a
 * word that ends in NUL can be subnormal, which is why the padding is spaces.
 */
export function wordsOf(bytes: Uint8Array, count: number = Math.ceil(bytes.length / 8)): number[] {
  const padded = new Uint8Array(8 * count).fill(0x20);
  padded.set(bytes);
  const view = new DataView(padded.buffer);
  return Array.from({ length: count }, (_, i) => view.getFloat64(8 * i, true));
}

/**
 * Returns the length of `text` in UTF-8 bytes, without encoding it. This is the number of bytes
 * that `appendString` adds, which is useful for formats that write a length first.
 *
 * @example
 * ```ts
 * import { utf8Length } from "@x/pool";
 *
 * console.log("né".length, utf8Length("né")); // 2 3
 * ```
 *
 * @throws {TypeError} If `text` is not a string.
 */
export function utf8Length(text: string): number {
  if (typeof text !== "string") throw invalid("measure text", "text", "a string", text);
  let { length } = text;
  for (let i = 0; i < text.length; i++) {
    const code = text.charCodeAt(i);
    if (code < 0x80) continue;
    length += code < 0x800 ? 1 : 2;
    // A pair takes four bytes in all.
    if (text.codePointAt(i)! > 0xffff) i++;
  }
  return length;
}
