import type { ViewType } from "../bytes/typed_array.ts";
import type { Damage } from "./region.ts";

/**
 * One stack of a `Scratch`. A scope saves `offset` when it begins, and passes it to `release` when
 * it ends.
 */
export interface Allocator {
  /** The end of the live arrays, in bytes. */
  readonly offset: number;
  /** Allocates an array that takes `size` bytes. Returns undefined if there is no memory. */
  allocate(type: ViewType, length: number, size: number): ArrayBufferView | undefined;
  /**
   * The fast path of the `Unsafe` calls, since making a view costs more than the rest of an
   * allocation. Allocates a cached array if one has this type and length, and ends by `maxEnd`.
   */
  reuse(type: unknown, length: unknown, maxEnd: number): ArrayBufferView | undefined;
  /** Whether `value` is a view of the arrays from `offset` on, or the buffer behind them. */
  holds(value: object, offset: number): boolean;
  /** Leaves the live arrays as they are for good: their memory is neither zeroed nor reused. */
  abandon(): void;
  /**
   * Releases the arrays from `offset` on, and returns what has gone wrong with them, if anything.
   */
  release(offset: number): Damage | undefined;
}
