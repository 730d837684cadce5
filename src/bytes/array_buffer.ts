// The `ArrayBuffer` features that older runtimes lack, each with its way of saying so.

export function canTransfer(): boolean {
  return typeof ArrayBuffer.prototype.transferToFixedLength === "function";
}

/** Moves the bytes to a new `ArrayBuffer` and detaches this one, if the runtime can and will. */
export function tryTransfer(buffer: ArrayBuffer, size?: number): ArrayBuffer | undefined {
  if (!canTransfer()) return undefined;
  try {
    return buffer.transferToFixedLength(size);
  } catch {
    // Native code has locked it.
    return undefined;
  }
}

/** Gives the memory back now, rather than at some later collection. */
export function discard(buffer: ArrayBuffer): void {
  if (tryTransfer(buffer, 0) === undefined && buffer.resizable) buffer.resize(0);
}

/** An empty resizable buffer, unless the runtime has none or refuses the address space. */
export function tryResizable(maxByteLength: number): ArrayBuffer | undefined {
  try {
    const buffer = new ArrayBuffer(0, { maxByteLength });
    return buffer.resizable ? buffer : undefined;
  } catch {
    return undefined;
  }
}

/** True for an `ArrayBuffer` of any realm, and false for a shared one. */
export function isArrayBuffer(value: unknown): value is ArrayBuffer {
  return Object.prototype.toString.call(value) === "[object ArrayBuffer]";
}
