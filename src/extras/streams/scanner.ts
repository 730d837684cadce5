import { checkInteger, invalid, isBytes } from "../../common/check.ts";
import { PoolError } from "../../common/pool_error.ts";
import { decodeAll, encoder } from "../../format/text.ts";
import type { ByteQueue } from "../../queue/byte_queue.ts";
import { NOT_YET } from "../waiting/ordered_calls.ts";

export const LF = 0x0a;
const CR = 0x0d;
const MAX_BATCH = 32 * 1024;
/** The most bytes to decode as one string. */
const MAX_SPLIT = 2 ** 24;
const BYTE_ORDER_MARK = [0xef, 0xbb, 0xbf];
const LINE_END = /\r?\n/;

/** Checks a delimiter, and returns it as a byte value or as our own copy of its bytes. */
export function delimiterOf(delimiter: number | string | Uint8Array): number | Uint8Array {
  if (typeof delimiter === "number") return checkInteger("read", "delimiter", delimiter, 0, 255);
  if (typeof delimiter !== "string" && !isBytes(delimiter)) {
    throw invalid("read", "delimiter", "a byte, a string or a Uint8Array", delimiter);
  }
  if (delimiter.length === 0) throw new RangeError("Cannot read: delimiter must not be empty");
  return typeof delimiter === "string" ? encoder.encode(delimiter) : new Uint8Array(delimiter);
}

/**
 * Finds lines and delimiters in a queue. It remembers how far it has searched, so data that arrives
 * in small pieces is not searched again.
 */
export class Scanner {
  readonly #queue: ByteQueue;
  readonly #maxLength: number;
  readonly #isAtStart: () => boolean;
  /** `#delimiter` does not start within the first `#searched` bytes of the queue. */
  #searched: number = 0;
  #delimiter: number | Uint8Array = LF;
  /** Whole lines at the start of the queue, decoded in one call, which is what makes lines fast. */
  #batch: string = "";
  #position: number = 0;
  #isOneBytePerUnit: boolean = false;
  /** Doubles while only lines are read, so that other reads in between waste little decoding. */
  #batchSize: number = 0;

  /** `isAtStart` tells whether the queue begins with the very first byte of the source. */
  constructor(queue: ByteQueue, maxLength: number, isAtStart: () => boolean) {
    this.#isAtStart = isAtStart;
    this.#queue = queue;
    this.#maxLength = maxLength;
  }

  get hasLine(): boolean {
    return this.#position < this.#batch.length;
  }

  /**
   * Forgets the search position and the decoded lines. Call it whenever other code consumes from
   * the queue.
   */
  reset(): void {
    this.#batch = "";
    this.#searched = this.#position = this.#batchSize = 0;
  }

  /** The length up to and including `delimiter`, or of what is left once the source has ended. */
  measure(delimiter: number | Uint8Array, ended: boolean): number | typeof NOT_YET {
    const isByte = typeof delimiter === "number";
    const index = isByte ? this.#find(delimiter) : this.#findSeveral(delimiter);
    const { length } = this.#queue;
    this.#checkLength(index < 0 && ended ? length : this.#searched);
    return index >= 0 ? index + (isByte ? 1 : delimiter.length) : ended ? length : NOT_YET;
  }

  readLine(ended: boolean): string | null | typeof NOT_YET {
    if (this.hasLine) return this.nextLine();
    const queue = this.#queue;
    const first = this.#find(LF);
    const bytes = queue.view();
    const mark = this.#markLength();
    if (first < 0) {
      const mayBeCrlf = !ended && bytes[bytes.length - 1] === CR;
      this.#checkLength(bytes.length - mark - (mayBeCrlf ? 1 : 0));
      if (!ended) return NOT_YET;
      const line = bytes.length === mark ? null : decodeAll(bytes.subarray(mark));
      queue.release();
      this.reset();
      return line;
    }
    this.#checkLength(first - mark - (bytes[first - 1] === CR ? 1 : 0));
    if (mark > 0) {
      this.reset();
      queue.consume(mark);
      return this.readLine(ended);
    }
    const size = bytes.lastIndexOf(LF, Math.max(first, this.#batchSize)) + 1;
    this.#batch = decodeAll(queue.view(size));
    this.#isOneBytePerUnit = this.#batch.length === size;
    this.#batchSize = Math.min(2 * Math.max(size, this.#batchSize), MAX_BATCH);
    this.#position = 0;
    return this.nextLine();
  }

  /** Every whole line in the queue, or else what `readLine` gives. */
  readLines(ended: boolean): string[] | null | typeof NOT_YET {
    const queue = this.#queue;
    const size = this.#find(LF) < 0 ? 0 : queue.view().lastIndexOf(LF) + 1;
    if (size === 0 || size > Math.min(this.#maxLength, MAX_SPLIT) || this.#markLength() > 0) {
      return this.#readEach(ended);
    }
    const text = decodeAll(queue.view(size));
    const lines = text.split(text.includes("\r") ? LINE_END : "\n");
    lines.pop();
    this.reset();
    queue.consume(size);
    return lines;
  }

  /** `hasLine` must be true. */
  nextLine(): string {
    const queue = this.#queue;
    queue.checkAttached();
    queue.flatten();
    const batch = this.#batch;
    const from = this.#position;
    const to = batch.indexOf("\n", from);
    const size = this.#isOneBytePerUnit
      ? to - from
      : queue.data.indexOf(LF, queue.start) - queue.start;
    const carriageReturns = to > from && batch.charCodeAt(to - 1) === CR ? 1 : 0;
    this.#checkLength(size - carriageReturns);
    this.#position = to + 1;
    this.#searched = 0;
    if (this.#position === batch.length) this.#batch = "";
    queue.consume(size + 1);
    return batch.slice(from, to - carriageReturns);
  }

  /**
   * Reads the lines one by one to check their lengths. If a later line is too long, the next call
   * throws for it.
   */
  #readEach(ended: boolean): string[] | null | typeof NOT_YET {
    const lines: string[] = [];
    try {
      for (let line; (line = this.readLine(ended)) !== null && line !== NOT_YET;) lines.push(line);
    } catch (error) {
      if (lines.length === 0) throw error;
    }
    return lines.length > 0 ? lines : ended ? null : NOT_YET;
  }

  /** The length of the byte-order mark at the very start of the source, if that is still unread. */
  #markLength(): number {
    if (!this.#isAtStart()) return 0;
    const bytes = this.#queue.view();
    return BYTE_ORDER_MARK.every((byte, i) => bytes[i] === byte) ? BYTE_ORDER_MARK.length : 0;
  }

  #find(byte: number): number {
    const bytes = this.#queue.view();
    const index = bytes.indexOf(byte, byte === this.#delimiter ? this.#searched : 0);
    this.#delimiter = byte;
    this.#searched = index < 0 ? bytes.length : index;
    return index;
  }

  /**
   * Finds a delimiter of several bytes. A partial match at the end is searched again when more data
   * arrives.
   */
  #findSeveral(delimiter: Uint8Array): number {
    const bytes = this.#queue.view();
    let at = delimiter === this.#delimiter ? this.#searched : 0;
    this.#delimiter = delimiter;
    for (; (at = bytes.indexOf(delimiter[0], at)) >= 0; at++) {
      let matched = 1;
      while (matched < delimiter.length && bytes[at + matched] === delimiter[matched]) matched++;
      this.#searched = at;
      if (matched === delimiter.length) return at;
      if (at + matched === bytes.length) return -1;
    }
    this.#searched = bytes.length;
    return -1;
  }

  #checkLength(length: number): void {
    if (length > this.#maxLength) {
      const message = `Cannot read line: it is longer than maxLineLength (${this.#maxLength})`;
      throw new PoolError("limit", message);
    }
  }
}
