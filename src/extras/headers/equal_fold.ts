import { checkBytes } from "../../common/check.ts";

/**
 * Returns whether two strings or byte arrays are equal when the case of A to Z is ignored. Other
 * characters must match exactly: unlike with `toLowerCase()`, the Kelvin sign does not equal `k`.
 * Bytes are read as Latin-1, as in HTTP headers.
 *
 * @example
 * ```ts
 * import { equalFoldAscii } from "@x/pool/headers";
 *
 * console.log(equalFoldAscii("Content-Type", "content-type")); // true
 * ```
 */
export function equalFoldAscii(a: string | Uint8Array, b: string | Uint8Array): boolean {
  if (typeof a !== "string") checkBytes("compare", "a value that is no string", a);
  if (typeof b !== "string") checkBytes("compare", "a value that is no string", b);
  if (a.length !== b.length) return false;
  for (let i = 0; i < a.length; i++) {
    if (lowerAt(a, i) !== lowerAt(b, i)) return false;
  }
  return true;
}

function lowerAt(text: string | Uint8Array, index: number): number {
  const code = typeof text === "string" ? text.charCodeAt(index) : text[index];
  return code >= 0x41 && code <= 0x5a ? code | 0x20 : code;
}
