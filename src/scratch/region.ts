import type { ViewType } from "../bytes/typed_array.ts";

/** The guard comes before the first array, where code that ignores `byteOffset` writes. */
export const FIRST_OFFSET = 8;
/** The value of the guard. None of its bytes is 0 or 255. */
const GUARD = Math.PI;
/** Up to this many bytes, a loop zeroes faster than `fill`. */
const MAX_ZEROED_BY_LOOP = 256;

export type Damage = "transferred" | "overwritten";

export interface CachedView {
  readonly type: ViewType;
  readonly length: number;
  readonly offset: number;
  readonly end: number;
  readonly view: ArrayBufferView;
}

/** One `ArrayBuffer` of a `Scratch`, which starts with a guard. */
export class Region {
  readonly buffer: ArrayBuffer;
  /** It becomes 0 when the region is abandoned, so that no array fits any more. */
  size: number;
  /** The live arrays below this offset are in `outgrown`, the region that this one replaced. */
  start: number = 0;
  outgrown: Region | undefined;
  /** The arrays that the `Unsafe` calls may lend again. */
  views: (CachedView | undefined)[] | undefined;
  readonly bytes: Uint8Array<ArrayBuffer>;
  readonly #words: Float64Array;

  constructor(size: number) {
    this.buffer = (this.#words = new Float64Array(size / 8)).buffer;
    this.size = (this.bytes = new Uint8Array(this.buffer)).length;
    this.#words[0] = GUARD;
  }

  get damage(): Damage | undefined {
    if (this.#words[0] === GUARD) return undefined;
    return this.bytes.length ? "overwritten" : "transferred";
  }

  fits(end: number): boolean {
    return end <= this.size && this.#words[0] === GUARD;
  }

  zero(start: number, end: number): void {
    if (end - start > MAX_ZEROED_BY_LOOP) this.bytes.fill(0, start, end);
    else for (let i = start / 8; i < end / 8; i++) this.#words[i] = 0;
  }
}
