import type { IdleStack } from "../bookkeeping/idle_stack.ts";
import { historyOf, type Loan } from "../bookkeeping/loan_tracker.ts";
import { PoolError } from "../common/pool_error.ts";
import { tryMove } from "./array_buffer.ts";
import { markReleased } from "./debug_mode.ts";
import { BufferStamp, ViewStamp } from "./stamps.ts";
import { type CachedViewType, ViewCache } from "./view_cache.ts";

/**
 * The approximate bytes that an engine needs for an `ArrayBuffer`, its usual views and its `Block`.
 */
export const BLOCK_OVERHEAD = 700;
/** Up to this many bytes, a loop zeroes faster than `fill`. */
const MAX_ZEROED_BY_LOOP = 128;

/** One pooled `ArrayBuffer`, and all that the pool knows about it. */
export class Block {
  /**
   * Who has the block: the typed array that a user borrowed, or "handle" for one of our objects,
   * such as a `Buffer`, which alone may return it. Undefined if the block is idle or abandoned.
   */
  holder: ArrayBufferView | "handle" | undefined;
  /**
   * From here on, the bytes are zero, apart from what the holder is using. It is 0 for new memory,
   * and `size` once a loan has ended.
   */
  dirtyEnd: number = 0;
  readonly owner: object;
  readonly stack: IdleStack<Block>;
  buffer!: ArrayBuffer;
  /** The size in bytes. Unlike `buffer.byteLength`, it stays the same after a detach. */
  readonly size: number = 0;
  /** A view of the whole block, which users never get. Its length is 0 only after a detach. */
  data!: Uint8Array<ArrayBuffer>;
  dataView!: DataView;
  /**
   * `size` plus the engine's overhead. It must not change while the block is idle, because the
   * budget has counted it.
   */
  footprint: number = 0;
  views!: ViewCache;
  /** When the block was last returned, by the `clock` of its pool's `Budget`. */
  returnedAt: number = 0;
  /** The loan, if it is tracked. A block that debug mode has retired keeps its last one. */
  loan: Loan | undefined;
  /**
   * True if code other than the holder may still reach the block, so that it must not be reused.
   */
  isPinned: boolean = false;
  /** The part of the block that a pending read or write is using. */
  pendingIo: Uint8Array | undefined;
  /** In debug mode, the user's arrays over this block. */
  #watched: ArrayBufferView[] | undefined;

  constructor(owner: object, stack: IdleStack<Block>, buffer: ArrayBuffer) {
    this.owner = owner;
    this.stack = stack;
    this.size = this.dirtyEnd = buffer.byteLength;
    this.setBuffer(buffer);
  }

  setBuffer(buffer: ArrayBuffer): void {
    this.buffer = buffer;
    this.footprint = this.size + BLOCK_OVERHEAD;
    this.data = new Uint8Array(buffer);
    this.dataView = new DataView(buffer);
    this.views = new ViewCache();
    BufferStamp.set(buffer, this);
  }

  /** Zeroes whatever may be dirty from `start` on. New memory is not touched. */
  zeroFrom(start: number): void {
    const { data, dataView } = this;
    const end = Math.min(this.dirtyEnd, data.length);
    this.dirtyEnd = 0;
    if (end - start > MAX_ZEROED_BY_LOOP) return void data.fill(0, start, end);
    for (; start + 8 <= end; start += 8) dataView.setFloat64(start, 0);
    for (; start < end; start++) data[start] = 0;
  }

  /** In debug mode, notes an array that a user gets, for `endArrays`. */
  watch(view: ArrayBufferView): void {
    if (this.loan?.isDebugged) (this.#watched ??= []).push(view);
  }

  get isWatched(): boolean {
    return this.#watched !== undefined;
  }

  /**
   * For debug mode: marks the watched arrays as released, and detaches every view of the block.
   * Returns the memory, unless it could not be moved.
   */
  endArrays(reason: string): ArrayBuffer | undefined {
    const { loan } = this;
    for (const view of this.#watched ?? []) markReleased(view, () => reason + historyOf(loan));
    this.#watched = undefined;
    return this.data.length === 0 ? undefined : tryMove(this.buffer);
  }

  /**
   * Throws if the block is detached. A user's old view can transfer storage that is in use again,
   * and the bytes are then gone.
   */
  checkAttached(): void {
    if (this.data.length === 0) throw detachedError();
  }

  /** Records `view` as the block's holder, and returns it. */
  lendAs<T extends ArrayBufferView>(view: T): T {
    new ViewStamp(view, this);
    return this.holder = view;
  }

  /** Stamps a new view, adds it to `views`, and returns it. */
  cacheView(type: CachedViewType, length: number, view: ArrayBufferView): ArrayBufferView {
    new ViewStamp(view, this);
    this.views.add(type, length, view);
    this.footprint = this.size + BLOCK_OVERHEAD + this.views.overhead;
    return view;
  }
}

/** Returns the block if `view` is an array that a pool lent, and not another view of its bytes. */
export function blockOfView(view: object): Block | undefined {
  return ViewStamp.get(view) as Block | undefined;
}

export function blockOfBuffer(buffer: object): Block | undefined {
  return BufferStamp.get(buffer) as Block | undefined;
}

export function detachedError(): PoolError {
  return new PoolError("released", "Cannot use buffer: its storage was detached by a transfer");
}
