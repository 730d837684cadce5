import { appendJsonText, appendText } from "../buffer/append.ts";
import { type Buffer, currentQueue, openQueue } from "../buffer/buffer.ts";
import type { ByteQueue } from "../bytes/byte_queue.ts";
import { PoolError } from "../common/pool_error.ts";
import { MAX_ESCAPE_LENGTH, QUOTE, tryQuoteAscii } from "../format/json.ts";
import { SHORT_TEXT, writeUtf8 } from "../format/text.ts";
import { MAX_SKELETON, MAX_UNITS, Merger, MIN_JOINED } from "./merger.ts";

/** The longest key that is written as ready words, in bytes, with its punctuation. */
export const MAX_READY_KEY = 128;
/** Up to here the skeleton has room for such a key, a short value and punctuation. */
export const ROOMY: number = MAX_SKELETON - MAX_READY_KEY - 4 * SHORT_TEXT;

/** Results up to this long are copied in steps of 32 bytes, from views that are made once. */
const MAX_ROUNDED = 1024;

/** The stage that waits for the next call: one that may compile, and one that may not. */
const spare: (Stage | undefined)[] = [undefined, undefined];

/** A getter that calls back while the spare stage is busy gets a new one. */
export function openStage(buffer: Buffer, mayCompile: boolean, forMany: boolean): Stage {
  const stage = spare[+mayCompile] ?? new Stage(mayCompile);
  spare[+mayCompile] = undefined;
  stage.open(buffer, forMany);
  return stage;
}

/**
 * Where one call's JSON collects before it goes to the buffer. A user's code can run while the
 * stage holds half a record, and the buffer does not see it.
 *
 * Writers pass along `at`, the length of the skeleton, and return its new value.
 */
export class Stage {
  readonly data: Uint8Array<ArrayBuffer>;
  readonly words: DataView;
  readonly #merger: Merger;
  readonly #mayCompile: boolean;
  readonly #roundedViews: (Uint8Array | undefined)[] = Array.from({ length: MAX_ROUNDED / 32 + 1 });
  #buffer: Buffer | undefined = undefined;
  #joins: boolean = false;
  /** Below this length a string is first tried by hand. */
  #shortText: number = 0;
  /** The buffer's length before and after the bytes that this call has added, or -1 for none. */
  #first: number = -1;
  #last: number = -1;
  /** Whether those bytes end inside a JSON value, where no others may follow. */
  #isMidValue: boolean = false;

  constructor(mayCompile: boolean) {
    this.#merger = new Merger(mayCompile);
    this.#mayCompile = mayCompile;
    this.data = this.#merger.data;
    this.words = this.#merger.words;
  }

  open(buffer: Buffer, forMany: boolean): void {
    this.#buffer = buffer;
    this.#joins = forMany && this.#merger.isWorthJoining;
    this.#shortText = this.#joins ? MIN_JOINED : SHORT_TEXT;
    this.#first = -1;
  }

  /** Sends the rest, and ends the call. */
  finish(at: number): void {
    const isWhole = this.#first < 0 && !this.#joins;
    if (!isWhole || !this.#tryCopyShort(currentQueue(this.#buffer!), at)) this.#send(at, false);
    this.#close();
  }

  /** Ends a call that failed, and takes back what it has sent. */
  abandon(): void {
    // A freed buffer no longer tells whether its pool wipes.
    this.#merger.wipe(MAX_SKELETON);
    this.#merger.forget();
    try {
      const queue = openQueue(this.#buffer!);
      if (this.#first >= 0 && queue.length >= this.#last) queue.rollBack(this.#first);
    } catch {
      // The buffer is gone or busy, and the caller's own error says more.
    }
    this.#close();
  }

  /** Returns a position of at most `ROOMY`. */
  makeRoom(at: number): number {
    return at <= ROOMY ? at : this.#send(at, true);
  }

  /** Sends a half-full stage between two records, so that it seldom has to inside one. */
  betweenRecords(at: number, isMidValue: boolean): number {
    const isHalfFull = at > MAX_SKELETON / 2 || this.#merger.units > MAX_UNITS / 2;
    return isHalfFull ? this.#send(at, isMidValue) : at;
  }

  /** Writes a string in quotes. */
  string(at: number, text: string): number {
    const { length } = text;
    const isShort = length < this.#shortText;
    const end = isShort ? tryQuoteAscii(this.data, at, text, length) : -1;
    if (end >= 0) return end;
    if (isShort || !this.#joins) return this.#stringAtOnce(at, text);
    if (this.#merger.units + length > MAX_UNITS) {
      return this.#sendDirectly(at, appendJsonText, text);
    }
    this.words.setUint16(at, QUOTE | (QUOTE << 8));
    this.#merger.addHole(at + 1, text);
    return at + 2;
  }

  /** Writes text that is JSON already. */
  raw(at: number, json: string): number {
    if (json.length < SHORT_TEXT) return writeUtf8(this.data, at, json);
    if (at + 3 * json.length > ROOMY) return this.#sendDirectly(at, appendText, json);
    return at + this.#merger.encodeAt(at, json);
  }

  #stringAtOnce(at: number, text: string): number {
    if (at + MAX_ESCAPE_LENGTH * text.length > ROOMY) {
      return this.#sendDirectly(at, appendJsonText, text);
    }
    this.data[at] = QUOTE;
    at = this.#merger.escapeAt(at + 1, text);
    this.data[at] = QUOTE;
    return at + 1;
  }

  #sendDirectly(at: number, append: (queue: ByteQueue, text: string) => void, text: string): 0 {
    this.#send(at, true);
    const queue = openQueue(this.#buffer!);
    append(queue, text);
    this.#last = queue.length;
    return 0;
  }

  #send(at: number, isMidValue: boolean): 0 {
    const queue = openQueue(this.#buffer!);
    const before = queue.length;
    if (this.#first < 0 || before !== this.#last) this.#startAt(before);
    const merger = this.#merger;
    // The merge sets `start`, so it must come first.
    const size = merger.merge(at) - merger.start;
    queue.append([new Uint8Array(this.data.buffer, merger.start, size)], size);
    if (queue.settings.storage.wipe) merger.wipe(at);
    merger.forget();
    this.#last = before + size;
    this.#isMidValue = isMidValue;
    return 0;
  }

  /** The first bytes are sent, or a user's code has changed the buffer since the last were. */
  #startAt(length: number): void {
    if (this.#first >= 0 && this.#isMidValue) {
      const message = "Cannot append JSON: the buffer was changed in the middle of a value";
      throw new PoolError("overloaded", message);
    }
    this.#first = this.#last = length;
  }

  /** Making a view costs more than such a copy. What it copies past `size` is not content. */
  #tryCopyShort(queue: ByteQueue, size: number): boolean {
    const steps = (size + 31) >> 5;
    const { data, end } = queue;
    if (size > MAX_ROUNDED || end + 32 * steps >= data.length || queue.settings.storage.wipe) {
      return false;
    }
    data.set(this.#roundedViews[steps] ??= this.data.subarray(0, 32 * steps), end);
    queue.end = end + size;
    return true;
  }

  #close(): void {
    this.#buffer = undefined;
    spare[+this.#mayCompile] = this;
  }
}
