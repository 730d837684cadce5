import { type Lender, SimpleLease } from "../common/lease.ts";

/**
 * The leases of a `Pool`, and its calls of `use`. Such a loan also ends if its item is put
 * directly.
 *
 * To find a lease by its item would cost a weak map for every loan. So the work is left to the rare
 * case: a direct `put` while a lease is open is numbered and noted, and a lease's ticket is the
 * number that was current at its start. Nothing here keeps a forgotten item alive.
 */
export class ItemLeases<T extends object> implements Lender<T> {
  readonly #pool: { put(item: T): unknown };
  #openCount: number = 0;
  #directPuts: number = 0;
  #hasLeased: boolean = false;
  readonly #lastDirectPut = new WeakMap<T, number>();
  /** The item that `end` is handing to `put`, which is not a direct one then. */
  #ending: T | undefined;

  constructor(pool: { put(item: T): unknown }) {
    this.#pool = pool;
  }

  /** Starts a lease, and gives its ticket. */
  open(): number {
    this.#openCount++;
    return this.#directPuts;
  }

  leaseOf(item: T): SimpleLease<T> {
    this.#hasLeased = true;
    return new SimpleLease(item, this, this.open());
  }

  isOpen(item: T, ticket: number): boolean {
    return ticket === this.#directPuts || !this.#wasPutSince(item, ticket);
  }

  end(item: T, ticket: number): void {
    const othersAreOpen = --this.#openCount > 0;
    if (!this.isOpen(item, ticket)) return;
    if (othersAreOpen) this.#ending = item;
    this.#pool.put(item);
  }

  /** Whether `notePut` would have nothing to do. */
  canIgnore(item: T): boolean {
    return this.#openCount === 0 && !(this.#hasLeased && item instanceof SimpleLease);
  }

  notePut(item: T): void {
    if (SimpleLease.isFrom(item, this)) refuseLease();
    if (this.#openCount === 0) return;
    if (item === this.#ending) this.#ending = undefined;
    else this.#lastDirectPut.set(item, ++this.#directPuts);
  }

  #wasPutSince(item: T, ticket: number): boolean {
    return (this.#lastDirectPut.get(item) ?? 0) > ticket;
  }
}

function refuseLease(): never {
  throw new TypeError("Cannot put item: it is a lease, which ends by its own free()");
}
