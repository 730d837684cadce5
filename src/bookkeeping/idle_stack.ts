/** Idle items of one size, last in first out, with the counters of their loans. */
export class IdleStack<T> {
  readonly itemBytes: number = 0;
  /** The position among the stacks of one store. */
  readonly index: number = 0;
  size: number = 0;
  maxSize: number = 0;
  /**
   * The number of items that belong to the pool, idle or lent. A hit and its `put` leave it
   * unchanged.
   */
  owned: number = 0;
  hits: number = 0;
  misses: number = 0;
  puts: number = 0;
  drops: number = 0;
  evictions: number = 0;
  /**
   * The smallest `size` since the last `trim`. The items below this level have gone unused for that
   * long.
   */
  lowWaterMark: number = 0;
  // Never shortened on the hot path: engines reallocate an array that `pop` empties.
  #items: (T | undefined)[] = [undefined];

  constructor(itemBytes: number, index: number) {
    this.itemBytes = itemBytes;
    this.index = index;
  }

  get isFull(): boolean {
    return this.size >= this.maxSize;
  }

  /** Returns the item at `position`, where 0 is the oldest. `position` must be below `size`. */
  at(position: number): T {
    return this.#items[position] as T;
  }

  /** The item that `lendFromSlot` has left above the idle ones, if there is one. */
  get lastLent(): T | undefined {
    return this.#items[this.size];
  }

  /**
   * Removes and returns the newest item. Its array slot is cleared, so that an item which is never
   * returned can be garbage collected. The stack must not be empty.
   */
  lend(): T {
    const item = this.lendFromSlot();
    this.forgetLastLent();
    return item;
  }

  /** Like `lend`, but the item stays in its slot until another takes it, or `forgetLent` runs. */
  lendFromSlot(): T {
    const size = --this.size;
    if (size < this.lowWaterMark) this.lowWaterMark = size;
    this.hits++;
    return this.#items[size] as T;
  }

  forgetLastLent(): void {
    this.#items[this.size] = undefined;
  }

  forgetLent(): void {
    this.#items.fill(undefined, this.size);
  }

  /** Adds an item that was not on loan, as `prewarm` does. */
  add(item: T): void {
    this.#items[this.size++] = item;
    this.owned++;
  }

  /** Ends a loan, and keeps its item. */
  takeBack(item: T): void {
    this.#items[this.size++] = item;
    this.puts++;
  }

  /** Counts a loan of a new item. */
  countMiss(): void {
    this.misses++;
    this.owned++;
  }

  /** Counts a loan that ended without its item being kept. */
  countDrop(): void {
    this.puts++;
    this.drops++;
    if (this.owned > this.size) this.owned--;
  }

  /** Recounts the last `lend` as an eviction, because its item turned out to be unusable. */
  countAsEvicted(): void {
    this.hits--;
    this.owned--;
    this.evictions++;
  }

  resetStats(): void {
    this.hits =
      this.misses =
      this.puts =
      this.drops =
      this.evictions =
        0;
  }

  /** Removes and returns the `count` oldest items. */
  evictOldest(count: number): T[] {
    const evicted = this.#items.slice(0, count) as T[];
    this.#items = this.#items.slice(count, this.size);
    this.size -= count;
    this.lowWaterMark = Math.max(0, this.lowWaterMark - count);
    this.evictions += count;
    this.owned -= count;
    return evicted;
  }
}
