import type { Loan } from "../bookkeeping/loan_tracker.ts";
import type { Lender } from "../common/lease.ts";

export type ItemState = typeof OUT | typeof BACK | typeof DROPPED;

export const OUT = 0;
/** Idle, or being cleaned by `keep` or `reset`. */
export const BACK = 1;
export const DROPPED = 2;

/** All that a `Pool` knows about one item. It also serves the item's leases and calls of `use`. */
export class ItemRecord<T> implements Lender<T> {
  item: T;
  state: ItemState = OUT;
  /**
   * Increases at each return. A lease keeps the number as its ticket, and so notices if the user
   * has passed the item to `put` directly.
   */
  loanNumber: number = 0;
  /** The latest loan, if that was tracked. */
  loan: Loan | undefined;
  readonly takeBack: (record: ItemRecord<T>) => unknown;

  constructor(item: T, takeBack: (record: ItemRecord<T>) => unknown) {
    this.item = item;
    this.takeBack = takeBack;
  }

  isOpen(_: T, ticket: number): boolean {
    return ticket === this.loanNumber;
  }

  end(_: T, ticket: number): void {
    if (ticket === this.loanNumber) this.takeBack(this);
  }
}
