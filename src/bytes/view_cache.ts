import { viewOf, type ViewType } from "./typed_array.ts";

/** Bounds the memory of one cache while its block is in use, and so outside the pool's budget. */
const MAX_VIEWS = 4096;
/** A full cache starts again after this many misses, so that it follows a change of lengths. */
const MISSES_BEFORE_CLEARING = 16 * MAX_VIEWS;

interface Entry {
  readonly type: ViewType;
  readonly offset: number;
  readonly length: number;
  readonly view: ArrayBufferView;
  /** Another entry with the same key. */
  readonly next: Entry | undefined;
  /** The entry that was found after this one the last time. */
  successor: Entry | undefined;
}

/**
 * The typed arrays that arena scopes have allocated in one block. Making a typed array costs
 * several times as much as finding one here, and repeated work asks for the same ones again.
 */
export class ViewCache {
  size: number = 0;
  readonly #buffer: ArrayBuffer;
  readonly #entries: Map<number, Entry> = new Map();
  #lastFound: Entry | undefined;
  #missesWhileFull: number = 0;

  constructor(buffer: ArrayBuffer) {
    this.#buffer = buffer;
  }

  /** Returns the array of this type, offset and length, and creates it if necessary. */
  get(type: ViewType, offset: number, length: number): ArrayBufferView {
    // Repeated work asks in the same order, and checking a guess is cheaper than a search.
    const guess = this.#lastFound?.successor;
    const entry = guess !== undefined && matches(guess, type, offset, length)
      ? guess
      : this.#search(type, offset, length);
    if (entry === undefined) return this.#create(type, offset, length);
    this.#lastFound = entry;
    return entry.view;
  }

  #search(type: ViewType, offset: number, length: number): Entry | undefined {
    let entry = this.#entries.get(keyOf(offset, length));
    while (entry !== undefined && !matches(entry, type, offset, length)) entry = entry.next;
    if (this.#lastFound !== undefined) this.#lastFound.successor = entry;
    return entry;
  }

  #create(type: ViewType, offset: number, length: number): ArrayBufferView {
    const view = viewOf("allocate array", type, this.#buffer, offset, length);
    if (this.size < MAX_VIEWS) {
      const key = keyOf(offset, length);
      const next = this.#entries.get(key);
      this.#entries.set(key, { type, offset, length, view, next, successor: undefined });
      this.size++;
    } else if (++this.#missesWhileFull === MISSES_BEFORE_CLEARING) {
      this.#entries.clear();
      this.size = this.#missesWhileFull = 0;
    }
    return view;
  }
}

function matches(entry: Entry, type: ViewType, offset: number, length: number): boolean {
  return entry.type === type && entry.offset === offset && entry.length === length;
}

/** A hash of 30 bits, which every engine stores as a small integer. */
function keyOf(offset: number, length: number): number {
  return (offset << 12 ^ length) & 0x3fffffff;
}
