// Claims and frees runs of granules. `shared_byte_pool.ts` explains the maps.

import type { Layout } from "./layout.ts";

export class Allocator {
  readonly #words: Int32Array;
  readonly #layout: Layout;
  /**
   * The unit that this thread last took granules from. It is only a hint for where to look first.
   */
  #lastUnit: number = 0;

  constructor(words: Int32Array, layout: Layout) {
    this.#words = words;
    this.#layout = layout;
  }

  /**
   * Claims `count` consecutive granules, and returns the first, or -1. Taking the lowest fit keeps
   * whole pages free.
   */
  claim(count: number): number {
    if (count < 32) {
      const granule = this.#claimInUnit(this.#lastUnit, count);
      return granule >= 0 ? granule : this.#claimSmall(count);
    }
    const { pages, pageMaps } = this.#layout;
    for (let page = 0; page < pages; page++) {
      const bit = this.#setRun(pageMaps + page, (count + 31) >> 5, true);
      if (bit >= 0) return (32 * page + bit) * 32;
    }
    return -1;
  }

  free(granule: number, count: number): void {
    const { pageMaps, unitMaps } = this.#layout;
    const unit = granule >> 5;
    if (count < 32) {
      const others = ~runAt(granule, count);
      if ((Atomics.and(this.#words, unitMaps + unit, others) & others) !== 0) return;
    }
    Atomics.and(this.#words, pageMaps + (unit >> 5), ~runAt(unit, (count + 31) >> 5));
  }

  /** How many of a unit's granules are taken. */
  takenIn(unit: number): number {
    const { pageMaps, unitMaps } = this.#layout;
    if ((Atomics.load(this.#words, pageMaps + (unit >> 5)) & (1 << unit)) === 0) return 0;
    let count = 0;
    for (let map = Atomics.load(this.#words, unitMaps + unit) || -1; map !== 0; map &= map - 1) {
      count++;
    }
    return count;
  }

  #claimSmall(count: number): number {
    const words = this.#words;
    const { pages, pageMaps, unitMaps } = this.#layout;
    for (let page = 0; page < pages; page++) {
      for (let taken = words[pageMaps + page]; taken !== 0; taken &= taken - 1) {
        const granule = this.#claimInUnit(32 * page + lowestBit(taken), count);
        if (granule >= 0) return granule;
      }
      const bit = this.#setRun(pageMaps + page, 1, true);
      if (bit < 0) continue;
      this.#lastUnit = 32 * page + bit;
      Atomics.store(words, unitMaps + this.#lastUnit, runAt(0, count));
      return 32 * this.#lastUnit;
    }
    return -1;
  }

  #claimInUnit(unit: number, count: number): number {
    const bit = this.#setRun(this.#layout.unitMaps + unit, count, false);
    if (bit < 0) return -1;
    this.#lastUnit = unit;
    return 32 * unit + bit;
  }

  /** Sets the lowest run of `count` clear bits in a map, and returns its first bit, or -1. */
  #setRun(index: number, count: number, mayBeEmpty: boolean): number {
    // A plain read is only a guess, which the exchange checks.
    for (let map = this.#words[index]; mayBeEmpty || map !== 0;) {
      // Each step keeps the clear bits that start a longer run.
      let starts = ~map;
      for (let length = 1; length < count && starts !== 0;) {
        const step = Math.min(length, count - length);
        starts &= starts >>> step;
        length += step;
      }
      if (starts === 0) break;
      const bit = lowestBit(starts);
      const found = Atomics.compareExchange(this.#words, index, map, map | runAt(bit, count));
      if (found === map) return bit;
      map = found;
    }
    return -1;
  }
}

/** `count` set bits from `bit` on. A shift counts only the low five bits of `bit`. */
function runAt(bit: number, count: number): number {
  return (-1 >>> (32 - count)) << bit;
}

function lowestBit(bits: number): number {
  return 31 - Math.clz32(bits & (~bits + 1 | 0));
}
