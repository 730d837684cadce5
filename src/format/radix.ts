// Bytes as hexadecimal and as Base64.

const HEX = "0123456789abcdef";
const LETTERS = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789";
const PAD = 0x3d;

const codesOf = (text: string): Uint8Array =>
  Uint8Array.from(text, (letter) => letter.charCodeAt(0));
const HEX_CODES = /* @__PURE__ */ codesOf(HEX);
const BASE64_CODES = /* @__PURE__ */ codesOf(`${LETTERS}+/`);
const URL_CODES = /* @__PURE__ */ codesOf(`${LETTERS}-_`);

/** The options of `Buffer.appendBase64`, which are those of `Uint8Array`'s `toBase64`. */
export interface Base64Options {
  /** `"base64url"` has `-` and `_` in place of `+` and `/`. Default `"base64"`. */
  alphabet?: "base64" | "base64url" | undefined;
  /** Leaves out the `=` at the end. Default false. */
  omitPadding?: boolean | undefined;
}

/** An encoding of bytes as text. */
export interface Radix {
  /** The native method of `Uint8Array` that gives the same text. `options` is its argument. */
  readonly method: "toHex" | "toBase64";
  readonly options: Base64Options | undefined;
  lengthFor(size: number): number;
  write(out: Uint8Array, at: number, bytes: Uint8Array): void;
}

export const HEXADECIMAL: Radix = {
  method: "toHex",
  options: undefined,
  lengthFor: (size) => 2 * size,
  write(out, at, bytes) {
    for (let i = 0, { length } = bytes; i < length; i++, at += 2) {
      const byte = bytes[i];
      out[at] = HEX_CODES[byte >> 4];
      out[at + 1] = HEX_CODES[byte & 15];
    }
  },
};

function base64(alphabet: "base64" | "base64url", omitPadding: boolean): Radix {
  const codes = alphabet === "base64" ? BASE64_CODES : URL_CODES;
  return {
    method: "toBase64",
    options: { alphabet, omitPadding },
    lengthFor: (size) => omitPadding ? Math.ceil(4 * size / 3) : 4 * Math.ceil(size / 3),
    write(out, at, bytes) {
      const rest = bytes.length % 3;
      const whole = bytes.length - rest;
      for (let i = 0; i < whole; i += 3, at += 4) {
        const bits = bytes[i] << 16 | bytes[i + 1] << 8 | bytes[i + 2];
        out[at] = codes[bits >> 18];
        out[at + 1] = codes[bits >> 12 & 63];
        out[at + 2] = codes[bits >> 6 & 63];
        out[at + 3] = codes[bits & 63];
      }
      if (rest === 0) return;
      const bits = bytes[whole] << 16 | (rest === 2 ? bytes[whole + 1] << 8 : 0);
      for (let i = 0; i <= rest; i++) out[at + i] = codes[bits >> 18 - 6 * i & 63];
      for (let i = rest + 1; i < 4 && !omitPadding; i++) out[at + i] = PAD;
    },
  };
}

/** By alphabet, with padding and without. */
export const BASE64: Record<"base64" | "base64url", [Radix, Radix]> = {
  base64: [/* @__PURE__ */ base64("base64", false), /* @__PURE__ */ base64("base64", true)],
  base64url: [
    /* @__PURE__ */ base64("base64url", false),
    /* @__PURE__ */ base64("base64url", true),
  ],
};
