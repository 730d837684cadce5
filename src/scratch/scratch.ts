import type { TypedArrayConstructor, ViewType } from "../bytes/typed_array.ts";
import { isBuiltInArrayType } from "../common/array_types.ts";
import { callWithoutInlining } from "../common/call_without_inlining.ts";
import { isObject } from "../common/check.ts";
import { PoolError } from "../common/pool_error.ts";
import { copyReleasedViews, refuseIterator } from "../common/safe_result.ts";
import { setUpClass } from "../common/set_up_class.ts";
import type { Allocator } from "./allocator.ts";
import { DebugAllocator } from "./debug_allocator.ts";
import { invalidCount, isCount, maxSizeOf, type ScratchOptions } from "./options.ts";
import { type Damage, FIRST_OFFSET } from "./region.ts";
import { StackAllocator } from "./stack_allocator.ts";

/**
 * Memory for the temporary typed arrays of synchronous code. Wrap the work in `scope`, and replace
 * `new Float64Array(n)` with `allocArray(Float64Array, n)`. The next scope reuses the memory.
 *
 * One instance can serve a whole module, and never needs to be freed. Outside a scope it returns
 * ordinary arrays, so a helper that uses it can be called from anywhere.
 *
 * The arrays of a scope share an `ArrayBuffer`. Code that reads `array.buffer` must also use
 * `byteOffset`, and must not transfer that buffer.
 *
 * @example
 * ```ts
 * import { Scratch } from "@x/pool";
 *
 * const scratch = new Scratch();
 *
 * function withoutZeros(input: Uint8Array): Uint8Array {
 *   return scratch.scope(() => {
 *     const output = scratch.alloc(input.length); // In place of new Uint8Array(input.length)
 *     let length = 0;
 *     for (const byte of input) if (byte !== 0) output[length++] = byte;
 *     return output.subarray(0, length); // The caller gets a copy.
 *   });
 * }
 * console.log(withoutZeros(Uint8Array.of(1, 0, 2)).join()); // 1,2
 * ```
 */
export class Scratch {
  /**
   * Set this in tests. An array is then detached when its scope ends, and reading any property of
   * it throws `"released"` with the place where it was allocated. Reading an element by index gives
   * `undefined`. It applies to every instance, from its next outermost scope.
   */
  static debug: boolean = false;

  readonly #maxSize: number;
  /** There are two stacks, so that no zeroed array's `buffer` shows the bytes of an unsafe one. */
  #zeroed!: Allocator;
  #unsafe!: Allocator;
  #isDebugging: boolean = false;
  #isInScope: boolean = false;
  /** True inside a scope, except during `unpooled`. */
  #isPooling: boolean = false;
  /** The bytes that the open scopes got as ordinary arrays because of `maxSize`. */
  #excessSize: number = 0;
  #peakSize: number = 0;

  // Vue puts no proxy around an object with a tag, and a proxy could not reach private fields.
  static readonly #setUp = /* @__PURE__ */ setUpClass(() =>
    Reflect.set(this.prototype, Symbol.toStringTag, "Scratch")
  );

  /**
   * Creates a scratch that holds no memory yet.
   *
   * @throws {TypeError | RangeError} If an option is unknown or not valid.
   */
  constructor(options: ScratchOptions = {}) {
    this.#maxSize = maxSizeOf(options);
    this.#createStacks();
  }

  /**
   * The most bytes that open scopes have asked for at once, padding included. With a `maxSize` of
   * at least this, every array so far would have been pooled.
   */
  get peakSize(): number {
    this.#updatePeakSize();
    return this.#peakSize;
  }

  /** The same as `allocArray(Uint8Array, argument)`. */
  alloc(argument: number | ArrayLike<number> | Iterable<number>): Uint8Array<ArrayBuffer> {
    return this.allocArray(Uint8Array, argument);
  }

  /**
   * Returns an array with the same elements as `new type(argument)`, and throws the same errors.
   * The argument is a length, or values to copy.
   *
   * Inside a scope, the array is valid until that scope ends. Outside a scope, past `maxSize`, or
   * for a subclass, it is an ordinary array.
   *
   * @throws {TypeError} If `type` is not a typed array's constructor.
   */
  allocArray<T extends ArrayBufferView & ArrayLike<unknown>>(
    type: TypedArrayConstructor<T>,
    argument: number | ArrayLike<T[number]> | Iterable<T[number]>,
  ): T {
    const array = isCount(argument)
      ? this.#allocate(this.#zeroed, type, argument)
      : this.#allocateCopy(type, argument);
    return array as T;
  }

  /** The same as `allocArrayUnsafe(Uint8Array, length)`. */
  allocUnsafe(length: number): Uint8Array<ArrayBuffer> {
    return this.allocArrayUnsafe(Uint8Array, length);
  }

  /**
   * A faster `allocArray`, for an array whose elements you write before you read them, such as an
   * output that is sized for the worst case.
   *
   * The array is not zeroed, so it and its `buffer` may show what an earlier `Unsafe` array of any
   * `Scratch` held. It may also be the same object that an earlier scope was given.
   *
   * @throws {TypeError} If `type` is not a typed array's constructor.
   * @throws {TypeError | RangeError} If `length` is not a non-negative integer.
   */
  allocArrayUnsafe<T extends ArrayBufferView & ArrayLike<unknown>>(
    type: TypedArrayConstructor<T>,
    length: number,
  ): T {
    const maxEnd = this.#maxSize - this.#zeroed.offset + FIRST_OFFSET;
    const array = this.#isPooling && this.#unsafe.reuse(type, length, maxEnd) ||
      this.#allocateUnsafe(type, length);
    return array as T;
  }

  /**
   * Calls `work` and returns its result. When `work` returns or throws, the arrays that it has
   * allocated are released. Scopes nest.
   *
   * The result is safe to keep: one of those arrays or a view of one, in the result or at any depth
   * inside it, is replaced with an ordinary copy.
   *
   * @throws {TypeError} If the result cannot be made safe, such as a promise, an iterator or an
   * array's `buffer`. Also if something wrote to an array's `buffer` and ignored its `byteOffset`.
   * @throws {PoolError} `"released"` if the `buffer` of one of its arrays was transferred.
   */
  scope<R>(work: () => R): R {
    checkWork(work);
    const wasInScope = this.#isInScope;
    const wasPooling = this.#isPooling;
    const excessSize = this.#excessSize;
    if (!wasInScope && this.#isDebugging !== Scratch.debug) this.#createStacks();
    const zeroed = this.#zeroed, unsafe = this.#unsafe;
    // An outermost scope releases everything, in case a stack overflow cut the last release short.
    const zeroedOffset = wasInScope ? zeroed.offset : FIRST_OFFSET;
    const unsafeOffset = wasInScope ? unsafe.offset : FIRST_OFFSET;
    this.#isInScope = this.#isPooling = true;
    let result: R, damage: Damage | undefined;
    try {
      result = callWithoutInlining(work);
      if (isObject(result)) result = this.#makeSafe(result, zeroedOffset, unsafeOffset) as R;
    } finally {
      this.#isInScope = wasInScope;
      this.#isPooling = wasPooling;
      this.#updatePeakSize();
      this.#excessSize = excessSize;
      if (zeroed.offset > zeroedOffset) damage = zeroed.release(zeroedOffset);
      if (unsafe.offset > unsafeOffset) damage = unsafe.release(unsafeOffset) ?? damage;
    }
    if (damage) throw damageError(damage);
    return result;
  }

  /**
   * Calls `work` and returns its result. Meanwhile this scratch returns ordinary arrays, unless
   * `work` opens a scope of its own. Use it inside a scope for whatever must outlive that scope: a
   * user's callback, or a table that is built at first use.
   */
  unpooled<R>(work: () => R): R {
    checkWork(work);
    const wasPooling = this.#isPooling;
    this.#isPooling = false;
    try {
      return callWithoutInlining(work);
    } finally {
      this.#isPooling = wasPooling;
    }
  }

  /** The bytes that the live arrays take in both stacks, with one guard. */
  get #size(): number {
    return this.#zeroed.offset + this.#unsafe.offset - FIRST_OFFSET;
  }

  #createStacks(): void {
    this.#isDebugging = Scratch.debug;
    [this.#zeroed, this.#unsafe] = [true, false].map((isZeroed) =>
      Scratch.debug ? new DebugAllocator(isZeroed) : new StackAllocator(isZeroed, this.#maxSize)
    );
  }

  #allocateUnsafe(type: ViewType, length: number): ArrayBufferView {
    if (isCount(length)) return this.#allocate(this.#unsafe, type, length);
    throw invalidCount("allocate array", "length", length);
  }

  /** A subclass is not pooled, because its constructor may do more than make a view. */
  #pools(type: ViewType): boolean {
    return this.#isPooling && isBuiltInArrayType(type);
  }

  #allocate(stack: Allocator, type: ViewType, length: number): ArrayBufferView {
    if (!this.#pools(type)) return newArray(type, length);
    // An empty array takes room too, so that its offset tells which scope it belongs to.
    const size = 8 * Math.ceil(length * type.BYTES_PER_ELEMENT / 8) || 8;
    const pooled = this.#size + size <= this.#maxSize && stack.allocate(type, length, size);
    if (pooled) return pooled;
    const array = newArray(type, length);
    this.#excessSize += size;
    return array;
  }

  #allocateCopy(type: ViewType, argument: unknown): ArrayBufferView {
    if (!this.#pools(type)) return newArray(type, argument);
    let values = argument as Uint8Array | number[];
    if (Array.isArray(argument)) {
      // Like the constructor, read the whole list before any `valueOf` runs.
      values = [...argument];
    } else if (!builtInProperty(argument, Symbol.toStringTag)) {
      // Only a typed array is copied directly. The constructor interprets any other argument, and
      // makes a view if that is an `ArrayBuffer`.
      values = newArray(type, argument);
      if (values.buffer === argument) return values;
    }
    const length = Array.isArray(values) ? values.length : builtInProperty(values, "length");
    const array = this.#allocate(this.#zeroed, type, length as number) as Uint8Array;
    array.set(values);
    return array;
  }

  /** Returns what a scope that began at these offsets may give to its caller, or throws. */
  #makeSafe(result: object, zeroedOffset: number, unsafeOffset: number): unknown {
    const zeroed = this.#zeroed, unsafe = this.#unsafe;
    // A proxy in the result could allocate, and must not get an array that is about to be released.
    this.#isPooling = false;
    if (typeof (result as PromiseLike<unknown>).then === "function") {
      // The async work goes on, and can reach the arrays of the enclosing scopes too.
      zeroed.abandon();
      unsafe.abandon();
      throw new TypeError("Cannot run scope: work must be synchronous");
    }
    refuseIterator(result);
    if (zeroed.offset === zeroedOffset && unsafe.offset === unsafeOffset) return result;
    return copyReleasedViews(
      result,
      (value) => zeroed.holds(value, zeroedOffset) || unsafe.holds(value, unsafeOffset),
    );
  }

  #updatePeakSize(): void {
    const size = this.#size + this.#excessSize;
    if (size > this.#peakSize && size > FIRST_OFFSET) this.#peakSize = size;
  }
}

function checkWork(work: unknown): void {
  if (typeof work !== "function") throw new TypeError("Cannot run scope: work must be a function");
}

/** Reads a property as every typed array inherits it, whatever `value` overrides. */
function builtInProperty(value: unknown, key: PropertyKey): unknown {
  return Reflect.get(Uint8Array.prototype, key, value);
}

function newArray(type: unknown, argument: unknown): Uint8Array {
  if (!(type as Uint8ArrayConstructor | undefined)?.prototype?.subarray) {
    throw new TypeError("Cannot allocate array: type must be a typed array's constructor");
  }
  return new (type as Uint8ArrayConstructor)(argument as number);
}

function damageError(damage: Damage): Error {
  const message = `Cannot run scope: the buffer of its arrays was ${damage}`;
  return damage === "transferred"
    ? new PoolError("released", message)
    : new TypeError(`${message} by code that ignores byteOffset`);
}
