import { historyOf, type Loan, type LoanTracker } from "../bookkeeping/loan_tracker.ts";
import { PoolError } from "../common/pool_error.ts";

interface ItemRecord {
  /** The latest loan, if that was tracked. */
  loan: Loan | undefined;
  /** "cleaning" is with an async `keep` or `reset`, and "back" is idle, dropped or evicted. */
  state: "out" | "cleaning" | "back";
}

/** A record of each item, for a `Pool` that must know more than how many it has. */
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

  /** Throws if the item is known to be back. */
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
    // An item that was not tracked gets a loan too, so that an error can say where it came back.
    else if (!record.loan?.isDebugged) tracker.close(record.loan = tracker.open(item, 0));
  }

  /** An item that the pool has never seen counts as out. */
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
