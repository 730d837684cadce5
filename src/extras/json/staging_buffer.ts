import { appendJsonText, appendText } from "../../buffer/append.ts";
import { type Buffer, checkedQueue, uncheckedQueue } from "../../buffer/buffer.ts";
import { PoolError } from "../../common/pool_error.ts";
import { MAX_ESCAPE_LENGTH, QUOTE, tryQuoteAscii } from "../../format/json.ts";
import { SHORT_TEXT, writeUtf8 } from "../../format/text.ts";
import type { ByteQueue } from "../../queue/byte_queue.ts";
import { STAGING_SIZE, Workspace } from "./workspace.ts";

/**
 * The longest label that is written from pre-encoded words, in bytes, including its punctuation.
 */
export const MAX_ENCODED_KEY = 128;
/**
 * Up to this position, the staging buffer has room for such a label, a short value and punctuation.
 */
export const MAX_POSITION: number = STAGING_SIZE - MAX_ENCODED_KEY - 4 * SHORT_TEXT;

/**
 * Results up to this length are copied through cached views, whose lengths are multiples of 32
 * bytes.
 */
const MAX_ROUNDED = 1024;

/**
 * A getter may use an encoder while the outer call's staging buffer is in use. Buffers are cached
 * up to this nesting depth.
 */
const KEPT_STAGING_BUFFERS = 4;
/** The cached staging buffers, indexed by `+mayCompile` and then by depth. */
const stagingBuffers: (StagingBuffer | undefined)[][] = [[], []];
let depth = 0;

/** `finish` or `abandon` must follow. */
export function openStagingBuffer(buffer: Buffer, mayCompile: boolean): StagingBuffer {
  const staging = depth < KEPT_STAGING_BUFFERS
    ? stagingBuffers[+mayCompile][depth] ??= new StagingBuffer(mayCompile)
    : new StagingBuffer(false);
  depth++;
  staging.open(buffer);
  return staging;
}

/**
 * Collects one call's JSON before it is appended to the user's buffer. So a getter that runs in the
 * middle of a record never sees half a record in that buffer.
 *
 * The write functions take `at`, the number of bytes staged so far, and return its new value.
 */
export class StagingBuffer {
  readonly data: Uint8Array<ArrayBuffer>;
  readonly dataView: DataView;
  readonly #workspace: Workspace;
  readonly #roundedViews: (Uint8Array | undefined)[] = Array.from({ length: MAX_ROUNDED / 32 + 1 });
  #buffer: Buffer | undefined = undefined;
  /** The buffer's length before and after the bytes that this call has added, or -1 for none. */
  #first: number = -1;
  #last: number = -1;
  /** The queue's `version` when those lengths were taken. */
  #version: number = 0;
  /** Whether those bytes end inside a JSON value, where no others may follow. */
  #isMidValue: boolean = false;

  constructor(mayCompile: boolean) {
    this.#workspace = new Workspace(mayCompile);
    this.data = this.#workspace.data;
    this.dataView = this.#workspace.dataView;
  }

  open(buffer: Buffer): void {
    this.#buffer = buffer;
    this.#first = -1;
  }

  /** Sends the rest, and ends the call. */
  finish(at: number): void {
    const isWhole = this.#first < 0;
    if (!isWhole || !this.#tryCopyShort(uncheckedQueue(this.#buffer!), at)) this.send(at, false);
    this.#close();
  }

  /** Ends a call that failed, and takes back what it has sent. */
  abandon(): void {
    // Always wipe, because a freed buffer cannot tell us whether its pool does.
    this.#workspace.wipeStaging(STAGING_SIZE);
    try {
      const queue = checkedQueue(this.#buffer!);
      if (this.#first >= 0 && !queue.isStale(this.#version)) queue.rollBack(this.#first);
    } catch {
      // The buffer is gone or busy, and the caller's own error says more.
    }
    this.#close();
  }

  /**
   * Sends the staged bytes if little room is left. Returns a position of at most `MAX_POSITION`.
   */
  makeRoom(at: number): number {
    return at <= MAX_POSITION ? at : this.send(at, true);
  }

  /**
   * Sends the staged bytes if they fill half the space, so that a send in the middle of a record is
   * rare.
   */
  betweenRecords(at: number, isMidValue: boolean): number {
    return at > STAGING_SIZE / 2 ? this.send(at, isMidValue) : at;
  }

  /** Appends the staged bytes to the user's buffer. */
  send(at: number, isMidValue: boolean): 0 {
    const queue = this.#checkedQueue();
    queue.append([new Uint8Array(this.data.buffer, 0, at)], at);
    this.#last = queue.length;
    this.#isMidValue = isMidValue;
    if (queue.settings.storage.wipe) this.#workspace.wipeStaging(at);
    return 0;
  }

  /** Writes a string in quotes. */
  string(at: number, text: string): number {
    const { length } = text;
    const end = length < SHORT_TEXT ? tryQuoteAscii(this.data, at, text, length) : -1;
    return end >= 0 ? end : this.#longString(at, text);
  }

  /** Writes text that is JSON already. */
  raw(at: number, json: string): number {
    if (json.length < SHORT_TEXT) return writeUtf8(this.data, at, json);
    if (at + 3 * json.length > MAX_POSITION) return this.#sendDirectly(at, appendText, json);
    return at + this.#workspace.encodeAt(at, json);
  }

  #longString(at: number, text: string): number {
    if (at + MAX_ESCAPE_LENGTH * text.length > MAX_POSITION) {
      return this.#sendDirectly(at, appendJsonText, text);
    }
    this.data[at] = QUOTE;
    at = this.#workspace.escapeAt(at + 1, text);
    this.data[at] = QUOTE;
    return at + 1;
  }

  #sendDirectly(at: number, append: (queue: ByteQueue, text: string) => void, text: string): 0 {
    this.send(at, true);
    const queue = checkedQueue(this.#buffer!);
    append(queue, text);
    this.#last = queue.length;
    return 0;
  }

  /**
   * Returns the buffer's queue. Throws if a user's code has changed the buffer since we sent part
   * of a value.
   */
  #checkedQueue(): ByteQueue {
    const queue = checkedQueue(this.#buffer!);
    const { length } = queue;
    const wasShortened = queue.isStale(this.#version);
    if (this.#first >= 0 && this.#isMidValue && (wasShortened || length !== this.#last)) {
      const message = "Cannot append JSON: the buffer was changed in the middle of a value";
      throw new PoolError("overloaded", message);
    }
    if (this.#first < 0 || wasShortened) {
      this.#first = this.#last = length;
      this.#version = queue.version;
      this.#isMidValue = false;
    }
    return queue;
  }

  /**
   * Copies a short result with a rounded length, because creating an exact view would cost more
   * than the extra bytes. Those do not become content.
   */
  #tryCopyShort(queue: ByteQueue, size: number): boolean {
    const steps = (size + 31) >> 5;
    const { data, end } = queue;
    if (size > MAX_ROUNDED || end + 32 * steps >= data.length || queue.settings.storage.wipe) {
      return false;
    }
    // The extra bytes would otherwise be left over from an earlier record.
    for (let i = 0; i < 32; i += 8) this.dataView.setFloat64(size + i, 0);
    data.set(this.#roundedViews[steps] ??= this.data.subarray(0, 32 * steps), end);
    queue.end = end + size;
    return true;
  }

  #close(): void {
    this.#buffer = undefined;
    depth--;
  }
}
