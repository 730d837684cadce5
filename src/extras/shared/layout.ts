// Where things are in a pool's memory. `shared_byte_pool.ts` says what they are for.

import { checkInteger, checkOptions } from "../../common/check.ts";

/** The options of a `SharedBytePool`. */
export interface SharedBytePoolOptions {
  /**
   * The total bytes of storage, up to 1 GiB. Rounding, fragmentation and calls in progress on other
   * threads can leave part of it unusable, so allow twice the size of all your loans. Default
   * 64 MiB.
   */
  capacity?: number;
  /**
   * The maximum size of one loan, in bytes. Every loan uses at least 1/1024 of this. Default 1 MiB,
   * or `capacity` if that is less.
   */
  maxSize?: number;
}

/** "xpl", and the version of this layout. */
const MAGIC = 0x78706c01;
const HEADER_WORDS = 4;
const MIN_GRANULE = 64;
/** A granule's index fills the low 20 bits of an id. */
export const MAX_GRANULES: number = 2 ** 20;
const MAX_CAPACITY = 2 ** 30;

/**
 * The header is the magic number, `capacity` and `maxSize` as they were asked for, and the salt.
 */
export class Layout {
  readonly maxSize: number = 0;
  readonly granuleSize: number = 0;
  readonly units: number = 0;
  readonly pages: number = 0;
  /** Indexes of 32-bit words. */
  readonly pageMaps: number = HEADER_WORDS;
  readonly unitMaps: number = 0;
  readonly slots: number = 0;
  /** Byte offsets. */
  readonly data: number = 0;
  readonly end: number = 0;

  constructor(capacity: number, maxSize: number) {
    const least = Math.max(MIN_GRANULE, maxSize / 1024, capacity / MAX_GRANULES);
    this.maxSize = maxSize;
    // A multiple of 8, so that a loan can be viewed as any typed array.
    this.granuleSize = 8 * Math.ceil(least / 8) | 0;
    this.units = Math.ceil(capacity / this.granuleSize / 32) | 0;
    this.pages = (this.units + 31) >> 5;
    this.unitMaps = this.pageMaps + this.pages;
    this.slots = this.unitMaps + 32 * this.pages;
    this.data = 4096 * Math.ceil((this.slots + 3 * 32 * this.units) / 1024) | 0;
    this.end = this.data + this.units * 32 * this.granuleSize;
  }
}

export function createMemory(options: SharedBytePoolOptions): SharedArrayBuffer {
  const action = "create shared pool";
  checkOptions(action, options, ["capacity", "maxSize"]);
  const { capacity = 64 * 2 ** 20 } = options;
  checkInteger(action, "capacity", capacity, 1, MAX_CAPACITY);
  const { maxSize = Math.min(2 ** 20, capacity) } = options;
  const { end, units, pages, pageMaps } = new Layout(
    capacity,
    checkInteger(action, "maxSize", maxSize, 1, capacity),
  );
  if (typeof SharedArrayBuffer !== "function") {
    throw new TypeError(
      `Cannot ${action}: there is no SharedArrayBuffer. A page needs the headers ` +
        "Cross-Origin-Opener-Policy: same-origin and Cross-Origin-Embedder-Policy: require-corp",
    );
  }
  const memory = new SharedArrayBuffer(end);
  const words = new Int32Array(memory);
  words.set([MAGIC, capacity, maxSize, Math.random() * 2 ** 32]);
  // The last page may have fewer than 32 units. Mark the missing ones as taken.
  if (units % 32 !== 0) words[pageMaps + pages - 1] = -1 << units;
  return memory;
}

/** Checks that the memory is a pool's, and returns its layout and salt. */
export function readHeader(memory: SharedArrayBuffer): { layout: Layout; salt: number } {
  const isShared = Object.prototype.toString.call(memory) === "[object SharedArrayBuffer]";
  if (isShared && memory.byteLength >= 4 * HEADER_WORDS) {
    const [magic, capacity, maxSize, salt] = new Int32Array(memory, 0, HEADER_WORDS);
    const layout = new Layout(capacity, maxSize);
    const isSane = maxSize >= 1 && maxSize <= capacity && capacity <= MAX_CAPACITY;
    if (magic === MAGIC && isSane && layout.end === memory.byteLength) return { layout, salt };
  }
  throw new TypeError(
    "Cannot attach shared pool: memory must be the memory of a SharedBytePool of this version",
  );
}
