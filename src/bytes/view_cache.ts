import { viewOf, type ViewType } from "./typed_array.ts";

/** Bounds the memory of one cache while its block is in use, and so outside the pool's budget. */
const MAX_VIEWS = 4096;
/** A full cache starts again after this many misses, so that it follows a change of lengths. */
const MISSES_BEFORE_CLEARING = 16 * MAX_VIEWS;

export interface CachedView {
  readonly type: ViewType;
  readonly offset: number;
  readonly length: number;
  /** The offset just after the view's last byte. */
  readonly end: number;
  readonly view: ArrayBufferView;
  /** Another entry with the same key. */
  readonly collision: CachedView | undefined;
  /** The view of the same block that an arena allocated after this one the last time. */
  successor: CachedView | undefined;
}

/**
 * The typed arrays that arena scopes have allocated in one block. Making a typed array costs
 * several times as much as finding one here, and repeated work asks for the same ones again.
 */
export class ViewCache {
  size: number = 0;
  readonly #buffer: ArrayBuffer;
  readonly #entries: Map<number, CachedView> = new Map();
  #missesWhileFull: number = 0;

  constructor(buffer: ArrayBuffer) {
    this.#buffer = buffer;
  }

  /**
   * Returns the entry for this type, offset and length, and adds it if necessary. Returns undefined
   * if there is no room to add it.
   */
  get(type: ViewType, offset: number, length: number): CachedView | undefined {
    let entry = this.#entries.get(keyOf(offset, length));
    while (entry !== undefined && !matches(entry, type, offset, length)) entry = entry.collision;
    if (entry !== undefined) return entry;
    if (this.size < MAX_VIEWS) return this.#add(type, offset, length);
    if (++this.#missesWhileFull === MISSES_BEFORE_CLEARING) {
      this.#entries.clear();
      this.size = this.#missesWhileFull = 0;
    }
  }

  #add(type: ViewType, offset: number, length: number): CachedView {
    const view = viewOf("allocate array", type, this.#buffer, offset, length);
    const end = offset + length * type.BYTES_PER_ELEMENT;
    const key = keyOf(offset, length);
    const collision = this.#entries.get(key);
    const entry = { type, offset, length, end, view, collision, successor: undefined };
    this.#entries.set(key, entry);
    this.size++;
    return entry;
  }
}

export function matches(
  entry: CachedView,
  type: unknown,
  offset: number,
  length: number,
): boolean {
  return entry.type === type && entry.offset === offset && entry.length === length;
}

/** A hash of 30 bits, which every engine stores as a small integer. */
function keyOf(offset: number, length: number): number {
  return (offset << 12 ^ length) & 0x3fffffff;
}
