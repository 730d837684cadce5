/** Idle items of one size, last in first out, with the counters of their loans. */
export class IdleStack<T> {
  readonly itemBytes: number = 0;
  /** The position among the stacks of one store. */
  readonly index: number = 0;
  /**
   * The newest item, until it is popped. As with the private slot of Go's `sync.Pool`, the usual
   * loan goes out of it and back into it, and touches nothing else.
   */
  top: T | undefined;
  /** The count of the other items. */
  depth: number = 0;
  /** Items that belong to the pool, idle or lent. Only slow paths change it. */
  owned: number = 0;
  hits: number = 0;
  misses: number = 0;
  puts: number = 0;
  drops: number = 0;
  evictions: number = 0;
  /** How many items at the bottom nobody has touched since the last generation ended. */
  untouched: number = 0;
  // Never shortened on the hot path: engines reallocate an array that `pop` empties.
  #items: (T | undefined)[] = [undefined];

  constructor(itemBytes: number, index: number) {
    this.itemBytes = itemBytes;
    this.index = index;
  }

  get size(): number {
    return this.top === undefined ? this.depth : this.depth + 1;
  }

  get isEmpty(): boolean {
    return this.top === undefined && this.depth === 0;
  }

  push(item: T): void {
    if (this.top !== undefined) this.#items[this.depth++] = this.top;
    this.top = item;
  }

  /** Pushes and counts an item that comes back, unless it is on top or `limit` items are idle. */
  tryPush(item: T, limit: number): boolean {
    const { top, depth } = this;
    if (top === undefined ? depth >= limit : depth + 1 >= limit || top === item) return false;
    if (top !== undefined) this.#items[this.depth++] = top;
    this.top = item;
    this.puts++;
    return true;
  }

  /** The stack must not be empty. Clearing an item's place lets a forgotten loan be collected. */
  pop(): T {
    const item = this.top;
    if (item === undefined) return this.popBelow();
    this.top = undefined;
    return item;
  }

  /** The same for a stack that has no `top`. */
  popBelow(): T {
    const depth = --this.depth;
    if (depth < this.untouched) this.untouched = depth;
    const item = this.#items[depth] as T;
    this.#items[depth] = undefined;
    return item;
  }

  isNewest(item: T): boolean {
    if (this.top !== undefined) return this.top === item;
    return this.depth > 0 && this.#items[this.depth - 1] === item;
  }

  /** Moves `top` down to the others. */
  lowerTop(): void {
    if (this.top !== undefined) this.#items[this.depth++] = this.top;
    this.top = undefined;
  }

  markUntouched(): void {
    this.lowerTop();
    this.untouched = this.depth;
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
    return (this.#items[0] ?? this.top) as T;
  }

  /** Lists the items, oldest first. */
  toArray(): T[] {
    this.lowerTop();
    return this.#items.slice(0, this.depth) as T[];
  }

  /** Removes and returns the `count` oldest items. */
  evictOldest(count: number): T[] {
    const evicted = (this.#items = this.toArray()).splice(0, count);
    this.depth -= count;
    this.untouched = Math.max(0, this.untouched - count);
    this.countEvictions(count);
    return evicted;
  }
}
