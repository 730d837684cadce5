import {
  checkCallback,
  checkInteger,
  checkOptions,
  checkType,
  invalid,
  isObject,
} from "../common/check.ts";
import { type Lease, SimpleLease, useLoan } from "../common/lease.ts";
import { PoolError } from "../common/pool_error.ts";
import { IdleStack } from "./idle_stack.ts";
import { IdleStore, type PoolLimits, type PoolStats, statsOf } from "./idle_store.ts";
import {
  type DebugOptions,
  historyOf,
  type Loan,
  type LoanInfo,
  type LoanTracker,
  trackerFor,
} from "./loan_tracker.ts";

/** The options of a {@linkcode Pool}. */
export interface PoolOptions<T> extends PoolLimits, DebugOptions {
  /** Makes an item when none is idle. */
  create: () => T;
  /** Cleans an item on `put`. If it throws, the item is dropped and `put` throws that error. */
  reset?: (item: T) => void;
  /** Asked on `put`, before `reset`. False drops the item. */
  keep?: (item: T) => boolean;
}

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
  readonly #idle = new IdleStore([this.#stack], {
    maxIdle: 1024,
    maxIdleBytes: 0,
    idleTimeout: 10_000,
  });
  readonly #create: () => T;
  readonly #reset: ((item: T) => void) | undefined;
  readonly #keep: ((item: T) => boolean) | undefined;
  readonly #tracker: LoanTracker | undefined;
  /** In debug mode, each item's latest loan. */
  readonly #loans = new WeakMap<T, Loan>();
  /** When each dropped item was dropped, which tells a second put without keeping it alive. */
  readonly #droppedAt = new WeakMap<T, number>();
  readonly #giveBack = (item: T): boolean => this.put(item);

  /** Creates an empty pool. */
  constructor(options: PoolOptions<T>) {
    const action = "create pool";
    checkOptions(action, options, [
      "create",
      "reset",
      "keep",
      "maxIdle",
      "idleTimeout",
      "debug",
      "onLeak",
    ]);
    this.#create = checkType(action, "create", options.create, "function");
    this.#reset = checkCallback(action, "reset", options.reset);
    this.#keep = checkCallback(action, "keep", options.keep);
    this.#tracker = trackerFor(action, options);
    this.#idle.configure(action, options);
  }

  /** Lends the most recently returned item, or a new one. */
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

  /** Takes an item back, and says whether it was kept. Ignores `null` and `undefined`. */
  put(item: T | null | undefined): boolean {
    const stack = this.#stack;
    if (
      stack.size >= stack.checkedSize || typeof item !== "object" || item === null ||
      stack.hasOnTop(item)
    ) {
      return this.#putSlow(item);
    }
    stack.puts++;
    stack.push(item);
    return true;
  }

  /** Lends an item to `work` until it returns or throws, or the promise that it returns settles. */
  use<R>(work: (item: T) => R): R {
    checkType("use item", "work", work, "function");
    return useLoan(this.get(), work, this.#giveBack);
  }

  /** Lends an item until the lease is freed. */
  lease(): Lease<T> {
    return new SimpleLease(this.get(), this.#giveBack);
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

  /** Ends a generation: drops the items that have been idle since the last one ended. */
  trim(): void {
    this.#idle.trim();
  }

  /** Drops every idle item. */
  clear(): void {
    this.#idle.clear();
  }

  /** Changes the given limits, and drops what they no longer allow. */
  configure(limits: PoolLimits): void {
    checkOptions("configure pool", limits, ["maxIdle", "idleTimeout"]);
    this.#idle.configure("configure pool", limits);
  }

  /** Takes a snapshot of the counters. */
  stats(): PoolStats {
    return statsOf(this.#idle.stacks);
  }

  /** Zeroes the counters, but not `idle` and `inUse`, which describe the present. */
  resetStats(): void {
    this.#idle.resetStats();
  }

  /** Lists the open loans, oldest first. Empty outside debug mode. */
  outstanding(): LoanInfo[] {
    return this.#tracker?.outstanding() ?? [];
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
    if (this.#tracker !== undefined) {
      // An item made elsewhere gets a loan too, so that its second put is caught.
      const loan = this.#loans.get(item) ?? this.#loans.get(this.#openLoan(item))!;
      if (loan.returnedAt !== undefined) throw this.#alreadyBack(item);
      this.#tracker.close(loan);
    }
    const stack = this.#stack;
    if (stack.hasOnTop(item)) throw this.#alreadyBack(item);
    if (!this.#prepare(item)) return false;
    if (!this.#idle.hasRoom(stack)) return this.#drop(item);
    stack.puts++;
    const ages = this.#idle.keep(stack, item);
    // More came back than was lent: this item was made elsewhere.
    if (stack.size > stack.owned) stack.owned++;
    if (ages && !this.#tracker && !this.#keep && !this.#reset) stack.checkedSize = stack.size;
    return true;
  }

  #createItem(): T {
    const item = this.#create();
    if (!isObject(item)) throw invalid("create item", "the result of create", "an object", item);
    return item;
  }

  #openLoan(item: T): T {
    if (this.#tracker !== undefined) this.#loans.set(item, this.#tracker.open(item, 0));
    return item;
  }

  /** Runs the user's callbacks. If the item is not to be kept, it has been dropped. */
  #prepare(item: T): boolean {
    let wanted = false;
    try {
      if (!this.#keep || this.#keep(item)) {
        this.#reset?.(item);
        wanted = true;
      }
    } finally {
      if (!wanted) this.#drop(item);
    }
    // A callback may have put this very item.
    if (wanted && this.#stack.hasOnTop(item)) throw this.#alreadyBack(item);
    return wanted;
  }

  #drop(item: T): false {
    const stack = this.#stack;
    const calls = stack.hits + stack.misses + stack.puts;
    if (this.#droppedAt.get(item) === calls) throw this.#alreadyBack(item);
    this.#droppedAt.set(item, calls + 1);
    stack.countDrop();
    return false;
  }

  #alreadyBack(item: T): PoolError {
    const history = historyOf(this.#loans.get(item));
    return new PoolError("released", `Cannot put item: it is already back in the pool${history}`);
  }
}
