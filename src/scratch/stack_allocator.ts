import { bufferOf } from "../bytes/array_buffer.ts";
import type { ViewType } from "../bytes/typed_array.ts";
import type { Allocator } from "./allocator.ts";
import { type Damage, FIRST_OFFSET, Region } from "./region.ts";
import { spareRegions } from "./spare_regions.ts";

const MIN_REGION_SIZE = 1024;
/** Between scopes, a larger region is a spare one, which any instance may take. */
const MAX_KEPT_SIZE = 64 * 1024;
/** A prime, so that evenly spaced arrays do not share an entry of the cache. */
const MAX_CACHED_VIEWS = 4093;

const NO_REGION = /* @__PURE__ */ new Region(0);

/**
 * Allocates arrays one after another in a region. When an array does not fit, a larger region takes
 * over at the same offset, so an offset is all that a scope needs to find its arrays.
 *
 * In a zeroed stack, every byte after the guard that is not in a live array is zero.
 */
export class StackAllocator implements Allocator {
  offset: number = FIRST_OFFSET;
  readonly #isZeroed: boolean;
  readonly #maxSize: number;
  /** Work always starts in the small region, so that it keeps no large one alive without need. */
  #small: Region = NO_REGION;
  #region: Region = NO_REGION;

  constructor(isZeroed: boolean, maxSize: number) {
    this.#isZeroed = isZeroed;
    this.#maxSize = maxSize;
  }

  allocate(type: ViewType, length: number, size: number): ArrayBufferView | undefined {
    const { offset } = this;
    const end = offset + size;
    if (!this.#region.fits(end) && !this.#grow(end)) return undefined;
    // The first try misses if another region has just taken over.
    const reused = this.reuse(type, length, end);
    if (reused) return reused;
    const region = this.#region;
    const view = new type(region.buffer, offset, length);
    if (!this.#isZeroed) {
      region.views ??= new Array(MAX_CACHED_VIEWS);
      region.views[cacheIndex(offset)] = { type, length, offset, end, view };
    }
    this.offset = end;
    return view;
  }

  reuse(type: unknown, length: unknown, maxEnd: number): ArrayBufferView | undefined {
    const { offset } = this;
    const region = this.#region;
    const cached = region.views?.[cacheIndex(offset)];
    if (
      !cached || cached.type !== type || cached.length !== length ||
      cached.offset !== offset || cached.end > maxEnd || !region.fits(cached.end)
    ) return undefined;
    this.offset = cached.end;
    return cached.view;
  }

  holds(value: object, offset: number): boolean {
    let region: Region | undefined = this.#region;
    while (region && region.buffer !== bufferOf(value)) region = region.outgrown;
    if (!region || region.damage || offset === this.offset) return false;
    // A view belongs to the array in which it starts. The buffer, or a view from 0, shows them all.
    return ((value as ArrayBufferView).byteOffset || offset) >= offset;
  }

  abandon(): void {
    for (let region: Region | undefined = this.#region; region; region = region.outgrown) {
      region.size = 0;
    }
  }

  release(offset: number): Damage | undefined {
    const latest = this.#region;
    let damage: Damage | undefined;
    for (let region = latest, end = this.offset; end > offset; region = region.outgrown!) {
      const start = Math.max(region.start, offset);
      if (start >= end) continue;
      if (region.damage) damage = region.damage;
      else if (this.#isZeroed && region.size > 0) region.zero(start, end);
      end = start;
    }
    // Nothing has changed so far. If the stack overflowed above, an outer scope does the zeroing.
    this.offset = offset;
    if (latest.start > offset) latest.start = offset;
    if (offset === FIRST_OFFSET && latest.outgrown) this.#returnToSmall();
    return damage;
  }

  #grow(end: number): boolean {
    const isLarge = end > MAX_KEPT_SIZE;
    let region = isLarge ? spareRegions(this.#isZeroed).pop() : undefined;
    if (!region?.fits(end)) {
      let size = MIN_REGION_SIZE;
      while (size < end) size *= 2;
      try {
        region = new Region(Math.min(size, this.#maxSize));
      } catch {
        // A region holds all live arrays, so it can be too large where each array is not.
        return false;
      }
      if (!isLarge) this.#small = region;
    }
    region.start = this.offset;
    region.outgrown = this.#region;
    this.#region = region;
    return true;
  }

  #returnToSmall(): void {
    const latest = this.#region;
    const small = this.#region = this.#small;
    small.start = 0;
    small.outgrown = latest.outgrown = undefined;
    if (latest !== small) spareRegions(this.#isZeroed).push(latest);
  }
}

function cacheIndex(offset: number): number {
  return (offset >>> 3) % MAX_CACHED_VIEWS;
}
