import type { Block } from "../../bytes/block.ts";
import type { Storage } from "../../bytes/storage.ts";

/** The circular storage of a `RingBuffer`. It holds a block only while it is not empty. */
export class Ring {
  readonly capacity: number;
  length: number = 0;
  readonly #storage: Storage;
  readonly #callSite: string | undefined;
  #block: Block | undefined;
  #head: number = 0;

  constructor(storage: Storage, capacity: number) {
    this.#storage = storage;
    this.#callSite = storage.callSite();
    this.capacity = capacity;
  }

  /** Copies in as much of `bytes`, from `offset` on, as fits. */
  push(bytes: Uint8Array, offset: number): number {
    this.#block?.checkAttached();
    const count = Math.min(bytes.length - offset, this.capacity - this.length);
    if (count === 0) return 0;
    const { data } = this.#block ??= this.#storage.borrow(this.capacity, this.#callSite);
    const tail = (this.#head + this.length) % this.capacity;
    const beforeWrap = Math.min(count, this.capacity - tail);
    data.set(
      beforeWrap === bytes.length ? bytes : bytes.subarray(offset, offset + beforeWrap),
      tail,
    );
    if (beforeWrap < count) data.set(bytes.subarray(offset + beforeWrap, offset + count));
    this.length += count;
    return count;
  }

  /** Moves as much as fits into `target`. */
  shift(target: Uint8Array): number {
    this.#block?.checkAttached();
    const count = Math.min(target.length, this.length);
    if (count === 0) return 0;
    const { buffer } = this.#block!;
    const beforeWrap = Math.min(count, this.capacity - this.#head);
    target.set(new Uint8Array(buffer, this.#head, beforeWrap));
    if (beforeWrap < count) target.set(new Uint8Array(buffer, 0, count - beforeWrap), beforeWrap);
    this.#head = (this.#head + count) % this.capacity;
    this.length -= count;
    if (this.length === 0) this.clear();
    return count;
  }

  clear(): void {
    if (this.#block !== undefined) this.#storage.release(this.#block);
    this.#block = undefined;
    this.#head = this.length = 0;
  }
}
