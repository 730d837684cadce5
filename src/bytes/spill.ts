import { discard, tryResizable } from "./array_buffer.ts";
import type { Storage } from "./storage.ts";

/** The most address space to reserve. Content beyond it grows by copying. */
const MAX_RESERVATION = 2 ** 32;
/** Few system calls, and few untouched pages, which V8 would fault in on shrinking. */
const STEP = 2 ** 20;

/**
 * The body of a large queue, in a resizable `ArrayBuffer` that grows in place. Bytes only enter and
 * leave in bulk: single stores to such a buffer are slow, would slow every access site that met
 * it, and several Web APIs refuse it.
 */
export class Spill {
  length: number = 0;
  readonly #buffer: ArrayBuffer;
  readonly #data: Uint8Array;
  readonly #storage: Storage;

  static tryCreate(storage: Storage, maxCapacity: number): Spill | undefined {
    const buffer = tryResizable(Math.min(maxCapacity, MAX_RESERVATION));
    return buffer === undefined ? undefined : new Spill(storage, buffer);
  }

  constructor(storage: Storage, buffer: ArrayBuffer) {
    this.#storage = storage;
    this.#buffer = buffer;
    this.#data = new Uint8Array(buffer);
  }

  /** Makes room for `length` bytes in all, and says whether it could. */
  tryHold(length: number): boolean {
    const { byteLength, maxByteLength } = this.#buffer;
    if (length <= byteLength) return true;
    try {
      this.#resize(Math.max(length, Math.min(byteLength + STEP, maxByteLength)));
      return true;
    } catch {
      return false;
    }
  }

  /** There must be room. */
  push(bytes: Uint8Array): void {
    this.#data.set(bytes, this.length);
    this.length += bytes.length;
  }

  copyTo(target: Uint8Array): void {
    target.set(this.#data.subarray(0, this.length));
  }

  /** Copies from the end backwards and shrinks as it goes, so the bytes never exist twice. */
  moveTo(target: Uint8Array): void {
    while (this.length > 0) {
      const from = Math.max(0, this.length - 4 * STEP);
      target.set(this.#data.subarray(from, this.length), from);
      if (this.#storage.wipe) this.#data.fill(0, from, this.length);
      this.#resize(this.length = from);
    }
    this.free();
  }

  free(): void {
    if (this.#storage.wipe) this.#data.fill(0, 0, this.length);
    this.#storage.unpooledBytes -= this.#buffer.byteLength;
    discard(this.#buffer);
  }

  #resize(size: number): void {
    const before = this.#buffer.byteLength;
    this.#buffer.resize(size);
    this.#storage.unpooledBytes += size - before;
  }
}
