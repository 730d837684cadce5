// The memory in which JSON is put together: the stage, a table of escapes, the positions of a
// batch's times, text as the encoder gave it, and a batch as it is sent.

import { ISO_TIME_LENGTH, writeIsoTime } from "../format/iso_time.ts";
import { type TextArea, tryEscapeText, writeEscape } from "../format/json.ts";
import { encoder, writeUtf8 } from "../format/text.ts";
import { SIMD_BINARY } from "./simd_binary.ts";

/** The most bytes on the stage, which starts at 0. */
export const STAGING_SIZE: number = 16 * 1024;
/** The most times in a batch, and the most lines. Room is needed for all marks to look like times. */
export const MAX_TIMES = 1024;

/** Enough for any batch, unless it is mostly escapes or very long numbers. */
const TEXT_SIZE = 152 * 1024;
/** What a vector, or a copy of a rounded length, may reach past the end of an area. */
const PADDING = 64;
const ESCAPES = STAGING_SIZE + PADDING;
const POSITIONS = ESCAPES + 8 * 128;
const TEXT = POSITIONS + 4 * 2 * MAX_TIMES;
const OUTPUT = TEXT + TEXT_SIZE + PADDING;
const END = OUTPUT + TEXT_SIZE + 2 * MAX_TIMES * ISO_TIME_LENGTH + PADDING;

/** What `simd.wat` exports. */
interface SimdExports {
  memory: { buffer: ArrayBuffer };
  escape(text: number, units: number, out: number): number;
  unmark(text: number, end: number, out: number, table: number, marks: number): number;
}

/** Undefined until it is tried, and null where WebAssembly or its vectors are refused. */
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
  readonly #unmark: SimdExports["unmark"] | undefined;

  constructor(mayCompile: boolean) {
    const instance = mayCompile ? tryInstantiate() : undefined;
    // Without batches, the only text is a string that fits the stage.
    const buffer = instance?.memory.buffer ?? new ArrayBuffer(TEXT + STAGING_SIZE);
    this.data = new Uint8Array(buffer);
    this.dataView = new DataView(buffer);
    const bytes = this.data.subarray(TEXT, TEXT + TEXT_SIZE);
    this.#textArea = { bytes, dataView: this.dataView, start: TEXT, escapeAscii: instance?.escape };
    this.#unmark = instance?.unmark;
    for (let code = 0, at = ESCAPES; code < 128; code++, at += 8) {
      this.data[at + 7] = writeEscape(this.dataView, at, code) - at;
    }
  }

  get takesBatches(): boolean {
    return this.#unmark !== undefined;
  }

  /** Writes the content of a string to the stage, which has room for all of it to be escapes. */
  escapeAt(at: number, text: string): number {
    const end = tryEscapeText(this.dataView, at, ESCAPES, text, this.#textArea);
    return end >= 0 ? end : writeUtf8(this.data, at, JSON.stringify(text).slice(1, -1));
  }

  /** Puts text on the stage as it is, and returns its length in bytes. */
  encodeAt(at: number, text: string): number {
    return encoder.encodeInto(text, new Uint8Array(this.data.buffer, at, 3 * text.length)).written;
  }

  /**
   * Lends the bytes of a batch's JSON, with its line feeds and its first `timeCount` times in place
   * of its marks. Gives undefined if it is too long, or if its strings hold marks of their own.
   */
  tryFinishBatch(
    json: string,
    lineCount: number,
    times: Float64Array,
    timeCount: number,
  ): Uint8Array | undefined {
    const { read, written } = encoder.encodeInto(json, this.#textArea.bytes);
    if (read < json.length) return undefined;
    const { data: { buffer }, dataView } = this;
    const marks = lineCount + timeCount;
    if (marks === 0) return new Uint8Array(buffer, TEXT, written);
    const end = this.#unmark!(TEXT, TEXT + written, OUTPUT, POSITIONS, marks);
    if (end < 0) return undefined;
    for (let i = 0; i < timeCount; i++) {
      writeIsoTime(dataView, dataView.getInt32(POSITIONS + 4 * i, true), times[i]);
    }
    return new Uint8Array(buffer, OUTPUT, end - OUTPUT);
  }

  /** Zeroes all that `length` bytes on the stage can have touched. */
  wipeStaging(length: number): void {
    // No string's text is longer than what it became.
    this.data.fill(0, 0, length + PADDING).fill(0, TEXT, TEXT + length);
  }

  wipeBatch(): void {
    this.data.fill(0, POSITIONS, END);
  }
}
