// The memory in which JSON is put together, and the ways to merge its two parts.
//
// A call to `encodeInto` costs as much as copying fifty characters by hand. So the longer strings
// of many records are only joined at first, and leave holes in the skeleton, which has everything
// else. One call then encodes them all, and the merge copies both parts to the output and escapes
// the strings. The strings of a lone record go straight into the skeleton.

import { MAX_ESCAPE_LENGTH, tryEscape, writeEscape } from "../format/json.ts";
import { encoder, writeUtf8 } from "../format/text.ts";
import { MERGE_BINARY } from "./merge_binary.ts";

/** Shorter strings are cheaper to copy by hand than to join. */
export const MIN_JOINED = 12;
/** The most code units that may wait, and the most bytes in the skeleton, which starts at 0. */
export const MAX_UNITS = 8192;
export const MAX_SKELETON: number = 16 * 1024;

/** What a vector, or a copy of a rounded length, may reach past the end of an area. */
const SPARE = 64;
const HOLES = MAX_SKELETON + SPARE;
const ESCAPES = HOLES + 8 * Math.ceil(MAX_UNITS / MIN_JOINED) + SPARE;
const TEXT = ESCAPES + 8 * 128;
const OUTPUT = TEXT + 3 * MAX_UNITS + SPARE;
const END = OUTPUT + MAX_SKELETON + MAX_ESCAPE_LENGTH * MAX_UNITS + SPARE;

/** What `merge.wat` exports. */
interface Vectors {
  memory: { buffer: ArrayBuffer };
  escape(text: number, units: number, out: number): number;
  merge(holes: number, holesEnd: number, text: number, out: number): number;
}

/** Undefined until it is tried, and null where WebAssembly or its vectors are refused. */
let compiled: WebAssembly.Module | null | undefined;

function tryInstantiate(): Vectors | undefined {
  if (compiled === null) return undefined;
  try {
    compiled ??= new WebAssembly.Module(
      Uint8Array.from(atob(MERGE_BINARY), (c) => c.charCodeAt(0)),
    );
    return new WebAssembly.Instance(compiled, { layout: { escapes: ESCAPES } }).exports as never;
  } catch {
    compiled = null;
    return undefined;
  }
}

export class Merger {
  /** False in JavaScriptCore, whose `encodeInto` is cheap to call and whose joins are not. */
  readonly isWorthJoining: boolean = !("line" in new Error());
  readonly data: Uint8Array<ArrayBuffer>;
  readonly words: DataView;
  /** Where the result of the last `merge` starts. */
  start: number = 0;
  /** The strings that wait, joined, and their length. */
  #text: string = "";
  units: number = 0;
  #holesEnd: number = HOLES;
  readonly #textArea: Uint8Array;
  readonly #escape: Vectors["escape"] | undefined;
  readonly #merge: Vectors["merge"] | undefined;

  constructor(mayCompile: boolean) {
    const instance = mayCompile ? tryInstantiate() : undefined;
    const buffer = instance?.memory.buffer ?? new ArrayBuffer(END);
    this.data = new Uint8Array(buffer, 0, END);
    this.words = new DataView(buffer);
    this.#textArea = this.data.subarray(TEXT, OUTPUT);
    this.#escape = instance?.escape;
    this.#merge = instance?.merge;
    for (let code = 0, at = ESCAPES; code < 128; code++, at += 8) {
      this.data[at + 7] = writeEscape(this.words, at, code) - at;
    }
  }

  /** Notes that the content of `text` belongs at `at` in the skeleton. */
  addHole(at: number, text: string): void {
    const hole = this.#holesEnd;
    this.words.setInt32(hole, at, true);
    this.words.setInt32(hole + 4, text.length, true);
    this.#holesEnd = hole + 8;
    this.#text = hole === HOLES ? text : this.#text + text;
    this.units += text.length;
  }

  /** Fills the holes in a skeleton of `length` bytes, and returns the end of the result. */
  merge(length: number): number {
    const { words } = this;
    const last = this.#holesEnd;
    this.start = last === HOLES ? 0 : OUTPUT;
    if (last === HOLES) return length;
    // An empty hole at the end brings the rest of the skeleton along.
    words.setInt32(last, length, true);
    words.setInt32(last + 4, 0, true);
    const { read, written } = encoder.encodeInto(this.#text, this.#textArea);
    const end = this.#merge?.(HOLES, last + 8, TEXT, OUTPUT) ?? -1;
    return end >= 0 ? end : this.#mergeByWords(last + 8, read === written);
  }

  /** Writes the content of a string at once, where there is room for all of it to be escapes. */
  escapeAt(at: number, text: string): number {
    const { read, written } = encoder.encodeInto(text, this.#textArea);
    const escape = this.#escape;
    const end = escape === undefined ? -1 : escape(TEXT, read, at);
    if (end >= 0) return end;
    // The encoder replaces a lone surrogate, where JSON escapes it.
    return read === written || text.isWellFormed?.()
      ? tryEscape(this.words, at, END, this.words, TEXT, TEXT + written)
      : writeUtf8(this.data, at, JSON.stringify(text).slice(1, -1));
  }

  /** Puts text into the skeleton as it is, and returns its length in bytes. */
  encodeAt(at: number, text: string): number {
    return encoder.encodeInto(text, new Uint8Array(this.data.buffer, at, 3 * text.length)).written;
  }

  forget(): void {
    this.#text = "";
    this.units = 0;
    this.#holesEnd = HOLES;
  }

  /** Zeroes all that a skeleton of `length` bytes and its strings can have touched. */
  wipe(length: number): void {
    // A string that was written at once is no longer than the skeleton.
    const { units } = this;
    this.data.fill(0, 0, length + SPARE)
      .fill(0, HOLES, this.#holesEnd + 8)
      .fill(0, TEXT, TEXT + Math.max(3 * units, length))
      .fill(0, OUTPUT, OUTPUT + length + MAX_ESCAPE_LENGTH * units + SPARE);
  }

  #mergeByWords(holesEnd: number, isAscii: boolean): number {
    const { words } = this;
    let out = OUTPUT;
    for (let hole = HOLES, from = 0, unit = 0; hole < holesEnd; hole += 8) {
      const until = words.getInt32(hole, true);
      const shift = out - from;
      for (; from < until; from += 4) {
        words.setInt32(from + shift, words.getInt32(from, true), true);
      }
      from = until;
      const next = unit + words.getInt32(hole + 4, true);
      out = until + shift;
      // Beyond ASCII, the joined bytes tell neither where a string ends nor of a lone surrogate.
      if (isAscii) out = tryEscape(words, out, END, words, TEXT + unit, TEXT + next);
      else if (next > unit) out = this.escapeAt(out, this.#text.slice(unit, next));
      unit = next;
    }
    return out;
  }
}
