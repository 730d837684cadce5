import { whilePinned } from "../bytes/pinning.ts";
import { isAbortOf } from "../common/abort.ts";
import { checkBytes } from "../common/check.ts";
import { PoolError } from "../common/pool_error.ts";
import type { ByteQueue } from "../queue/byte_queue.ts";
import { adaptSource } from "./adapt_source.ts";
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

/**
 * The bytes that were read from a source but not used, in order. The source's next `SourceReader`
 * starts with them.
 */
interface Backlog {
  chunks: Uint8Array[];
  /** Work that may still add to `chunks`. It never rejects. */
  pending: Promise<unknown> | undefined;
}

const backlogs = /* @__PURE__ */ new WeakMap<Source, Backlog>();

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
  constructor(source: Source, readSize: number) {
    this.#source = source;
    this.#adapter = adaptSource(source, (error) => isAbortOf(this.signal, error));
    this.#readSize = readSize;
  }

  /** Whether the source's next reader continues where this one stops. */
  get isResumable(): boolean {
    return "read" in this.#adapter || this.#adapter.isResumable;
  }

  /**
   * Whether the source produces chunks, and unused bytes passed to `close` reach its next reader.
   */
  get acceptsUnusedBytes(): boolean {
    return "next" in this.#adapter && this.#adapter.isResumable;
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
    const { chunks, pending } = this.#takeBacklog();
    const wait = pending ?? this.#yielder.yieldIfDue();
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
    const [chunk] = chunks;
    checkBytes(READ_ACTION, "each chunk", chunk);
    const count = Math.min(max, chunk.length);
    const rest = count < chunk.length ? chunk.subarray(count) : undefined;
    queue.append([rest === undefined ? chunk : chunk.subarray(0, count)], count);
    if (rest === undefined) chunks.shift();
    else chunks[0] = rest;
    return count;
  }

  /**
   * Resolves to whether the source has more bytes. Anything that it reads to find out is kept in
   * the backlog.
   */
  async hasMore(): Promise<boolean> {
    const { chunks, pending } = this.#takeBacklog();
    if (pending !== undefined) await pending;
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
   * Releases the source. After this, a pending `fill` no longer changes its queue. `unused` is what
   * the caller read but wants the source's next reader to get, or a promise of that.
   */
  close(unused?: Uint8Array | Promise<Uint8Array>): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    this.#watch?.stop();
    this.#yielder.stop();
    const backlog = this.#backlog;
    const adapter = this.#adapter;
    if (backlog === undefined) return;
    if (this.isResumable) this.#saveUnused(backlog, unused);
    else backlog.chunks.length = 0;
    const { chunks, pending } = backlog;
    while (pending === undefined && chunks.length > 0 && adapter.unread?.(chunks.at(-1)!)) {
      chunks.pop();
    }
    if (!this.#isFinished || "read" in adapter) adapter.release(false);
    const isWorthKeeping = backlog.chunks.length > 0 || backlog.pending;
    if (this.isResumable && isWorthKeeping) backlogs.set(this.#source, backlog);
  }

  #takeBacklog(): Backlog {
    if (this.#backlog !== undefined) return this.#backlog;
    const backlog = backlogs.get(this.#source) ?? { chunks: [], pending: undefined };
    backlogs.delete(this.#source);
    return this.#backlog = backlog;
  }

  #saveUnused(backlog: Backlog, unused: Uint8Array | Promise<Uint8Array> | undefined): void {
    const putFirst = (bytes: Uint8Array): unknown =>
      bytes.length > 0 && backlog.chunks.unshift(bytes);
    if (unused instanceof Uint8Array) putFirst(unused);
    const late = unused instanceof Promise ? unused.then(putFirst) : undefined;
    if (late === undefined && !this.#isReading) return;
    // Wait a tick: if the source's own code closed this reader, `#inFlight` is not assigned yet.
    const inFlight = Promise.resolve().then(() => this.#inFlight);
    const pending: Promise<unknown> = backlog.pending = Promise.allSettled([
      backlog.pending,
      late,
      inFlight,
    ]).then(() => {
      if (backlog.pending === pending) backlog.pending = undefined;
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
        count = await adapter.read(target);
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
