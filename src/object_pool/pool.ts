import { IdleStack } from "../bookkeeping/idle_stack.ts";
import { IdleStore, type PoolLimits, type PoolStats, statsOf } from "../bookkeeping/idle_store.ts";
import {
  DEBUG_OPTIONS,
  type DebugOptions,
  historyOf,
  type LoanInfo,
  LoanTracker,
} from "../bookkeeping/loan_tracker.ts";
import {
  checkCallback,
  checkInteger,
  checkOptions,
  checkType,
  invalid,
  isObject,
  isThenable,
} from "../common/check.ts";
import { type Lease, SimpleLease } from "../common/lease.ts";
import { notify } from "../common/notify.ts";
import { closedError, PoolError } from "../common/pool_error.ts";
import { describeClass } from "../common/set_up_class.ts";
import { useLoan } from "../common/use_loan.ts";
import { BACK, DROPPED, ItemRecord, OUT } from "./item_record.ts";
import { cleanerOf, type PoolOptions, UNWANTED } from "./options.ts";

interface Callbacks<T> extends Pick<PoolOptions<T>, "create" | "destroy"> {
  clean?: (item: T) => unknown;
}

const CALLBACKS = ["create", "reset", "keep", "destroy"];
const LIMITS = ["maxIdle", "idleTimeout"];
const DEFAULT_MAX_IDLE = 1024;

/**
 * A pool of objects that are costly to create. For small plain objects it saves little time, but it
 * can spare a loop the pauses of the garbage collector.
 *
 * @example
 * ```ts
 * import { Pool } from "@x/pool";
 *
 * const decoders = new Pool({ create: () => new TextDecoder() });
 * const text = decoders.use((decoder) => decoder.decode(Uint8Array.of(104, 105)));
 * console.log(text); // hi
 * ```
 */
export class Pool<T extends object> {
  /**
   * The constructor fills this object in, because engines treat a property that is set only once as
   * a constant, and inline the callback.
   */
  readonly #callbacks: Callbacks<T> = {} as Callbacks<T>;
  /** A lent record stays in its slot, so a `put` in the usual order finds it without a lookup. */
  readonly #stack: IdleStack<ItemRecord<T>> = new IdleStack(0, 0);
  readonly #idle: IdleStore<ItemRecord<T>> = new IdleStore(
    [this.#stack],
    DEFAULT_MAX_IDLE,
    (record) => this.#destroy(record),
  );
  readonly #tracker: LoanTracker = new LoanTracker();
  /** Stays true once tracking was on, since tracked loans may still be open. */
  #hasTracked: boolean = false;
  readonly #checksPuts: boolean;
  /**
   * Every item's record. An unchecked pool does without this until something needs it, and until
   * then gives a returned item whichever record is at hand.
   */
  #records: WeakMap<T, ItemRecord<T>> | undefined;
  readonly #takeBackLeased = (record: ItemRecord<T>): boolean => this.#takeBack(record);
  /** Set by `close()`. It resolves once the calls of `destroy` in `#destroysOfClose` are done. */
  #closed: Promise<void> | undefined;
  #destroysOfClose: unknown[] | undefined;

  static readonly #setUp = /* @__PURE__ */ describeClass(this, "Pool", {
    dispose: (pool) => pool.close(),
    asyncDispose: (pool) => pool.close(),
    inspect: (pool) => ({ idle: pool.stats().idle, inUse: pool.stats().inUse }),
  });

  /**
   * Creates an empty pool.
   *
   * @throws {TypeError | RangeError} If an option is unknown or not valid.
   */
  constructor(options: PoolOptions<T>) {
    const action = "create pool";
    checkOptions(action, options, [...CALLBACKS, "checkPuts", ...LIMITS, ...DEBUG_OPTIONS]);
    const callbacks = this.#callbacks;
    callbacks.create = checkType(action, "create", options.create, "function");
    callbacks.clean = cleanerOf(action, options);
    callbacks.destroy = checkCallback(action, "destroy", options.destroy);
    const { checkPuts = true } = options;
    // A second put would destroy an item twice, or lend one that is destroyed.
    this.#checksPuts = checkType(action, "checkPuts", checkPuts, "boolean") ||
      callbacks.destroy !== undefined;
    if (this.#checksPuts) this.#keepRecords();
    this.#configure(action, options);
  }

  /**
   * Borrows the most recently returned item, or creates one if none is idle. Return it with `put`.
   *
   * @throws {TypeError} If `create` returns a promise, or anything but an object.
   * @throws {PoolError} `"closed"` after `close()`. It also throws what `create` throws.
   */
  get(): T {
    return this.#lend().item;
  }

  /** Borrows an idle item, or returns `undefined` if there is none. It never creates an item. */
  tryGet(): T | undefined {
    return this.#stack.size > 0 ? this.get() : undefined;
  }

  /**
   * Returns an item to the pool, which also accepts an item that it has never seen. `null` and
   * `undefined` are ignored.
   *
   * @returns `true` if the pool kept the item, and `false` if it dropped it. An async `keep` or
   * `reset` may still drop the item later.
   * @throws {PoolError} `"released"` if the item was already returned.
   * @throws {TypeError} If `item` is not an object, or is a lease of this pool.
   */
  put(item: T | null | undefined): boolean {
    if (!isObject(item)) return refuseUnlessMissing(item);
    const record = this.#stack.lastLent;
    const isAtHand = record !== undefined && record.item === item && record.state === OUT;
    return this.#takeBack(isAtHand ? record : this.#recordToPut(item));
  }

  /**
   * Borrows an item, calls `work` with it, and returns the result of `work`. The item goes back
   * when `work` returns or throws, or when the promise that it returns settles.
   *
   * @throws {TypeError} If the result is an iterator or generator, which would run too late.
   * @throws {PoolError} `"closed"` after `close()`.
   */
  use<R>(work: (item: T) => R): R {
    checkType("use item", "work", work, "function");
    const record = this.#lendToLease();
    return useLoan(record.item, work, record, record.loanNumber);
  }

  /**
   * Borrows an item, and returns a lease whose `value` is that item. The item goes back at the
   * lease's `free()`, or at the end of its `using` block.
   *
   * @throws {PoolError} `"closed"` after `close()`.
   */
  lease(): Lease<T> {
    const record = this.#lendToLease();
    return new SimpleLease(record.item, record, record.loanNumber);
  }

  /**
   * Creates items until `count` are idle or `maxIdle` is reached. They expire like other idle
   * items, unless `idleTimeout` is `Infinity`.
   *
   * @throws {PoolError} `"closed"` after `close()`.
   */
  prewarm(count: number): void {
    checkInteger("prewarm pool", "count", count);
    this.#checkNotClosed("prewarm pool");
    const stack = this.#stack;
    for (let missing = count - stack.size; missing > 0 && !stack.isFull; missing--) {
      const record = this.#create();
      record.state = BACK;
      // `create` may have filled the pool itself.
      if (stack.isFull) return this.#destroy(record);
      stack.add(record);
      this.#idle.timer.run();
    }
  }

  /**
   * Drops the items that have stayed idle since the previous `trim()`. So it takes two calls to
   * drop an item that was just returned. A timer calls this every `idleTimeout`.
   */
  trim(): void {
    this.#idle.trim();
  }

  /** Drops every idle item. */
  clear(): void {
    this.#idle.clear();
  }

  /**
   * Changes the given options, and drops idle items that exceed the new limits.
   *
   * @throws {TypeError | RangeError} If an option is unknown or not valid. Nothing changes then.
   */
  configure(options: PoolLimits & DebugOptions): void {
    checkOptions("configure pool", options, [...LIMITS, ...DEBUG_OPTIONS]);
    this.#configure("configure pool", options);
  }

  /** Returns a snapshot of the pool's counters. */
  stats(): PoolStats {
    return statsOf(this.#idle.stacks);
  }

  /** Sets the counters to zero, except for `idle` and `inUse`, which describe the current state. */
  resetStats(): void {
    this.#stack.resetStats();
  }

  /** Lists the borrowed items that `debug` or `sampleLeaks` is tracking, oldest first. */
  outstanding(): LoanInfo[] {
    return this.#tracker.outstanding();
  }

  /**
   * Drops the idle items, and every item that comes back later, through `destroy` if there is one.
   * Afterwards `get`, `use`, `lease` and `prewarm` throw `"closed"`, and `tryGet` returns
   * `undefined`. It is safe to repeat, and `configure` cannot undo it.
   *
   * The promise resolves when `destroy` has finished for the idle items, and never rejects. An item
   * that is never returned is never destroyed.
   */
  close(): Promise<void> {
    if (this.#closed !== undefined) return this.#closed;
    const destroys = this.#destroysOfClose = [];
    this.#closed = Promise.resolve().then(async () => void await Promise.all(destroys));
    this.#setLimits(this.#idle.limits);
    this.#destroysOfClose = undefined;
    return this.#closed;
  }

  #configure(action: string, options: PoolLimits & DebugOptions): void {
    const limits = this.#idle.checkLimits(action, options);
    this.#tracker.configure(action, options);
    this.#hasTracked ||= this.#tracker.isOn;
    if (this.#hasTracked) this.#keepRecords();
    this.#setLimits(limits);
  }

  /** A closed pool has room for no item, so neither a hit nor a `put` needs to check for it. */
  #setLimits(limits: Required<PoolLimits>): void {
    this.#idle.setLimits(this.#closed ? { ...limits, maxIdle: 0 } : limits);
  }

  #checkNotClosed(action: string): void {
    if (this.#closed) throw closedError(action);
  }

  #keepRecords(): WeakMap<T, ItemRecord<T>> {
    if (this.#records !== undefined) return this.#records;
    const records = this.#records = new WeakMap();
    const stack = this.#stack;
    stack.forgetLent();
    for (let i = 0; i < stack.size; i++) records.set(stack.at(i).item, stack.at(i));
    return records;
  }

  #lend(): ItemRecord<T> {
    const record = this.#stack.size > 0 ? this.#stack.lendFromSlot() : this.#lendNew();
    record.state = OUT;
    if (this.#hasTracked) this.#track(record);
    return record;
  }

  #lendToLease(): ItemRecord<T> {
    if (this.#records === undefined) this.#keepRecords();
    return this.#lend();
  }

  #lendNew(): ItemRecord<T> {
    this.#checkNotClosed("get item");
    const record = this.#create();
    this.#stack.countMiss();
    return record;
  }

  #track(record: ItemRecord<T>): void {
    record.loan = this.#tracker.openIfDue(record.item, 0);
    // A leak is only reported once the item is collected.
    if (record.loan !== undefined) this.#stack.forgetLastLent();
  }

  #create(): ItemRecord<T> {
    const { create } = this.#callbacks;
    const item = create();
    if (!isObject(item)) throw invalid("create item", "the result of create", "an object", item);
    // Not `isThenable`: an item may have a `then` of its own, or throw for unknown properties.
    if ("then" in item && "catch" in item) throw asyncCreateError(item);
    return this.#newRecord(item);
  }

  #newRecord(item: T): ItemRecord<T> {
    const record = new ItemRecord(item, this.#takeBackLeased);
    this.#records?.set(item, record);
    return record;
  }

  /** Finds or makes the record of an item that is put. Throws if the item is back already. */
  #recordToPut(item: T): ItemRecord<T> {
    if (this.#records === undefined) return this.#spareRecordFor(item);
    const record = this.#records.get(item) ?? this.#recordOfStranger(item);
    if (record.state === OUT) return record;
    if (record.state === DROPPED && !this.#checksPuts && !this.#tracker.debug) return record;
    throw alreadyBack(record);
  }

  #spareRecordFor(item: T): ItemRecord<T> {
    const stack = this.#stack;
    const { size, lastLent } = stack;
    if (size > 0 && stack.at(size - 1).item === item) throw alreadyBack(stack.at(size - 1));
    if (lastLent === undefined || lastLent.state !== OUT) return this.#newRecord(item);
    lastLent.item = item;
    return lastLent;
  }

  #recordOfStranger(item: T): ItemRecord<T> {
    const lender = SimpleLease.lenderOf(item) as ItemRecord<T> | undefined;
    if (lender?.takeBack !== this.#takeBackLeased) return this.#newRecord(item);
    throw new TypeError("Cannot put item: it is a lease, which ends by its own free()");
  }

  #takeBack(record: ItemRecord<T>): boolean {
    record.state = BACK;
    record.loanNumber++;
    if (this.#hasTracked) this.#closeLoan(record);
    const { clean } = this.#callbacks;
    let outcome: unknown;
    try {
      outcome = clean?.(record.item);
    } catch (error) {
      this.#drop(record);
      throw error;
    }
    return outcome === undefined ? this.#keepOrDrop(record) : this.#actOn(outcome, record);
  }

  /** Acts on what `keep` and `reset` gave. */
  #actOn(outcome: unknown, record: ItemRecord<T>): boolean {
    if (outcome === UNWANTED) return this.#drop(record);
    const isLater = outcome !== record.item && isThenable(outcome);
    return isLater ? this.#keepOrDropLater(record, outcome) : this.#keepOrDrop(record);
  }

  #closeLoan(record: ItemRecord<T>): void {
    const tracker = this.#tracker;
    if (record.loan !== undefined) tracker.close(record.loan);
    if (!tracker.debug) record.loan = undefined;
    // Debug mode also records the return of an untracked item, so that a later error can show it.
    else if (!record.loan?.isDebugged) tracker.close(record.loan = tracker.open(record.item, 0));
  }

  /** Makes a cleaned item idle or drops it, and returns whether it was kept. */
  #keepOrDrop(record: ItemRecord<T>): boolean {
    const stack = this.#stack;
    if (stack.isFull) return this.#drop(record);
    stack.takeBack(record);
    // More items came back than were lent, so this one was created outside the pool.
    if (stack.size > stack.owned) stack.owned++;
    this.#idle.timer.run();
    return true;
  }

  /** Holds the item back from borrowers until its async callback has settled. */
  #keepOrDropLater(record: ItemRecord<T>, cleaning: PromiseLike<unknown>): true {
    this.#keepRecords().set(record.item, record);
    Promise.resolve(cleaning).then(
      (outcome) => this.#actOn(outcome, record),
      (error) => (this.#drop(record), console.error(error)),
    );
    return true;
  }

  #drop(record: ItemRecord<T>): false {
    this.#stack.countDrop();
    this.#stack.forgetLastLent();
    this.#destroy(record);
    return false;
  }

  #destroy(record: ItemRecord<T>): void {
    record.state = DROPPED;
    const { destroy } = this.#callbacks;
    const finished = destroy && notify(destroy, record.item);
    this.#destroysOfClose?.push(finished);
  }
}

/** Support for `using`. */
export interface Pool<T extends object> {
  /** Calls `close()`, for `using`. */
  [Symbol.dispose](): void;
  /** Calls `close()` and waits for it, for `await using`. */
  [Symbol.asyncDispose](): Promise<void>;
}

function alreadyBack<T>({ loan }: ItemRecord<T>): PoolError {
  const message = `Cannot put item: it is already back in the pool${historyOf(loan)}`;
  return new PoolError("released", message);
}

function asyncCreateError(promise: object): TypeError {
  // This error reports the mistake, so a rejection must not end the process as well.
  Promise.resolve(promise).catch(() => {});
  return new TypeError("Cannot create item: create returned a promise, so use a ConnectionPool");
}

function refuseUnlessMissing(item: unknown): false {
  if (item === null || item === undefined) return false;
  throw invalid("put item", "item", "an object", item);
}
