import { isIndexGuarded } from "../common/index_guard.ts";
import { type Lender, SimpleLease } from "../common/lease.ts";

/**
 * The leases of a `Pool`, and its calls of `use`. Such a loan also ends if its item is put
 * directly.
 *
 * To find a lease by its item would cost a weak map for every loan. Instead, each `put` that comes
 * while a lease is open is numbered, and a lease's ticket is the number that was current at its
 * start. It is open until its item has a later one. Nothing here keeps a forgotten item alive.
 */
export class ItemLeases<T extends object> implements Lender<T> {
  readonly #pool: { put(item: T): unknown };
  #openCount: number = 0;
  #putCount: number = 0;
  readonly #lastPut = new WeakMap<T, number>();

  constructor(pool: { put(item: T): unknown }) {
    this.#pool = pool;
  }

  /** Starts a lease, and gives its ticket. */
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

  /** Goes through `put`, which a subclass may override. */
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
