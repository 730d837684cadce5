// Replaces the global constructors of typed arrays with wrappers that a script cannot tell from
// them.
//
// `from`, `of`, `slice`, `map` and `filter` need no wrappers. They make their result with `this` or
// with the array's `constructor`, and both now lead here.

import { Buffer as NodeBuffer } from "node:buffer";
import { isAnyArrayBuffer } from "node:util/types";

export type Allocated = Uint8Array | ArrayBuffer;

/** `allocateAgain(length)` makes another array like the new one, without being observed. */
export type Observer = (
  array: Allocated,
  bytes: number,
  length: number,
  allocateAgain: (length: number) => Allocated,
) => void;

/** Is told of each array that `subarray` is called on. */
type ViewObserver = (array: Uint8Array) => void;

const TYPED_ARRAYS = [
  ...["Int8", "Uint8", "Uint8Clamped", "Int16", "Uint16", "Int32", "Uint32"],
  ...["Float16", "Float32", "Float64", "BigInt64", "BigUint64"],
].map((element) => `${element}Array`);

export function observeAllocations(observe: Observer, observeView?: ViewObserver): void {
  // The functions of `Buffer` call each other, and on Deno they call the global constructors.
  let isInBufferCall = false;
  const observeOnce: Observer = (array, bytes, length, allocateAgain) => {
    if (!isInBufferCall) observe(array, bytes, length, allocateAgain);
  };
  for (const name of [...TYPED_ARRAYS, "ArrayBuffer"]) {
    if (name in globalThis) wrapConstructor(name, observeOnce, observeView);
  }

  const { alloc, allocUnsafe, allocUnsafeSlow } = NodeBuffer;
  const repeats = { alloc, allocUnsafe, allocUnsafeSlow, from: allocUnsafe, concat: allocUnsafe };
  for (const [name, allocateAgain] of Object.entries(repeats)) {
    const original = Reflect.get(NodeBuffer, name);
    const wrapper = function (
      this: unknown,
      first: unknown,
      second: unknown,
      third: unknown,
    ): Uint8Array {
      if (isInBufferCall) return original.call(this, first, second, third);
      isInBufferCall = true;
      try {
        const result: Uint8Array = original.call(this, first, second, third);
        if (!isBuffer(first)) observe(result, result.length, result.length, allocateAgain);
        return result;
      } finally {
        isInBufferCall = false;
      }
    };
    Reflect.set(NodeBuffer, name, Object.defineProperty(wrapper, "name", { value: name }));
  }
  Object.setPrototypeOf(NodeBuffer, Uint8Array);
}

const RealArrayBuffer = ArrayBuffer;

function isBuffer(value: unknown): boolean {
  return typeof value === "object" &&
    (value instanceof RealArrayBuffer || !Array.isArray(value) && isAnyArrayBuffer(value));
}

function wrapConstructor(name: string, observe: Observer, observeView?: ViewObserver): void {
  const Original: Uint8ArrayConstructor = Reflect.get(globalThis, name);
  const elementSize = Original.BYTES_PER_ELEMENT ?? 1;
  // Code of its own for each type, because Bun allocates much faster where it knows the type.
  const allocateAgain = new Function(name, `return (length) => new ${name}(length);`)(Original);

  function Wrapper(first: ArrayBuffer, second?: number, third?: number): Uint8Array {
    // Without `new`, this throws the engine's own error.
    if (new.target === undefined) return Reflect.apply(Original, undefined, []);
    const result: Uint8Array = new.target === Wrapper
      ? new Original(first, second, third)
      : Reflect.construct(Original, [first, second, third], new.target);
    if (!isBuffer(first)) {
      const bytes = result.byteLength;
      observe(result, bytes, bytes / elementSize, allocateAgain);
    }
    return result;
  }

  Object.defineProperties(Wrapper, Object.getOwnPropertyDescriptors(Original));
  Object.setPrototypeOf(Wrapper, Object.getPrototypeOf(Original));
  Object.defineProperty(Original.prototype, "constructor", { value: Wrapper });
  Reflect.set(globalThis, name, Wrapper);
  if (name !== "ArrayBuffer") wrapSubarray(Original, observeView);
}

/**
 * Once `constructor` is replaced, the engine's own `subarray` takes about three times as long. That
 * would make allocating look like a smaller part of the time, so this one handles the usual calls.
 */
function wrapSubarray(Original: Uint8ArrayConstructor, observeView?: ViewObserver): void {
  const { prototype, BYTES_PER_ELEMENT } = Original;
  const { subarray: original, constructor: Wrapper } = prototype;
  function subarray(this: Uint8Array, start: number = 0, end?: number): Uint8Array {
    observeView?.(this);
    const { buffer, length } = this;
    const last = end === undefined ? length : end;
    const isUsual = this.constructor === Wrapper && (buffer as ArrayBuffer).resizable === false &&
      Number.isInteger(start) && Number.isInteger(last) && start >= 0 && start < last &&
      last <= length;
    return isUsual
      ? new Original(buffer, this.byteOffset + start * BYTES_PER_ELEMENT, last - start)
      : original.call(this, start, end);
  }
  Object.defineProperty(prototype, "subarray", {
    value: subarray,
    writable: true,
    configurable: true,
  });
}
