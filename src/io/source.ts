import type { ByteQueue } from "../bytes/byte_queue.ts";
import { checkBytes, invalid } from "../common/check.ts";
import { type Chunks, iteratorChunks, streamChunks } from "./chunks.ts";
import { checkCount, MAX_EMPTY_CALLS, stalled } from "./progress.ts";

/** Reads into the given array, as `Deno.FsFile` does. */
export interface Reader {
  /** Resolves to the number of bytes read, or to `null` at the end. */
  read(target: Uint8Array): Promise<number | null>;
}

/** Where bytes come from. */
export type Source = ReadableStream<Uint8Array> | AsyncIterable<Uint8Array> | Reader;

/** Any source, in one shape. Its calls must not overlap. */
export interface Inlet {
  /** Adds 1 to `max` bytes to the queue and resolves to their count, or to 0 at the end. */
  fill(queue: ByteQueue, max: number): Promise<number>;
  /** Says whether the source goes on, at the price of what it takes to find out. */
  hasMore(): Promise<boolean>;
  /** Lets go of the source. A pending `fill` no longer changes its queue. */
  close(): void;
}

const ACTION = "read from source";

/** `readSize` is the room to make for a source that reads into the queue, once that has none. */
export function inletFor(source: Source, readSize: number): Inlet {
  const shape = source as Partial<ReadableStream & AsyncIterable<Uint8Array> & Reader> | undefined;
  if (typeof shape?.getReader === "function") {
    return new ChunkInlet(() => streamChunks(source as ReadableStream<Uint8Array>));
  }
  // Before `read`, which Node's streams also have, with another meaning.
  if (typeof shape?.[Symbol.asyncIterator] === "function") {
    return new ChunkInlet(() => iteratorChunks(source as AsyncIterable<Uint8Array>));
  }
  if (typeof shape?.read === "function") return new ReaderInlet(source as Reader, readSize);
  throw invalid(ACTION, "source", "a ReadableStream, an async iterable or { read }", source);
}

/** Copies chunks, and borrows nothing while it waits for one. */
class ChunkInlet implements Inlet {
  readonly #open: () => Chunks;
  #chunks: Chunks | undefined;
  /** What the last `fill` had no room for. */
  #rest: Uint8Array | undefined;
  #closed = false;

  constructor(open: () => Chunks) {
    this.#open = open;
  }

  async fill(queue: ByteQueue, max: number): Promise<number> {
    if (this.#rest === undefined) await this.hasMore();
    const chunk = this.#rest;
    if (chunk === undefined) return 0;
    checkBytes(ACTION, "each chunk", chunk);
    const count = Math.min(max, chunk.length);
    queue.append([count < chunk.length ? chunk.subarray(0, count) : chunk], count);
    this.#rest = count < chunk.length ? chunk.subarray(count) : undefined;
    return count;
  }

  async hasMore(): Promise<boolean> {
    // Empty chunks are legal and cheap, so they get more patience than empty reads.
    for (let empty = 0; this.#rest === undefined && !this.#closed; empty++) {
      if (empty === 100 * MAX_EMPTY_CALLS) throw stalled(ACTION, "source");
      const { done, value } = await (this.#chunks ??= this.#open()).next();
      if (done) this.#release(true);
      if (this.#closed) break;
      checkBytes(ACTION, "each chunk", value!);
      if (value!.length > 0) this.#rest = value;
    }
    return this.#rest !== undefined;
  }

  close(): void {
    this.#release(false);
  }

  #release(finished: boolean): void {
    this.#closed = true;
    this.#chunks?.release(finished);
    this.#chunks = this.#rest = undefined;
  }
}

/** Lets the source read straight into the queue's storage. */
class ReaderInlet implements Inlet {
  readonly #reader: Reader;
  readonly #readSize: number;
  #closed = false;

  constructor(reader: Reader, readSize: number) {
    this.#reader = reader;
    this.#readSize = readSize;
  }

  async fill(queue: ByteQueue, max: number): Promise<number> {
    queue.checkAttached();
    if (queue.end === queue.data.length) queue.reserve(Math.min(max, this.#readSize));
    const { data } = queue;
    const target = queue.range(queue.end, Math.min(max, data.length - queue.end));
    return await queue.whilePinned(target, async () => {
      const count = await this.#read(target);
      if (this.#closed) return 0;
      queue.checkAttached();
      // A large queue that was read meanwhile has moved, and then the bytes must follow it.
      if (queue.data === data) queue.end += count;
      else queue.append([target.subarray(0, count)], count);
      return count;
    });
  }

  async hasMore(): Promise<boolean> {
    return await this.#read(new Uint8Array(1)) > 0;
  }

  close(): void {
    this.#closed = true;
  }

  async #read(target: Uint8Array): Promise<number> {
    const size = target.length;
    for (let empty = 0; empty < MAX_EMPTY_CALLS; empty++) {
      const count = await this.#reader.read(target);
      if (count === null || this.#closed) return 0;
      if (checkCount(ACTION, count, size) > 0) return count;
    }
    throw stalled(ACTION, "source");
  }
}
