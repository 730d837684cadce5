import { IdleStack } from "../bookkeeping/idle_stack.ts";
import { IdleStore, type PoolLimits, type PoolStats, statsOf } from "../bookkeeping/idle_store.ts";
import {
  DEBUG_OPTIONS,
  type DebugOptions,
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
import { supportUsing } from "../common/dispose.ts";
import { showAs } from "../common/inspect.ts";
import type { Lease } from "../common/lease.ts";
import { notify } from "../common/notify.ts";
import { closedError } from "../common/pool_error.ts";
import { setUpClass } from "../common/set_up_class.ts";
import { useLoan } from "../common/use_loan.ts";
import { ItemLeases } from "./item_leases.ts";
import { alreadyBack, ItemLedger } from "./item_ledger.ts";

/** The options of a {@linkcode Pool}. */
export interface PoolOptions<T> extends PoolLimits, DebugOptions {
  /**
   * Creates an item when none is idle. It must return an object, and must be synchronous: a promise
   * would itself be pooled as the item. For resources that open asynchronously, use a
   * `ConnectionPool`.
   */
  create: () => T;
  /**
   * Cleans an item when it is returned. If it throws, the item is dropped and `put` throws that
   * error.
   *
   * If it returns a promise, the item is not lent again until the promise settles, so a burst of
   * synchronous `use` calls creates a new item for each call. A rejection drops the item and goes
   * to `console.error`.
   */
  reset?: (item: T) => unknown;
  /**
   * Decides whether a returned item is kept. It runs before `reset`, and `false` drops the item.
   * Like `reset`, it may be async.
   */
  keep?: (item: T) => boolean | PromiseLike<boolean>;
  /**
   * Releases an item's resources. It is called once for each item that the pool drops: because
   * `keep` refused it, a callback failed, the pool was full or closed, or the item was evicted. If
   * it throws or rejects, the error goes to `console.error`.
   *
   * Setting it turns `checkPuts` on. Call `close()` when you are done with the pool, because a pool
   * that is garbage collected destroys nothing.
   */
  destroy?: (item: T) => unknown;
  /**
   * Makes `put` throw `"released"` for any item that was already returned. An item that the pool
   * has never seen is still accepted, even if it came from another pool. It is cheap enough for
   * production. Default false.
   */
  checkPuts?: boolean;
}

interface Callbacks<T> extends Pick<PoolOptions<T>, "create" | "keep" | "reset" | "destroy"> {
  /**
   * Runs `keep` and then `reset`. Returns `UNWANTED`, the result of `reset`, or a promise of
   * either.
   */
  clean?: (item: T) => unknown;
}

const CALLBACKS = ["create", "reset", "keep", "destroy"];
const LIMITS = ["maxIdle", "idleTimeout"];
const DEFAULT_MAX_IDLE = 1024;
/** The outcome of cleaning an item that is not to be kept. */
const UNWANTED = Symbol();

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
  readonly #stack: IdleStack<T> = new IdleStack<T>(0, 0);
  readonly #idle: IdleStore<T> = new IdleStore(
    [this.#stack],
    DEFAULT_MAX_IDLE,
    (item) => this.#destroy(item),
  );
  readonly #tracker: LoanTracker = new LoanTracker();
  /** The ledger and the leases are created when first needed, and then kept. */
  #ledger: ItemLedger<T> | undefined;
  #leases: ItemLeases<T> | undefined;
  /** The call count at each item's drop, used to detect an immediate second `put`. */
  #callCountAtDrop: WeakMap<T, number> = new WeakMap();
  #isClosed: boolean = false;

  static readonly #setUp = /* @__PURE__ */ setUpClass(() => {
    supportUsing(this, "dispose", function (): void {
      this.close();
    });
    showAs(this, "Pool", (pool) => ({ idle: pool.stats().idle, inUse: pool.stats().inUse }));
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
    callbacks.keep = checkCallback(action, "keep", options.keep);
    callbacks.reset = checkCallback(action, "reset", options.reset);
    callbacks.destroy = checkCallback(action, "destroy", options.destroy)?.bind(this);
    callbacks.clean = callbacks.keep === undefined ? callbacks.reset : this.#keepAndReset;
    const { checkPuts = false } = options;
    // A second put would destroy an item twice, or lend one that is destroyed.
    if (checkType(action, "checkPuts", checkPuts, "boolean") || callbacks.destroy !== undefined) {
      this.#ledger = new ItemLedger(this.#tracker, true);
    }
    this.#configure(action, options);
  }

  /**
   * Borrows the most recently returned item, or creates one if none is idle. Return it with `put`.
   *
   * @throws {PoolError} `"closed"` after `close()`. It also throws what `create` throws.
   */
  get(): T {
    const item = this.#stack.size > 0 ? this.#stack.lend() : this.#lendNew();
    this.#ledger?.noteGet(item);
    return item;
  }

  /** Borrows an idle item, or returns `undefined` if there is none. It never creates an item. */
  tryGet(): T | undefined {
    return this.#stack.size > 0 ? this.get() : undefined;
  }

  /**
   * Returns an item to the pool. `null` and `undefined` are ignored.
   *
   * @returns `true` if the pool kept the item, and `false` if it dropped it. An async `keep` or
   * `reset` may still drop the item later.
   * @throws {PoolError} `"released"` if the item was already returned. Without `checkPuts`,
   * `destroy` or `debug`, the pool only notices an item that is put twice in a row.
   * @throws {TypeError} If `item` is not an object, or is a lease of this pool.
   */
  put(item: T | null | undefined): boolean {
    if (!isObject(item)) return refuseUnlessMissing(item);
    if (this.#stack.isNewest(item)) throw alreadyBack(item, this.#ledger);
    this.#leases?.notePut(item);
    this.#ledger?.notePut(item);

    let outcome: unknown;
    try {
      outcome = this.#callbacks.clean?.call(this, item);
    } catch (error) {
      this.#drop(item);
      throw error;
    }
    if (outcome === item || !isThenable(outcome)) return this.#keepOrDrop(item, outcome);
    return this.#keepOrDropLater(item, outcome);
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
    const leases = this.#leases ??= new ItemLeases<T>(this);
    return useLoan(this.get(), work, leases, leases.open());
  }

  /**
   * Borrows an item, and returns a lease whose `value` is that item. The item goes back at the
   * lease's `free()`, or at the end of its `using` block.
   *
   * @throws {PoolError} `"closed"` after `close()`.
   */
  lease(): Lease<T> {
    return (this.#leases ??= new ItemLeases<T>(this)).leaseOf(this.get());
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
      const item = this.#createItem();
      if (this.#ledger !== undefined) this.#ledger.recordOf(item).state = "back";
      // `create` may have filled the pool itself.
      if (stack.isFull) return this.#destroy(item);
      stack.add(item);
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
    this.#callCountAtDrop = new WeakMap();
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
   * An item that is never returned is never destroyed, and an async `destroy` is not awaited.
   */
  close(): void {
    this.#isClosed = true;
    this.#setLimits(this.#idle.limits);
  }

  #configure(action: string, options: PoolLimits & DebugOptions): void {
    const limits = this.#idle.checkLimits(action, options);
    this.#tracker.configure(action, options);
    if (this.#tracker.isOn) this.#ledger ??= new ItemLedger(this.#tracker);
    this.#setLimits(limits);
  }

  /** A closed pool has room for no item, so neither a hit nor a `put` needs to check for it. */
  #setLimits(limits: Required<PoolLimits>): void {
    this.#idle.setLimits(this.#isClosed ? { ...limits, maxIdle: 0 } : limits);
  }

  #checkNotClosed(action: string): void {
    if (this.#isClosed) throw closedError(action);
  }

  #lendNew(): T {
    this.#checkNotClosed("get item");
    const item = this.#createItem();
    this.#stack.countMiss();
    return item;
  }

  #createItem(): T {
    const item = this.#callbacks.create.call(this);
    if (!isObject(item)) throw invalid("create item", "the result of create", "an object", item);
    return item;
  }

  #keepAndReset(item: T): unknown {
    const isWanted = this.#callbacks.keep!.call(this, item);
    const isLater = isWanted !== item as unknown && isThenable(isWanted);
    return isLater ? this.#resetLater(item, isWanted) : this.#resetIf(item, isWanted as boolean);
  }

  #resetIf(item: T, isWanted: boolean): unknown {
    if (!isWanted) return UNWANTED;
    const result = this.#callbacks.reset?.call(this, item);
    return result === item ? undefined : result;
  }

  async #resetLater(item: T, isWanted: PromiseLike<boolean>): Promise<unknown> {
    return this.#resetIf(item, await isWanted);
  }

  /** Makes a cleaned item idle or drops it, and returns whether it was kept. */
  #keepOrDrop(item: T, outcome: unknown): boolean {
    const stack = this.#stack;
    if (outcome === UNWANTED || stack.isFull || stack.isNewest(item)) return this.#drop(item);
    stack.takeBack(item);
    // More items came back than were lent, so this one was created outside the pool.
    if (stack.size > stack.owned) stack.owned++;
    this.#idle.timer.run();
    return true;
  }

  /** Holds the item back from borrowers until its async callback has settled. */
  #keepOrDropLater(item: T, cleaning: PromiseLike<unknown>): true {
    const record = (this.#ledger ??= new ItemLedger(this.#tracker)).recordOf(item);
    record.state = "cleaning";
    const finish = (outcome: unknown): void => {
      record.state = "back";
      this.#keepOrDrop(item, outcome);
    };
    Promise.resolve(cleaning)
      .then(finish, (error) => (finish(UNWANTED), Promise.reject(error)))
      .catch(console.error);
    return true;
  }

  #drop(item: T): false {
    const stack = this.#stack;
    const callCount = stack.hits + stack.misses + stack.puts;
    // Catches a second `put`: a callback has put this item itself, or the previous call dropped it.
    if (stack.isNewest(item) || this.#callCountAtDrop.get(item) === callCount) {
      throw alreadyBack(item, this.#ledger);
    }
    this.#callCountAtDrop.set(item, callCount + 1);
    stack.countDrop();
    this.#destroy(item);
    return false;
  }

  #destroy(item: T): void {
    const { destroy } = this.#callbacks;
    if (destroy !== undefined) notify(destroy, item);
  }
}

/** Support for `using`. */
export interface Pool<T extends object> {
  /** Calls `close()`, for `using`. */
  [Symbol.dispose](): void;
}

function refuseUnlessMissing(item: unknown): false {
  if (item === null || item === undefined) return false;
  throw invalid("put item", "item", "an object", item);
}
