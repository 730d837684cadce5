// Encodes many records with one call of `JSON.stringify`, which is faster than anything that we can
// do field by field. Generated code first copies each record's listed keys to a fresh object.
//
// Times and line ends go into those copies as marks: short strings that start with the character
// DEL, which JSON does not escape. The encoded bytes are then searched for the marks, which are
// replaced. If there are more marks than we put in, a user's text contains DEL, and the copies are
// written one by one instead.

import { MAX_ISO_TIME, MIN_ISO_TIME } from "../format/iso_time.ts";
import { plainMillisOf } from "../format/time.ts";
import type { Plan } from "./plan.ts";
import { MAX_TIMES, type Workspace } from "./workspace.ts";

const LINE_MARK = "\x7f";
const TIME_MARK = "\x7ft";

/** A batch is full at about this many characters. Bun pays much for each call past 8 KiB. */
const FULL_SIZE = 32 * 1024;
/** A record that would take it past this is written on its own. */
const MAX_SIZE = 48 * 1024;
const USUAL_COUNT = 256;

/**
 * Wraps a value in a copy that `JSON.stringify` must not write. None of its properties has been
 * read, and the general path will write it.
 */
class DeferredValue {
  readonly value: unknown;

  constructor(value: unknown) {
    this.value = value;
  }
}

export class Batch {
  /** An estimate of the JSON's length, which the copying code adds to. */
  size: number = 0;
  /** False once a copy holds something that only the general path can write. */
  isPlain: boolean = true;
  /**
   * Only the first `#count` are in use. Growing an array by `push` costs as much as the copying.
   */
  #copies: unknown[] = [];
  #count: number = 0;
  #lineCount: number = 0;
  readonly #times = new Float64Array(MAX_TIMES);
  #timeCount: number = 0;
  /**
   * The number of times in the copies that were added. Any further times belong to the copy in
   * progress.
   */
  #addedTimeCount: number = 0;
  #restoredTimeCount: number = 0;

  get isEmpty(): boolean {
    return this.#count === 0;
  }

  get isFull(): boolean {
    return this.size >= FULL_SIZE || this.#lineCount === MAX_TIMES;
  }

  /** Returns what to put in a copy for a value that does not have its kind's usual type. */
  defer(value: unknown): unknown {
    if (value === undefined || value === null) return value;
    this.isPlain = false;
    return new DeferredValue(value);
  }

  time(value: unknown): unknown {
    const millis = plainMillisOf(value);
    if (millis >= MIN_ISO_TIME && millis <= MAX_ISO_TIME && this.#timeCount < MAX_TIMES) {
      this.#times[this.#timeCount++] = Math.trunc(millis);
      this.size += 16;
      return TIME_MARK;
    }
    if (typeof value !== "string" || value === TIME_MARK) return this.defer(value);
    this.size += value.length;
    return value;
  }

  /** Whether `size` more characters keep the batch, and so its copies, within bounds. */
  hasRoom(size: number): boolean {
    return this.size + size <= MAX_SIZE;
  }

  /**
   * Adds the copy that was just made, and returns false if it is too large or needs the general
   * path.
   */
  tryAdd(copy: object, asLine: boolean): boolean {
    if (!this.isPlain || !this.hasRoom(0)) return false;
    if (this.#count === 0) this.#copies = new Array(USUAL_COUNT);
    this.#copies[this.#count++] = copy;
    if (asLine) {
      this.#copies[this.#count++] = LINE_MARK;
      this.#lineCount++;
    }
    this.#addedTimeCount = this.#timeCount;
    return true;
  }

  /**
   * Encodes the batch as a JSON array, or as lines after a "[" if lines were added. Returns a view
   * of the workspace, or undefined on failure.
   */
  tryEncode(workspace: Workspace): Uint8Array | undefined {
    this.#copies.length = this.#count;
    const json = JSON.stringify(this.#copies);
    const count = this.#restoredTimeCount = this.#addedTimeCount;
    return workspace.tryFinishBatch(json, this.#lineCount, this.#times, count);
  }

  /** Turns the added copies back into ordinary records. */
  restoreAll(plan: Plan): object[] {
    this.#restoredTimeCount = 0;
    return this.#copies.filter((copy) => copy !== LINE_MARK)
      .map((copy) => this.restore(plan, copy) as object);
  }

  /**
   * Turns a copy back into an ordinary value. Copies must be restored in order, because their times
   * are stored in order.
   */
  restore(plan: Plan, copy: unknown): unknown {
    if (copy instanceof DeferredValue) return copy.value;
    if (copy === TIME_MARK && plan.kind === "time") return this.#times[this.#restoredTimeCount++];
    if (typeof copy !== "object" || copy === null) return copy;
    if (Array.isArray(copy)) return copy.map((element) => this.restore(plan.element!, element));
    const record = copy as Record<string, unknown>;
    for (const { key, plan: inner } of plan.fields) record[key] = this.restore(inner, record[key]);
    return record;
  }

  clear(): void {
    if (!this.isEmpty) this.#copies = [];
    // Zero the times, in case the buffer's pool wipes.
    if (this.#timeCount > 0) this.#times.fill(0, 0, this.#timeCount);
    this.size = this.#count = this.#lineCount = 0;
    this.#timeCount = this.#addedTimeCount = this.#restoredTimeCount = 0;
    this.isPlain = true;
  }
}
