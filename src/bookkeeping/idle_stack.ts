/** Idle items of one size, last in first out, with the counters of their loans. */
export class IdleStack<T> {
  readonly itemBytes: number = 0;
  /** The position among the stacks of one store. */
  readonly index: number = 0;
  size: number = 0;
  maxSize: number = 0;
  /** Items that belong to the pool, idle or lent. The usual loan does not change it. */
  owned: number = 0;
  hits: number = 0;
  misses: number = 0;
  puts: number = 0;
  drops: number = 0;
  evictions: number = 0;
  /** How many items at the bottom nobody has touched since the last generation ended. */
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

  /** Counts from the oldest, and must be below `size`. */
  at(position: number): T {
    return this.#items[position] as T;
  }

  isNewest(item: T): boolean {
    return this.size > 0 && this.#items[this.size - 1] === item;
  }

  /** The stack must not be empty. Clearing an item's place lets a forgotten loan be collected. */
  lend(): T {
    const size = --this.size;
    if (size < this.lowWaterMark) this.lowWaterMark = size;
    const item = this.#items[size] as T;
    this.#items[size] = undefined;
    this.hits++;
    return item;
  }

  /** Keeps an item that does not come back from a loan. */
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

  /** Takes back the count of `lend`, whose item has turned out to be unfit. */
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
