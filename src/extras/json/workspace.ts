// The memory in which JSON is assembled. In order, it holds the staging buffer, a table of escapes,
// and the UTF-8 from `TextEncoder`.

import { type TextArea, tryEscapeText, writeEscape } from "../../format/json.ts";
import { encoder, writeUtf8 } from "../../format/text.ts";
import { SIMD_BINARY } from "./simd_binary.ts";

/** The size of the staging buffer, which starts at offset 0. */
export const STAGING_SIZE: number = 16 * 1024;
/**
 * A SIMD load or store, or a copy of a rounded length, may reach this far past the end of an area.
 */
const PADDING = 64;
const ESCAPES = STAGING_SIZE + PADDING;
/** The only text is a string that fits the staging buffer. */
const TEXT = ESCAPES + 8 * 128;

/** What `simd.wat` exports. */
interface SimdExports {
  memory: { buffer: ArrayBuffer };
  escape(text: number, units: number, out: number): number;
}

/** Undefined until the first attempt, and null if the runtime refuses WebAssembly or SIMD. */
let compiled: WebAssembly.Module | null | undefined;

function tryInstantiate(): SimdExports | undefined {
  if (compiled === null) return undefined;
  try {
    compiled ??= new WebAssembly.Module(
      Uint8Array.from(atob(SIMD_BINARY), (c) => c.charCodeAt(0)),
    );
    return new WebAssembly.Instance(compiled, { layout: { escapes: ESCAPES } }).exports as never;
  } catch {
    compiled = null;
    return undefined;
  }
}

export class Workspace {
  readonly data: Uint8Array<ArrayBuffer>;
  readonly dataView: DataView;
  readonly #textArea: TextArea;

  constructor(mayCompile: boolean) {
    const instance = mayCompile ? tryInstantiate() : undefined;
    const buffer = instance?.memory.buffer ?? new ArrayBuffer(TEXT + STAGING_SIZE);
    this.data = new Uint8Array(buffer);
    this.dataView = new DataView(buffer);
    const bytes = this.data.subarray(TEXT, TEXT + STAGING_SIZE);
    this.#textArea = { bytes, dataView: this.dataView, start: TEXT, escapeAscii: instance?.escape };
    for (let code = 0, at = ESCAPES; code < 128; code++, at += 8) {
      this.data[at + 7] = writeEscape(this.dataView, at, code) - at;
    }
  }

  /**
   * Stages the escaped content of a string, and returns the position after it. There must be room
   * even if every character needs an escape.
   */
  escapeAt(at: number, text: string): number {
    const end = tryEscapeText(this.dataView, at, ESCAPES, text, this.#textArea);
    return end >= 0 ? end : writeUtf8(this.data, at, JSON.stringify(text).slice(1, -1));
  }

  /** Stages text without escaping it, and returns its length in bytes. */
  encodeAt(at: number, text: string): number {
    return encoder.encodeInto(text, new Uint8Array(this.data.buffer, at, 3 * text.length)).written;
  }

  /** Zeroes all the memory that staging `length` bytes can have touched. */
  wipeStaging(length: number): void {
    // A string's UTF-8 is never longer than its escaped form.
    this.data.fill(0, 0, length + PADDING).fill(0, TEXT, TEXT + length);
  }
}
