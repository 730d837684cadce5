import type { IdleStack } from "../bookkeeping/idle_stack.ts";
import type { Loan } from "../bookkeeping/loan_tracker.ts";
import { PoolError } from "../common/pool_error.ts";
import type { ViewType } from "./typed_array.ts";
import type { ViewCache } from "./view_cache.ts";

/** About what an engine needs for an `ArrayBuffer`, its usual views and our record of it. */
export const BLOCK_OVERHEAD = 700;
/** The same for each array that a block keeps beside its latest. */
const VIEW_OVERHEAD = 200;
/** With the latest, four types and lengths can take turns on one block and make no garbage. */
const MAX_EARLIER_VIEWS = 3;
/** Where more take turns, the search costs more than it saves. So a block then keeps only its latest. */
const VIEWS_BEFORE_RETRY = 100;

/** None stands for `getUnsafe`, which never lends an array that `getArrayUnsafe` has lent. */
type CachedViewType = ViewType | undefined;

interface EarlierView {
  readonly type: CachedViewType;
  readonly length: number;
  readonly view: ArrayBufferView;
  readonly next: EarlierView | undefined;
}

/** One pooled `ArrayBuffer`, and all that the pool knows about it. */
export class Block {
  /**
   * The array that a user has it as, or "handle" if one of our handles has it, which alone may give
   * it back. Without a holder it is idle, or given up for good.
   */
  holder: ArrayBufferView | "handle" | undefined;
  /** True while no borrower can have written to it. */
  pristine: boolean = false;
  readonly owner: object;
  readonly stack: IdleStack<Block>;
  readonly buffer: ArrayBuffer;
  /** Outlives a detach, unlike `buffer.byteLength`. */
  readonly size: number = 0;
  /** The whole block. It is never handed out, and has length 0 only if it was detached. */
  readonly data: Uint8Array<ArrayBuffer>;
  readonly dataView: DataView;
  /** `size`, and what the engine needs on top. It never changes while the block is idle. */
  footprint: number = 0;
  /** Making an array costs more than the loan, so the `Unsafe` calls lend their last few again. */
  #latestView: ArrayBufferView | undefined;
  #latestType: CachedViewType;
  #latestLength: number = -1;
  #earlier: EarlierView | undefined;
  #earlierCount: number = 0;
  /** The new arrays that only replace the latest. The first has none to move aside. */
  #viewsBeforeRetry: number = 1;
  /** The arrays that arena scopes have cut from the block. */
  scopeViews: ViewCache | undefined;
  /** When it last came back, by the clock of its pool's `Budget`. */
  returnedAt: number = 0;
  /** The latest loan, if that was tracked. An idle block has one only if it is poisoned. */
  loan: Loan | undefined;
  /** True if code other than the holder may still reach the block, so that it must not be reused. */
  isPinned: boolean = false;
  /** The part of the block that a pending read or write is using. */
  pendingIo: Uint8Array | undefined;

  constructor(owner: object, stack: IdleStack<Block>, buffer: ArrayBuffer) {
    this.owner = owner;
    this.stack = stack;
    this.buffer = buffer;
    this.size = buffer.byteLength;
    this.footprint = this.size + BLOCK_OVERHEAD;
    this.data = new Uint8Array(buffer);
    this.dataView = new DataView(buffer);
    BufferStamp.set(buffer, this);
  }

  /** A stale reference can detach storage that is in use, and its bytes are then gone. */
  checkAttached(): void {
    if (this.data.length === 0) throw detachedError();
  }

  /** Lends the block as a new array. */
  lendAs<T extends ArrayBufferView>(view: T): T {
    new ViewStamp(view, this);
    return this.holder = view;
  }

  /** Lends the block as an array that it has kept, if it has such a one. */
  lendCachedView(type: CachedViewType, length: number): ArrayBufferView | undefined {
    if (this.#latestLength === length && this.#latestType === type) {
      return this.holder = this.#latestView;
    }
    for (let cached = this.#earlier; cached !== undefined; cached = cached.next) {
      if (cached.length === length && cached.type === type) return this.holder = cached.view;
    }
  }

  /** Lends the block as a new array, and keeps that. */
  lendAndCacheView(type: CachedViewType, length: number, view: ArrayBufferView): ArrayBufferView {
    if (this.#viewsBeforeRetry > 0) this.#viewsBeforeRetry--;
    else this.#keepLatestAsEarlier();
    this.#latestType = type;
    this.#latestLength = length;
    return this.lendAs(this.#latestView = view);
  }

  /** Counts the arrays that the block keeps. It must not be idle. */
  updateFootprint(): void {
    const viewCount = this.#earlierCount + (this.scopeViews?.size ?? 0);
    this.footprint = this.size + BLOCK_OVERHEAD + viewCount * VIEW_OVERHEAD;
  }

  #keepLatestAsEarlier(): void {
    if (++this.#earlierCount <= MAX_EARLIER_VIEWS) {
      const view = this.#latestView!;
      this.#earlier = {
        type: this.#latestType,
        length: this.#latestLength,
        view,
        next: this.#earlier,
      };
    } else {
      this.#earlier = undefined;
      this.#earlierCount = 0;
      this.#viewsBeforeRetry = VIEWS_BEFORE_RETRY;
    }
    this.updateFootprint();
  }
}

export function detachedError(): PoolError {
  return new PoolError("released", "Cannot use buffer: its storage was detached by a transfer");
}

// A base constructor that returns its argument makes a subclass add its private fields to that
// object. The result is a weak map that nobody else can see, at the price of a property read.
class Stamp {
  constructor(target: object) {
    return target;
  }
}

// Two classes, so that the hot lookup on views never meets the shape of an `ArrayBuffer`.
export class ViewStamp extends Stamp {
  readonly #block: Block;

  constructor(view: ArrayBufferView, block: Block) {
    super(view);
    this.#block = block;
  }

  /** The block, if this is the very array that a pool lent. */
  static get(view: object): Block | undefined {
    return #block in view ? view.#block : undefined;
  }
}

export class BufferStamp extends Stamp {
  #block: Block | undefined;

  static get(buffer: object): Block | undefined {
    return #block in buffer ? buffer.#block : undefined;
  }

  static set(buffer: object, block: Block): void {
    (#block in buffer ? buffer : new BufferStamp(buffer)).#block = block;
  }
}
