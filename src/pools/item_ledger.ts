import { PoolError } from "../common/pool_error.ts";
import { historyOf, type Loan, type LoanTracker } from "./loan_tracker.ts";

interface ItemRecord {
  /** The latest loan, if that was tracked. */
  loan: Loan | undefined;
  /** True while it surely is back: an async callback has it, or debug mode saw it return. */
  isBack: boolean;
  /** The count of calls when it was dropped, which tells a second put in a row. */
  droppedAt: number;
}

/** What a `Pool` remembers of single items: those that it tracks, holds back or has dropped. */
export class ItemLedger<T extends object> {
  readonly #tracker: LoanTracker;
  readonly #records = new WeakMap<T, ItemRecord>();
  #heldCount: number = 0;

  constructor(tracker: LoanTracker) {
    this.#tracker = tracker;
  }

  /** Whether it must see every loan begin and end. */
  get isWatching(): boolean {
    return this.#tracker.isSampling || this.#mayKnowItems();
  }

  /** These idle items may now leave unseen, and their return would look like a second one. */
  stopWatching(items: T[]): void {
    for (const item of items) this.#recordOf(item).isBack = false;
  }

  /** For a loan that the tracker has counted down to. */
  openLoan(item: T): void {
    const record = this.#recordOf(item);
    record.loan = this.#tracker.openIfDue(item, 0);
    record.isBack = false;
  }

  /** Throws if the item is known to be back. */
  closeLoan(item: T): void {
    if (!this.#mayKnowItems()) return;
    const tracker = this.#tracker;
    const record = tracker.debug ? this.#recordOf(item) : this.#records.get(item);
    if (record === undefined) return;
    if (record.isBack) throw this.alreadyBack(item);
    record.isBack = tracker.debug;
    if (record.loan !== undefined) tracker.close(record.loan);
    if (!tracker.debug) record.loan = undefined;
    // An item that was not tracked gets a loan too, so that an error can say where it came back.
    else if (!record.loan?.isDebugged) tracker.close(record.loan = tracker.open(item, 0));
  }

  hold(item: T): void {
    this.#recordOf(item).isBack = true;
    this.#heldCount++;
  }

  endHold(item: T): void {
    this.#recordOf(item).isBack = this.#tracker.debug;
    this.#heldCount--;
  }

  /** Throws if the pool's last call has dropped this item too. */
  noteDrop(item: T, callCount: number): void {
    const record = this.#recordOf(item);
    if (record.droppedAt === callCount) throw this.alreadyBack(item);
    record.droppedAt = callCount + 1;
  }

  alreadyBack(item: T): PoolError {
    const history = historyOf(this.#records.get(item)?.loan);
    return new PoolError("released", `Cannot put item: it is already back in the pool${history}`);
  }

  #mayKnowItems(): boolean {
    return this.#heldCount > 0 || this.#tracker.debug || this.#tracker.hasOpenLoans;
  }

  #recordOf(item: T): ItemRecord {
    let record = this.#records.get(item);
    if (record === undefined) {
      record = { loan: undefined, isBack: false, droppedAt: -1 };
      this.#records.set(item, record);
    }
    return record;
  }
}
