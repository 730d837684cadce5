import { invalid, isObject, isThenable } from "../common/check.ts";
import { type Cleaner, UNWANTED } from "./cleaner.ts";
import { IdleStack } from "./idle_stack.ts";
import { IdleStore, type PoolLimits } from "./idle_store.ts";
import { ItemLeases } from "./item_leases.ts";
import { ItemLedger } from "./item_ledger.ts";
import { type DebugOptions, LoanTracker } from "./loan_tracker.ts";

/**
 * How the items of a `Pool` go out and come back. The usual loan touches only the top of the stack.
 *
 * Its members are not `#private`, because each use of such a name counts several times over against
 * what Bun's engine will inline.
 */
export class Shelf<T extends object> {
  readonly stack: IdleStack<T> = new IdleStack<T>(0, 0);
  readonly idle: IdleStore<T> = new IdleStore(
    [this.stack],
    { maxIdle: 1024, maxIdleBytes: Infinity, idleTimeout: 10_000 },
    { onChange: () => this.checkAgain() },
  );
  readonly tracker: LoanTracker = new LoanTracker();
  private readonly ledger: ItemLedger<T> = new ItemLedger<T>(this.tracker);
  /** Only declared, so that they are set once, and engines can take them for constants. */
  declare readonly leases: ItemLeases<T>;
  declare private readonly pool: unknown;
  declare create: () => T;
  declare clean: Cleaner<T> | undefined;
  /**
   * Below this size, one more item is known to have room and to age. It is 0 while the ledger must
   * see every item, and the stack then has no `top` either.
   */
  private checkedSize: number = 0;

  constructor(pool: { put(item: T): unknown }) {
    this.pool = pool;
    this.leases = new ItemLeases(pool);
  }

  take(): T {
    const { stack } = this;
    const item = stack.top;
    if (item === undefined) return this.takeFromBelow();
    stack.top = undefined;
    stack.hits++;
    return item;
  }

  giveBack(item: T | null | undefined): boolean {
    if (!this.isUsual(item) && !this.closeLoan(item)) return false;
    const result = this.clean === undefined ? undefined : this.cleanOrDrop(item!);
    return isObject(result) ? this.shelveAfter(item!, result) : this.shelve(item!);
  }

  prewarm(count: number): void {
    const { stack, idle } = this;
    for (let missing = count - stack.size; missing > 0 && idle.hasRoom(stack); missing--) {
      const item = this.createItem();
      // `create` may have filled the pool itself.
      if (idle.hasRoom(stack)) idle.add(stack, item);
      this.checkAgain();
    }
  }

  configure(action: string, options: PoolLimits & DebugOptions): void {
    const wasDebugged = this.tracker.debug;
    this.tracker.configure(action, options, () => this.idle.configure(action, options));
    if (wasDebugged && !this.tracker.debug) this.ledger.stopWatching(this.stack.toArray());
  }

  /** Whether `closeLoan` would have nothing to do. */
  private isUsual(item: T | null | undefined): boolean {
    return this.checkedSize > 0 && typeof item === "object" && item !== null &&
      !this.stack.isNewest(item) && this.leases.canIgnore(item);
  }

  private takeFromBelow(): T {
    const stack = this.stack;
    const item = stack.depth > 0 ? (stack.hits++, stack.popBelow()) : this.takeNew();
    if (--this.tracker.countdown < 0) this.ledger.openLoan(item);
    return item;
  }

  private takeNew(): T {
    const item = this.createItem();
    this.stack.misses++;
    this.stack.owned++;
    return item;
  }

  private createItem(): T {
    const item = this.create.call(this.pool);
    if (!isObject(item)) throw invalid("create item", "the result of create", "an object", item);
    return item;
  }

  /** Returns false if there is no item. */
  private closeLoan(item: T | null | undefined): boolean {
    if (item === null || item === undefined) return false;
    if (!isObject(item)) throw invalid("put item", "item", "an object", item);
    this.refuseIfNewest(item);
    this.leases.notePut(item);
    this.ledger.closeLoan(item);
    return true;
  }

  private cleanOrDrop(item: T): unknown {
    try {
      return this.clean!.call(this.pool, item);
    } catch (error) {
      this.drop(item);
      throw error;
    }
  }

  private shelveAfter(item: T, result: object): boolean {
    // A chained call returns the item, which may have a `then` of its own.
    if (result === item) return this.shelve(item);
    return isThenable(result) ? this.holdBack(item, result) : this.shelveIfWanted(item, result);
  }

  private shelveIfWanted(item: T, result: unknown): boolean {
    return result === UNWANTED ? this.drop(item) : this.shelve(item);
  }

  private shelve(item: T): boolean {
    return this.stack.tryPush(item, this.checkedSize) || this.shelveSlow(item);
  }

  private shelveSlow(item: T): boolean {
    const stack = this.stack;
    // Again, since a callback may have put this very item.
    this.refuseIfNewest(item);
    if (!this.idle.hasRoom(stack)) return this.drop(item);
    stack.puts++;
    const ages = this.idle.keep(stack, item);
    // More came back than was lent: this item was made elsewhere.
    if (stack.size > stack.owned) stack.owned++;
    if (ages && !this.ledger.isWatching) this.checkedSize = stack.size;
    else this.checkAgain();
    return true;
  }

  /** Sends the next `get` and `put` through every check. */
  private checkAgain(): void {
    this.checkedSize = 0;
    this.stack.lowerTop();
  }

  /** Keeps the item from every borrower until its async callback is done. */
  private holdBack(item: T, cleaning: PromiseLike<unknown>): true {
    const release = (result: unknown): boolean => {
      this.ledger.endHold(item);
      return this.shelveIfWanted(item, result);
    };
    this.checkAgain();
    this.ledger.hold(item);
    Promise.resolve(cleaning)
      .then(release, (error) => (release(UNWANTED), Promise.reject(error)))
      .catch(console.error);
    return true;
  }

  private refuseIfNewest(item: T): void {
    if (this.stack.isNewest(item)) throw this.ledger.alreadyBack(item);
  }

  private drop(item: T): false {
    const stack = this.stack;
    this.checkAgain();
    this.ledger.noteDrop(item, stack.hits + stack.misses + stack.puts);
    stack.countDrop();
    return false;
  }
}
