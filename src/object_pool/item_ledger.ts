import { historyOf, type Loan, type LoanTracker } from "../bookkeeping/loan_tracker.ts";
import { PoolError } from "../common/pool_error.ts";

interface ItemRecord {
  /** The latest loan, if that was tracked. */
  loan: Loan | undefined;
  /**
   * "cleaning" means that an async `keep` or `reset` has the item. "back" means idle, dropped or
   * evicted.
   */
  state: "out" | "cleaning" | "back";
}

/**
 * Keeps a record for each item. A `Pool` only has a ledger if an option needs one: `checkPuts`,
 * `destroy`, loan tracking, or an async callback.
 */
export class ItemLedger<T extends object> {
  readonly #tracker: LoanTracker;
  readonly #checksPuts: boolean;
  readonly #records = new WeakMap<T, ItemRecord>();

  constructor(tracker: LoanTracker, checksPuts: boolean = false) {
    this.#checksPuts = checksPuts;
    this.#tracker = tracker;
  }

  noteGet(item: T): void {
    const record = this.recordOf(item);
    record.state = "out";
    record.loan = this.#tracker.openIfDue(item, 0);
  }

  /** Records that the item is back. Throws if it was back already. */
  notePut(item: T): void {
    const tracker = this.#tracker;
    const record = this.recordOf(item);
    const isStrict = this.#checksPuts || tracker.debug;
    if (isStrict ? record.state !== "out" : record.state === "cleaning") {
      throw alreadyBack(item, this);
    }
    record.state = "back";
    if (record.loan !== undefined) tracker.close(record.loan);
    if (!tracker.debug) record.loan = undefined;
    // Debug mode also records the return of an untracked item, so that a later error can show that
    // stack.
    else if (!record.loan?.isDebugged) tracker.close(record.loan = tracker.open(item, 0));
  }

  /** Returns the item's record. An item that the pool has never seen starts as "out". */
  recordOf(item: T): ItemRecord {
    let record = this.#records.get(item);
    if (record === undefined) {
      record = { loan: undefined, state: "out" };
      this.#records.set(item, record);
    }
    return record;
  }
}

export function alreadyBack<T extends object>(item: T, ledger: ItemLedger<T> | undefined): Error {
  const history = historyOf(ledger?.recordOf(item).loan);
  return new PoolError("released", `Cannot put item: it is already back in the pool${history}`);
}
