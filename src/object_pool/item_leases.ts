import { isIndexGuarded } from "../common/index_guard.ts";
import { type Lender, SimpleLease } from "../common/lease.ts";

/**
 * Tracks the leases of a `Pool` and its calls of `use`.
 *
 * A user may also pass a leased item to `put` directly. The lease must then count as ended, or its
 * `free()` would return an item that somebody else has borrowed since. Looking up each item's lease
 * would cost a `WeakMap` entry for every loan, so this uses a counter instead:
 *
 * - While any lease is open, each `put` gets the next number, which is stored for its item.
 * - A lease's ticket is the counter's value when the lease starts.
 * - The lease is open as long as its item has no number above that ticket.
 *
 * For example, a lease starts with ticket 4, and a direct `put` of its item gets number 5. The
 * lease's `free()` then sees 5 > 4 and does nothing.
 */
export class ItemLeases<T extends object> implements Lender<T> {
  readonly #pool: { put(item: T): unknown };
  #openCount: number = 0;
  #putCount: number = 0;
  readonly #lastPut = new WeakMap<T, number>();

  constructor(pool: { put(item: T): unknown }) {
    this.#pool = pool;
  }

  /** Starts a lease, and returns its ticket. */
  open(): number {
    this.#openCount++;
    return this.#putCount;
  }

  leaseOf(item: T): SimpleLease<T> {
    return new SimpleLease(item, this, this.open());
  }

  isOpen(item: T, ticket: number): boolean {
    return ticket === this.#putCount || (this.#lastPut.get(item) ?? 0) <= ticket;
  }

  /** Ends a lease through the pool's `put`, which a subclass may override. */
  end(item: T, ticket: number): void {
    this.#openCount--;
    if (this.isOpen(item, ticket)) this.#pool.put(item);
  }

  notePut(item: T): void {
    if (!isIndexGuarded(item) && item instanceof SimpleLease) this.#refuseIfOwn(item);
    if (this.#openCount > 0) this.#lastPut.set(item, ++this.#putCount);
  }

  #refuseIfOwn(lease: object): void {
    if (!SimpleLease.isFrom(lease, this)) return;
    throw new TypeError("Cannot put item: it is a lease, which ends by its own free()");
  }
}
