/** A member of at most one `LinkedList`. */
export class Link {
  previous: this | undefined = undefined;
  next: this | undefined = undefined;
}

/**
 * An intrusive doubly linked list: each member holds its own links, and so can be removed in
 * constant time.
 */
export class LinkedList<T extends Link> {
  size: number = 0;
  first: T | undefined = undefined;
  #last: T | undefined = undefined;

  /** Adds an item at the end. The item must not be in any list. */
  push(item: T): void {
    item.previous = this.#last;
    if (this.#last === undefined) this.first = item;
    else this.#last.next = item;
    this.#last = item;
    this.size++;
  }

  /** Adds an item at the front. The item must not be in any list. */
  unshift(item: T): void {
    item.next = this.first;
    if (this.first === undefined) this.#last = item;
    else this.first.previous = item;
    this.first = item;
    this.size++;
  }

  /**
   * Removes an item, and returns false if it was in no list. The item must not be in another list.
   */
  remove(item: T): boolean {
    const { previous, next } = item;
    if (previous !== undefined) previous.next = next;
    else if (this.first === item) this.first = next;
    else return false;
    if (next === undefined) this.#last = previous;
    else next.previous = previous;
    item.previous = item.next = undefined;
    this.size--;
    return true;
  }

  toArray(): T[] {
    const items: T[] = [];
    for (let item = this.first; item !== undefined; item = item.next) items.push(item);
    return items;
  }
}
