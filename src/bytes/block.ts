import { PoolError } from "../common/pool_error.ts";
import type { IdleStack } from "../pools/idle_stack.ts";
import type { Loan } from "../pools/loan_tracker.ts";
import { viewOf, type ViewType } from "./typed_array.ts";

/** Not on loan: idle, or given up for good. */
export const RETURNED = 0;
/** Lent to a user as a bare array. */
export const WITH_USER = 1;
/** Held by one of our handles, which alone may give it back. */
export const WITH_HANDLE = 2;

/** Arrays of several types and lengths can take turns on one block. It keeps up to this many. */
const MAX_KEPT_VIEWS = 8;

/** One pooled `ArrayBuffer`, and all that the pool knows about it. */
export class Block {
  state: number = RETURNED;
  /** True while no borrower can have written to it. */
  pristine: boolean = false;
  readonly owner: object;
  readonly stack: IdleStack<Block>;
  readonly buffer: ArrayBuffer;
  /** Outlives a detach, unlike `buffer.byteLength`. */
  readonly size: number = 0;
  /** The whole block. It is never handed out, and has length 0 only if it was detached. */
  readonly data: Uint8Array<ArrayBuffer>;
  readonly words: DataView;
  /**
   * The array of the latest bare loan. It has a type only if a later loan may be the same object.
   */
  view: ArrayBufferView | undefined;
  viewType: ViewType | undefined;
  viewLength: number = 0;
  #keptViews: { type: ViewType; length: number; view: ArrayBufferView }[] | undefined;
  /** When it last came back, by the clock of its pool's `BudgetPolicy`. */
  returnedAt: number = 0;
  /** The latest loan, if that was tracked. */
  loan: Loan | undefined;
  poisoned: boolean = false;
  /** True while a pending read or write can reach it. */
  isPinned: boolean = false;

  constructor(owner: object, stack: IdleStack<Block>, buffer: ArrayBuffer) {
    this.owner = owner;
    this.stack = stack;
    this.buffer = buffer;
    this.size = buffer.byteLength;
    this.data = new Uint8Array(buffer);
    this.words = new DataView(buffer);
    BufferStamp.set(buffer, this);
  }

  /** A stale reference can detach storage that is in use, and its bytes are then gone. */
  checkAttached(): void {
    if (this.data.length === 0) throw detachedError();
  }

  /** Making an array costs more than the loan, so `getUnsafe` and its like reuse the last. */
  canReuseView(type: ViewType, length: number): boolean {
    return this.viewType === type && this.viewLength === length;
  }

  /** Makes a new array the one that stands for this loan. */
  lendAs<T extends ArrayBufferView>(view: T, reusableAs: ViewType | undefined, length: number): T {
    new ViewStamp(view, this);
    this.viewType = reusableAs;
    this.viewLength = length;
    return this.view = view;
  }

  /** The same with an array that may have served before, and is kept to serve again. */
  lendAsKept(type: ViewType, length: number): ArrayBufferView {
    const kept = this.#keptViews ??= [];
    for (let i = 0; i < kept.length; i++) {
      if (kept[i].length !== length || kept[i].type !== type) continue;
      this.viewType = type;
      this.viewLength = length;
      return this.view = kept[i].view;
    }
    const view = this.lendAs(viewOf(type, this.buffer, length), type, length);
    if (kept.push({ type, length, view }) > MAX_KEPT_VIEWS) kept.shift();
    return view;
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
