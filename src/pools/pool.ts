import {
  checkCallback,
  checkInteger,
  checkOptions,
  checkType,
  invalid,
  isObject,
  isThenable,
} from "../common/check.ts";
import { showAs } from "../common/inspect.ts";
import { type Lease, type Leased, SimpleLease, useLoan } from "../common/lease.ts";
import { PoolError } from "../common/pool_error.ts";
import { IdleStack } from "./idle_stack.ts";
import { IdleStore, type PoolLimits, type PoolStats, statsOf } from "./idle_store.ts";
import {
  DEBUG_OPTIONS,
  type DebugOptions,
  historyOf,
  type Loan,
  type LoanInfo,
  LoanTracker,
} from "./loan_tracker.ts";

/** The options of a {@linkcode Pool}. */
export interface PoolOptions<T> extends PoolLimits, DebugOptions {
  /** Makes an item when none is idle. */
  create: () => T;
  /**
   * Cleans an item on `put`. If it throws, the item is dropped and `put` throws that error. If it
   * returns a promise, nobody gets the item until that has settled, and a rejection drops the item
   * and goes to `console.error`. So a burst of synchronous `use` calls then creates an item for each.
   */
  reset?: (item: T) => unknown;
  /** Is asked on `put`, before `reset`. False drops the item. It may be async, as `reset` may. */
  keep?: (item: T) => boolean | PromiseLike<boolean>;
}

/** What the pool remembers of an item. Only slow paths look at it. */
interface ItemRecord extends Leased {
  /** The latest loan, if that was tracked. */
  loan: Loan | undefined;
  /** True while it surely is back: an async callback has it, or debug mode saw it return. */
  isBack: boolean;
  /** The count of calls when it was dropped, which tells a second put in a row. */
  droppedAt: number;
}

const LIMITS = ["maxIdle", "idleTimeout"];

/**
 * Reuses objects that are costly to make. A small plain object is not: allocate it.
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
  readonly #stack = new IdleStack<T>(0, 0);
  readonly #idle = new IdleStore(
    [this.#stack],
    { maxIdle: 1024, maxIdleBytes: Infinity, idleTimeout: 10_000 },
    { onChange: () => this.#checkedSize = 0 },
  );
  /** Up to this size a push is known to pass every check. Whatever could change that zeroes it. */
  #checkedSize: number = 0;
  readonly #create: () => T;
  readonly #reset: PoolOptions<T>["reset"];
  readonly #keep: PoolOptions<T>["keep"];
  readonly #tracker = new LoanTracker();
  readonly #records = new WeakMap<T, ItemRecord>();
  /** Once it has, every `put` must look whether it ends a lease, or is given one. */
  #hasLeased = false;
  readonly #giveBack = (item: T): boolean => this.put(item);

  static {
    showAs(this, "Pool", (pool) => ({ idle: pool.stats().idle, inUse: pool.stats().inUse }));
  }

  /**
   * Creates an empty pool.
   *
   * @throws {TypeError | RangeError} If an option is unknown or not valid.
   */
  constructor(options: PoolOptions<T>) {
    const action = "create pool";
    checkOptions(action, options, ["create", "reset", "keep", ...LIMITS, ...DEBUG_OPTIONS]);
    this.#create = checkType(action, "create", options.create, "function");
    this.#reset = checkCallback(action, "reset", options.reset);
    this.#keep = checkCallback(action, "keep", options.keep);
    this.#configure(action, options);
  }

  /** Lends the most recently returned item, or a new one. It throws what `create` throws. */
  get(): T {
    const stack = this.#stack;
    if (stack.size === 0) return this.#lendNew();
    stack.hits++;
    return this.#openLoan(stack.pop());
  }

  /** Lends an idle item, or returns `undefined` rather than create one. */
  tryGet(): T | undefined {
    return this.#stack.size > 0 ? this.get() : undefined;
  }

  /**
   * Takes an item back, and returns false if it was dropped rather than kept. With an async `keep`
   * or `reset`, it may still be dropped later. `null` and `undefined` are ignored.
   *
   * @throws {PoolError} `"released"` if the pool can tell that the item is already back.
   * @throws {TypeError} If the item is no object, or is a lease of this pool.
   */
  put(item: T | null | undefined): boolean {
    const stack = this.#stack;
    if (
      stack.size >= this.#checkedSize || typeof item !== "object" || item === null ||
      stack.hasOnTop(item)
    ) {
      return this.#putSlow(item);
    }
    stack.puts++;
    stack.push(item);
    return true;
  }

  /**
   * Calls `work` with an item, and returns its result. The item goes back when `work` returns or
   * throws, or when the promise that it returns settles.
   */
  use<R>(work: (item: T) => R): R {
    checkType("use item", "work", work, "function");
    const lease = this.lease();
    return useLoan(lease.value, work, () => lease.free());
  }

  /** Lends an item until the lease is freed. */
  lease(): Lease<T> {
    const item = this.get();
    this.#hasLeased = true;
    this.#checkedSize = 0;
    return new SimpleLease(item, this.#recordOf(item), this.#giveBack);
  }

  /** Creates items until `count` are idle, or `maxIdle` are. */
  prewarm(count: number): void {
    const stack = this.#stack;
    let missing = checkInteger("prewarm pool", "count", count) - stack.size;
    while (missing-- > 0 && this.#idle.hasRoom(stack)) {
      const item = this.#createItem();
      // `create` may have filled the pool itself.
      if (this.#idle.hasRoom(stack)) this.#idle.add(stack, item);
    }
  }

  /**
   * Drops the items that nobody has used since the last `trim`. A timer calls it every
   * `idleTimeout`.
   */
  trim(): void {
    this.#idle.trim();
  }

  /** Drops every idle item. */
  clear(): void {
    this.#idle.clear();
  }

  /**
   * Changes the given options, and drops what the limits no longer allow.
   *
   * @throws {TypeError | RangeError} If an option is unknown or not valid. Nothing changes then.
   */
  configure(options: PoolLimits & DebugOptions): void {
    checkOptions("configure pool", options, [...LIMITS, ...DEBUG_OPTIONS]);
    this.#configure("configure pool", options);
  }

  /** Takes a snapshot of the counters. */
  stats(): PoolStats {
    return statsOf(this.#idle.stacks);
  }

  /** Zeroes the counters, but not `idle` and `inUse`, which describe the present. */
  resetStats(): void {
    this.#idle.resetStats();
  }

  /** Lists the open loans that `debug` or `sampleLeaks` tracks, oldest first. */
  outstanding(): LoanInfo[] {
    return this.#tracker.outstanding();
  }

  #configure(action: string, options: PoolLimits & DebugOptions): void {
    const wasDebugged = this.#tracker.debug;
    this.#tracker.configure(action, options, () => this.#idle.configure(action, options));
    if (!wasDebugged || this.#tracker.debug) return;
    // These may now leave unseen, and their return would look like a second one.
    for (const item of this.#stack.toArray()) this.#recordOf(item).isBack = false;
  }

  #lendNew(): T {
    const item = this.#createItem();
    this.#stack.misses++;
    this.#stack.owned++;
    return this.#openLoan(item);
  }

  #putSlow(item: T | null | undefined): boolean {
    if (item === null || item === undefined) return false;
    if (!isObject(item)) throw invalid("put item", "item", "an object", item);
    if (SimpleLease.isFrom(item, this.#giveBack)) {
      throw new TypeError("Cannot put item: it is a lease, which ends by its own free()");
    }
    const record = this.#tracker.debug ? this.#recordOf(item) : this.#records.get(item);
    if (record?.isBack || this.#stack.hasOnTop(item)) throw this.#alreadyBack(item);
    if (record !== undefined) this.#closeLoan(item, record);
    let verdict: boolean | Promise<boolean>;
    try {
      verdict = this.#prepare(item);
    } catch (error) {
      this.#drop(item);
      throw error;
    }
    if (typeof verdict === "boolean") return verdict ? this.#shelve(item) : this.#drop(item);
    this.#holdBack(item, verdict).catch(console.error);
    return true;
  }

  #createItem(): T {
    const item = this.#create();
    if (!isObject(item)) throw invalid("create item", "the result of create", "an object", item);
    return item;
  }

  #recordOf(item: T): ItemRecord {
    let record = this.#records.get(item);
    if (record === undefined) {
      record = { lease: undefined, loan: undefined, isBack: false, droppedAt: -1 };
      this.#records.set(item, record);
    }
    return record;
  }

  #openLoan(item: T): T {
    if (--this.#tracker.countdown < 0) this.#track(item);
    return item;
  }

  #track(item: T): void {
    const record = this.#recordOf(item);
    record.loan = this.#tracker.openIfDue(item, 0);
    record.isBack = false;
    this.#checkedSize = 0;
  }

  #closeLoan(item: T, record: ItemRecord): void {
    const tracker = this.#tracker;
    record.lease = undefined;
    record.isBack = tracker.debug;
    if (record.loan !== undefined) tracker.close(record.loan);
    if (!tracker.debug) record.loan = undefined;
    // An item that was not tracked gets a loan too, so that an error can say where it came back.
    else if (!record.loan?.isDebugged) tracker.close(record.loan = tracker.open(item, 0));
  }

  /** Runs the user's callbacks, and says whether the item is to be kept. */
  #prepare(item: T): boolean | Promise<boolean> {
    const wanted = this.#keep === undefined || this.#keep(item);
    return isThenable(wanted)
      ? Promise.resolve(wanted).then((wanted) => this.#resetIf(wanted, item))
      : this.#resetIf(wanted, item);
  }

  #resetIf(wanted: boolean, item: T): boolean | Promise<boolean> {
    if (!wanted) return false;
    const result = this.#reset?.(item);
    // A chained call returns the item, which may have a `then` of its own.
    return result !== item && isThenable(result) ? Promise.resolve(result).then(() => true) : true;
  }

  async #holdBack(item: T, verdict: Promise<boolean>): Promise<void> {
    const record = this.#recordOf(item);
    record.isBack = true;
    let wanted = false;
    try {
      wanted = await verdict;
    } finally {
      record.isBack = this.#tracker.debug;
      if (wanted) this.#shelve(item);
      else this.#drop(item);
    }
  }

  #shelve(item: T): boolean {
    const stack = this.#stack;
    // A callback may have put this very item.
    if (stack.hasOnTop(item)) throw this.#alreadyBack(item);
    if (!this.#idle.hasRoom(stack)) return this.#drop(item);
    stack.puts++;
    const ages = this.#idle.keep(stack, item);
    // More came back than was lent: this item was made elsewhere.
    if (stack.size > stack.owned) stack.owned++;
    const needsChecks = this.#keep || this.#reset || this.#hasLeased || this.#tracker.debug ||
      this.#tracker.hasOpenLoans;
    if (ages && !needsChecks) this.#checkedSize = stack.size;
    return true;
  }

  #drop(item: T): false {
    const stack = this.#stack;
    const calls = stack.hits + stack.misses + stack.puts;
    const record = this.#recordOf(item);
    if (record.droppedAt === calls) throw this.#alreadyBack(item);
    record.droppedAt = calls + 1;
    stack.countDrop();
    this.#checkedSize = 0;
    return false;
  }

  #alreadyBack(item: T): PoolError {
    const history = historyOf(this.#records.get(item)?.loan);
    return new PoolError("released", `Cannot put item: it is already back in the pool${history}`);
  }
}
