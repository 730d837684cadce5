import { whilePinned } from "../bytes/pinning.ts";
import { isAbortOf } from "../common/abort.ts";
import { checkBytes } from "../common/check.ts";
import { PoolError } from "../common/pool_error.ts";
import type { ByteQueue } from "../queue/byte_queue.ts";
import { adaptSource } from "./adapt_source.ts";
import { type Backlog, backlogs, rewindableError, takeBacklog } from "./backlog.ts";
import { isNodeReadable } from "./node_source_adapter.ts";
import { StreamWatch } from "./node_stream.ts";
import { EventLoopYielder, MAX_EMPTY_CALLS, stalledError } from "./progress.ts";
import {
  type ChunkSourceAdapter,
  READ_ACTION,
  type ReadIntoSourceAdapter,
  type SourceAdapter,
} from "./source_adapter.ts";
import type { Source } from "./source_and_sink.ts";

/** The sources that cannot start again, and whose first bytes have been used. */
const partlyUsed = /* @__PURE__ */ new WeakSet<Source>();

/**
 * Reads from any kind of source into a queue, through its adapter. Calls on one reader must not
 * overlap.
 */
export class SourceReader {
  /**
   * The signal of the call that is reading. The source may share it, and reject with its reason.
   */
  signal: AbortSignal | undefined;
  readonly #source: Source;
  readonly #adapter: SourceAdapter;
  readonly #readSize: number;
  readonly #yielder = new EventLoopYielder();
  /** Undefined until the first call. */
  #backlog: Backlog | undefined;
  /** The source's `generation` at the latest call. */
  #generation: unknown;
  /** The number of bytes that this reader has added to its queue. */
  #delivered: number = 0;
  /** Whether the source has ended or failed, and so has no more to lose. */
  #isFinished: boolean = false;
  #isClosed: boolean = false;
  /**
   * The latest call to the source. If `#isReading` is set when this reader closes, the next reader
   * must wait for that call.
   */
  #inFlight: Promise<unknown> | undefined;
  #isReading: boolean = false;
  #watch: StreamWatch | undefined;

  /**
   * `readSize` is how much room to add to a full queue, for a source that reads into our storage.
   */
  constructor(source: Source, readSize: number, sink?: object) {
    this.#source = source;
    this.#adapter = adaptSource(source, (error) => isAbortOf(this.signal, error), sink);
    this.#readSize = readSize;
  }

  /** Whether `queue`, which only this reader fills, starts with the source's very first byte. */
  isAtStart(queue: ByteQueue): boolean {
    return queue.length === this.#delivered && !partlyUsed.has(this.#source);
  }

  /** Whether the source gives chunks, and so needs no room in the queue while we wait. */
  get givesChunks(): boolean {
    return "next" in this.#adapter;
  }

  /** Keeps a Node stream that fails before the first read from ending the process. */
  watch(): void {
    if (isNodeReadable(this.#source)) this.#watch = new StreamWatch(this.#source, () => {});
  }

  /** Adds 1 to `max` bytes to the queue and resolves to their count, or to 0 at the end. */
  fill(queue: ByteQueue, max: number): Promise<number> {
    return this.#inFlight = this.#fill(queue, max);
  }

  /**
   * This is one long function because each nested promise would cost as much as copying a small
   * chunk. Without a queue, it only waits until the backlog has a chunk.
   */
  async #fill(queue: ByteQueue | undefined, max: number): Promise<number> {
    const { chunks } = this.#takeBacklog();
    const wait = this.#whenReady() ?? this.#yielder.yieldIfDue();
    if (wait !== undefined) await wait;
    const adapter = this.#adapter;
    for (let empty = 0; chunks.length === 0 && !this.#isClosed && !this.#isFinished; empty++) {
      if ("read" in adapter) return await this.#readInto(queue!, max, adapter);
      // Empty chunks are legal and cheap, so more are allowed than empty reads.
      if (empty === 100 * MAX_EMPTY_CALLS) throw stalledError(READ_ACTION, "source");
      let step;
      try {
        this.#isReading = true;
        step = await adapter.next();
      } catch (error) {
        this.#finish(adapter);
        throw error;
      } finally {
        this.#isReading = false;
      }
      if (step.done) this.#finish(adapter);
      else checkBytes(READ_ACTION, "each chunk", step.value!);
      if (!step.done && step.value!.length > 0) chunks.push(step.value!);
    }
    if (this.#isClosed || chunks.length === 0 || queue === undefined) return 0;
    if ("read" in adapter && adapter.isRewindable) throw rewindableError();
    const [chunk] = chunks;
    checkBytes(READ_ACTION, "each chunk", chunk);
    const count = Math.min(max, chunk.length);
    const rest = count < chunk.length ? chunk.subarray(count) : undefined;
    queue.append([rest === undefined ? chunk : chunk.subarray(0, count)], count);
    if (rest === undefined) chunks.shift();
    else chunks[0] = rest;
    this.#delivered += count;
    return count;
  }

  /**
   * Resolves to whether the source has more bytes. Anything that it reads to find out is kept in
   * the backlog.
   */
  async hasMore(): Promise<boolean> {
    const { chunks } = this.#takeBacklog();
    await this.#whenReady();
    const adapter = this.#adapter;
    if (chunks.length > 0 || this.#isClosed) return chunks.length > 0;
    if ("next" in adapter) {
      await (this.#inFlight = this.#fill(undefined, 0));
    } else if (adapter.hasMore !== undefined) {
      return await adapter.hasMore();
    } else {
      await (this.#inFlight = this.#probe(adapter));
    }
    return chunks.length > 0;
  }

  /**
   * Releases the source. After this, a pending `fill` no longer changes its queue. `unused` holds
   * the bytes that the caller has read and not used, which the source's next reader must not skip.
   * If a sink is still writing them, `lateByteCount` resolves to how many it took.
   */
  close(unused?: ByteQueue, lateByteCount?: Promise<number>): void {
    const backlog = this.#backlog;
    const adapter = this.#adapter;
    const unusedCount = unused === undefined || unused.isDetached ? 0 : unused.length;
    if (this.#isClosed && unusedCount === 0) return;
    this.#isClosed = true;
    this.#watch?.stop();
    this.#yielder.stop();
    if (backlog === undefined) return;
    if ("next" in adapter && !adapter.isResumable) {
      // A source that has ended was still left early if some of its bytes were not used.
      if (!this.#isFinished || unusedCount > 0) adapter.release(false);
      return;
    }
    if (this.#generation !== adapter.generation?.()) return adapter.release(false);
    const canStartAgain = "read" in adapter && (adapter.isRewindable || "takeBack" in adapter);
    if (!canStartAgain && this.#delivered > unusedCount) partlyUsed.add(this.#source);
    const bytes = unusedCount > 0 ? unused!.copy() : undefined;
    const isBack = bytes && backlog.chunks.length === 0 && adapter.takeBack?.(bytes, lateByteCount);
    this.#saveUnused(backlog, isBack ? undefined : bytes, lateByteCount);
    const { chunks, pending } = backlog;
    while (pending === undefined && chunks.length > 0 && adapter.unread?.(chunks.at(-1)!)) {
      chunks.pop();
    }
    if (!this.#isFinished) adapter.release(false);
    if (chunks.length > 0 || pending !== undefined) backlogs.set(this.#source, backlog);
  }

  #takeBacklog(): Backlog {
    this.#generation = this.#adapter.generation?.();
    return this.#backlog ??= takeBacklog(this.#source);
  }

  #whenReady(): Promise<unknown> | undefined {
    return this.#backlog!.pending ?? this.#adapter.whenReady?.();
  }

  #saveUnused(backlog: Backlog, unused?: Uint8Array, lateByteCount?: Promise<number>): void {
    const putFirst = (bytes: Uint8Array): unknown =>
      bytes.length > 0 && backlog.chunks.unshift(bytes);
    const late = unused && lateByteCount?.then((count) => putFirst(unused.subarray(count)));
    if (late !== undefined) backlog.awaitsSink = true;
    else if (unused !== undefined) putFirst(unused);
    if (late === undefined && !this.#isReading) return;
    // Wait a tick: if the source's own code closed this reader, `#inFlight` is not assigned yet.
    const inFlight = Promise.resolve().then(() => this.#inFlight);
    const pending: Promise<unknown> = backlog.pending = Promise.allSettled([
      backlog.pending,
      late,
      inFlight,
    ]).then(() => {
      if (backlog.pending !== pending) return;
      backlog.pending = undefined;
      backlog.awaitsSink = false;
    });
  }

  async #probe(adapter: ReadIntoSourceAdapter): Promise<void> {
    const byte = new Uint8Array(1);
    this.#isReading = true;
    try {
      if (await adapter.read(byte) > 0) this.#backlog!.chunks.push(byte);
    } finally {
      this.#isReading = false;
    }
  }

  #finish(adapter: ChunkSourceAdapter): void {
    if (this.#isClosed) return;
    this.#isFinished = true;
    this.#watch?.stop();
    this.#yielder.stop();
    adapter.release(true);
  }

  async #readInto(queue: ByteQueue, max: number, adapter: ReadIntoSourceAdapter): Promise<number> {
    queue.checkAttached();
    if (queue.end === queue.data.length) queue.makeRoom(Math.min(max, this.#readSize));
    const { data } = queue;
    const size = Math.min(max, data.length - queue.end);
    const target = adapter.showsTarget ? queue.lendRoom(size) : queue.range(queue.end, size);
    return await whilePinned(queue.settings.storage, target, async () => {
      let count: number;
      try {
        this.#isReading = true;
        const result = adapter.read(target);
        // Bytes that have left a `Buffer` must be in the queue before any other code runs.
        count = typeof result === "number" ? result : await result;
      } finally {
        this.#isReading = false;
      }
      if (count === 0) this.#yielder.stop();
      if (this.#isClosed) {
        if (count > 0) this.#backlog!.chunks.push(target.slice(0, count));
        return 0;
      }
      queue.checkAttached();
      // If the queue has moved its tail meanwhile, the new bytes must be copied after it.
      if (queue.data === data) queue.end += count;
      else queue.append([target.subarray(0, count)], count);
      this.#delivered += count;
      return count;
    });
  }
}

/**
 * Calls `step` until it returns 0 or has moved `allowed` bytes, and resolves to the total. Rejects
 * with "limit" if the source has more than that. `bound` names the limit in that error.
 */
export async function readUpTo(
  sourceReader: SourceReader,
  allowed: number,
  bound: string,
  signal: AbortSignal | undefined,
  step: (max: number) => Promise<number>,
): Promise<number> {
  sourceReader.signal = signal;
  for (let total = 0;;) {
    if (signal?.aborted) throw signal.reason;
    if (total === allowed) break;
    const count = await step(allowed - total);
    if (count === 0) return total;
    total += count;
  }
  if (!await sourceReader.hasMore()) return allowed;
  throw new PoolError("limit", `Cannot ${READ_ACTION}: it has more bytes than ${bound} allows`);
}
