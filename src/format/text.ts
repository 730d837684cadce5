import { lacks } from "../common/check.ts";
import { PoolError } from "../common/pool_error.ts";

/**
 * Below this length a loop beats the call to `encodeInto`, which costs twice as much on Deno as
 * elsewhere. The benchmark `text-threshold` measures both ways.
 */
export const SHORT_TEXT: number = "Deno" in globalThis ? 64 : 32;

// An `AudioWorklet` has neither, and must still be able to load the pools.
export const encoder: Pick<TextEncoder, "encode" | "encodeInto"> = typeof TextEncoder === "function"
  ? /* @__PURE__ */ new TextEncoder()
  : { encode: lacksEncoder, encodeInto: lacksEncoder };
/** Keeps a leading byte-order mark, which is valid text like any other. */
const decoder: TextDecoder | undefined = typeof TextDecoder === "function"
  ? /* @__PURE__ */ new TextDecoder("utf-8", { ignoreBOM: true })
  : undefined;

function lacksEncoder(): never {
  throw lacks("encode text", "TextEncoder");
}

/** Past the longest string, runtimes throw errors of several kinds, or return an empty one. */
export function decodeAll(bytes: Uint8Array): string {
  if (decoder === undefined) throw lacks("decode text", "TextDecoder");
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

/** Writes a string that is all ASCII and says whether it was. */
export function tryWriteAscii(out: Uint8Array, at: number, text: string, length: number): boolean {
  for (let i = 0; i < length; i++) {
    const code = text.charCodeAt(i);
    if (code > 0x7f) return false;
    out[at + i] = code;
  }
  return true;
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

export function utf8Length(text: string): number {
  let length = 0;
  for (let i = 0; i < text.length; i++) {
    const code = text.codePointAt(i)!;
    length += code < 0x80 ? 1 : code < 0x800 ? 2 : code <= 0xffff ? 3 : 4;
    if (code > 0xffff) i++;
  }
  return length;
}
