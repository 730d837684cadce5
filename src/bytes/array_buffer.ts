// Helpers for `ArrayBuffer`s, including the features that older runtimes lack.

import { checkBytes, detachedArgumentError, invalid, isBytes } from "../common/check.ts";

export function canTransfer(): boolean {
  return typeof ArrayBuffer.prototype.transferToFixedLength === "function";
}

/**
 * Moves the bytes to a new `ArrayBuffer` and detaches `buffer`. Returns undefined if the runtime
 * has no `transfer`, or refuses it.
 */
export function tryTransfer(buffer: ArrayBuffer, size?: number): ArrayBuffer | undefined {
  try {
    return buffer.transferToFixedLength?.(size);
  } catch {
    // The buffer cannot be detached, for instance because native code is using it.
    return undefined;
  }
}

/**
 * Like `tryTransfer`, but a runtime without `transfer` takes the slow way through
 * `structuredClone`.
 */
export function tryMove(buffer: ArrayBuffer): ArrayBuffer | undefined {
  try {
    const moved = buffer.transferToFixedLength?.() ??
      structuredClone(buffer, { transfer: [buffer] });
    // Node 20 copies a buffer that it may not detach, and reports nothing.
    if (buffer.byteLength === 0) return moved;
  } catch {
    // The buffer cannot be detached.
  }
}

/** True for an `ArrayBuffer` of any realm, and false for a shared one. */
export function isArrayBuffer(value: unknown): value is ArrayBuffer {
  return Object.prototype.toString.call(value) === "[object ArrayBuffer]";
}

/** Returns the `ArrayBuffer` of a view, and any other object as it is. */
export function bufferOf(value: object): object {
  return ArrayBuffer.isView(value) ? value.buffer : value;
}

export function isBinary(value: unknown): value is ArrayBufferView | ArrayBuffer {
  return ArrayBuffer.isView(value) || isArrayBuffer(value);
}

/** Checks any binary data, and returns a view of its present bytes. */
export function asBytes(action: string, data: ArrayBufferView | ArrayBuffer): Uint8Array {
  if (!isBinary(data)) {
    const expected = "a Uint8Array, another typed array, a DataView or an ArrayBuffer";
    throw invalid(action, "bytes", expected, data);
  }
  if (isBytes(data)) {
    checkBytes(action, "bytes", data);
    return data;
  }
  try {
    const view = ArrayBuffer.isView(data) ? data : new DataView(data);
    // A typed array that has lost its bytes looks empty, but its methods throw.
    (view as Partial<Uint8Array>).at?.(0);
    return new Uint8Array(view.buffer, view.byteOffset, view.byteLength);
  } catch {
    throw detachedArgumentError(action, "bytes");
  }
}

/** Joins arrays that have `length` bytes in all. */
export function concat(arrays: readonly Uint8Array[], length: number): Uint8Array<ArrayBuffer> {
  const result = new Uint8Array(length);
  arrays.reduce((at, array) => (result.set(array, at), at + array.length), 0);
  return result;
}
