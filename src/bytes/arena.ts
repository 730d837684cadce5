import { checkInteger, checkOptions } from "../common/check.ts";
import { supportUsing } from "../common/dispose.ts";
import { showAs } from "../common/inspect.ts";
import { freedError } from "../common/lease.ts";
import type { Block } from "./block.ts";
import { storageOf, type StorageOptions } from "./byte_pool.ts";
import type { Storage } from "./storage.ts";
import { byteLengthOf, construct, type TypedArrayConstructor } from "./typed_array.ts";

/** Each chunk is zeroed whole, so a larger one would tax arenas that need little. */
const CHUNK_SIZE = 8 * 1024;
/** Suits every element type, so any view can be recast as any other. */
const ALIGNMENT = 8;

/**
 * Cuts many small arrays from pooled chunks, and takes them all back at once.
 *
 * @example
 * ```ts
 * import { Arena } from "@x/pool";
 *
 * const arena = new Arena();
 * const key = arena.alloc(32);
 * const weights = arena.allocArray(Float32Array, 100);
 * console.log(key.length, weights.length); // 32 100
 * arena.free();
 * ```
 */
export class Arena {
  readonly #storage: Storage;
  /** Undefined once freed. */
  #blocks: Block[] | undefined = [];
  #chunk: Block | undefined;
  #used: number = 0;
  /** Where in its block the latest allocation starts. */
  #offset: number = 0;

  static {
    supportUsing(this, "dispose");
    showAs(this, "Arena", (arena) => ({ blocks: arena.#openBlocks().length }));
  }

  /** Creates an arena that holds nothing yet. */
  constructor(options: StorageOptions = {}) {
    checkOptions("create arena", options, ["bytes"]);
    this.#storage = storageOf("create arena", options.bytes);
  }

  /**
   * Lends `size` zero bytes, aligned to 8, until `reset()` or `free()`.
   *
   * @throws {RangeError} If `size` is negative or no integer.
   * @throws {PoolError} `"released"` after `free()`.
   */
  alloc(size: number): Uint8Array<ArrayBuffer> {
    const buffer = this.#cut(checkInteger("allocate bytes", "size", size));
    return new Uint8Array(buffer, this.#offset, size);
  }

  /** The same as `alloc`, for a typed array of `length` elements. */
  allocArray<T>(type: TypedArrayConstructor<T>, length: number): T {
    const buffer = this.#cut(byteLengthOf("allocate array", type, length));
    return construct(type, buffer, this.#offset, length);
  }

  /** Takes every array back, and returns the storage to the pool. */
  reset(): void {
    const blocks = this.#openBlocks();
    this.#chunk = undefined;
    while (blocks.length > 0) this.#storage.release(blocks.pop()!);
  }

  /** The same as `reset()`, but the arena cannot be used again. Safe to repeat. */
  free(): void {
    if (this.#blocks !== undefined) this.reset();
    this.#blocks = undefined;
  }

  /** The same as `free()`. */
  [Symbol.dispose](): void {
    this.free();
  }

  #openBlocks(): Block[] {
    if (this.#blocks === undefined) throw freedError("arena");
    return this.#blocks;
  }

  /** Reserves `size` bytes at `#offset` in the returned buffer. */
  #cut(size: number): ArrayBuffer {
    const chunk = this.#chunk;
    const offset = (this.#used + ALIGNMENT - 1) & -ALIGNMENT;
    // A detached chunk has length 0, and is passed over like a full one.
    if (chunk === undefined || offset + Math.max(size, 1) > chunk.data.length) {
      return this.#cutFromNewBlock(size);
    }
    this.#offset = offset;
    this.#used = offset + size;
    return chunk.buffer;
  }

  #cutFromNewBlock(size: number): ArrayBuffer {
    const blocks = this.#openBlocks();
    const chunkSize = Math.min(CHUNK_SIZE, this.#storage.classes.maxSize);
    // A large array gets a block to itself, so that the rest of the chunk is not wasted.
    const alone = size > chunkSize / 2;
    const block = this.#storage.borrowZeroed(alone ? size : chunkSize);
    blocks.push(block);
    if (!alone) {
      this.#chunk = block;
      this.#used = size;
    }
    this.#offset = 0;
    return block.buffer;
  }
}
