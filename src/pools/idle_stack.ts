/** Idle items of one size, last in first out, with the counters of their loans. */
export class IdleStack<T> {
  readonly itemBytes: number = 0;
  /** The position among the stacks of one store. */
  readonly index: number = 0;
  size: number = 0;
  /** Items that belong to the pool, idle or lent. Only slow paths change it. */
  owned: number = 0;
  hits: number = 0;
  misses: number = 0;
  puts: number = 0;
  drops: number = 0;
  evictions: number = 0;
  /** How many items at the bottom nobody has touched since the last generation ended. */
  untouched: number = 0;
  /** The newest item until it is popped. A field is faster than an array's slot. */
  #top: T | undefined;
  // Never shortened on the hot path: engines reallocate an array that `pop` empties.
  #items: (T | undefined)[] = [undefined];

  constructor(itemBytes: number, index: number) {
    this.itemBytes = itemBytes;
    this.index = index;
  }

  push(item: T): void {
    if (this.#top !== undefined) this.#items[this.size - 1] = this.#top;
    this.#top = item;
    this.size++;
  }

  /** The stack must not be empty. */
  pop(): T {
    const size = --this.size;
    if (size < this.untouched) this.untouched = size;
    // Clearing its place lets a forgotten loan be collected.
    let item = this.#top;
    if (item !== undefined) {
      this.#top = undefined;
    } else {
      item = this.#items[size] as T;
      this.#items[size] = undefined;
    }
    return item;
  }

  hasOnTop(item: T): boolean {
    return this.size > 0 && (this.#top ?? this.#items[this.size - 1]) === item;
  }

  /** Counts a loan that ended without its item being kept. */
  countDrop(): void {
    this.puts++;
    this.drops++;
    if (this.owned > this.size) this.owned--;
  }

  /** Counts items that were idle and are no longer on the stack. */
  countEvictions(count: number): void {
    this.evictions += count;
    this.owned -= count;
  }

  /** The stack must not be empty. */
  get oldest(): T {
    return (this.#items[0] ?? this.#top) as T;
  }

  /** Lists the items, oldest first. */
  toArray(): T[] {
    if (this.#top !== undefined) this.#items[this.size - 1] = this.#top;
    this.#top = undefined;
    return this.#items.slice(0, this.size) as T[];
  }

  /** Removes and returns the `count` oldest items. */
  evictOldest(count: number): T[] {
    const evicted = (this.#items = this.toArray()).splice(0, count);
    this.size -= count;
    this.untouched = Math.max(0, this.untouched - count);
    this.countEvictions(count);
    return evicted;
  }
}
