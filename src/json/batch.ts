// Many records at once. One call to `JSON.stringify` is faster than anything that we can do for each
// field. So generated code copies each record's listed keys to fresh objects, for the engine to write.
//
// A time, and the end of a line, go in as marks: short strings that start with the character DEL,
// which JSON does not escape. The bytes are then searched for those. If there are more than we put in,
// a user's text has that character, and the copies are written one by one instead.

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

/** In a copy, a value that the engine cannot be left to write. Nothing of it has been read. */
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
  /** Only the first `#count` are in use. Growing an array by `push` costs as much as the copying. */
  #copies: unknown[] = [];
  #count: number = 0;
  #lineCount: number = 0;
  readonly #times = new Float64Array(MAX_TIMES);
  #timeCount: number = 0;
  /** The times of the copies that were added. Any after them are of the one that is being made. */
  #addedTimeCount: number = 0;
  #restoredTimeCount: number = 0;

  get isEmpty(): boolean {
    return this.#count === 0;
  }

  get isFull(): boolean {
    return this.size >= FULL_SIZE || this.#lineCount === MAX_TIMES;
  }

  /** What stands in a copy for a value that is not of its kind's usual type. */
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

  /** Says whether the copy that was just made could be added. */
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

  /** Lends the JSON as an array would have it, but with lines in place of elements if it has any. */
  tryEncode(workspace: Workspace): Uint8Array | undefined {
    this.#copies.length = this.#count;
    const json = JSON.stringify(this.#copies);
    const count = this.#restoredTimeCount = this.#addedTimeCount;
    return workspace.tryFinishBatch(json, this.#lineCount, this.#times, count);
  }

  /** Gives ordinary records for the copies that were added. */
  restoreAll(plan: Plan): object[] {
    this.#restoredTimeCount = 0;
    return this.#copies.filter((copy) => copy !== LINE_MARK)
      .map((copy) => this.restore(plan, copy) as object);
  }

  /** Makes an ordinary value of a copy, which must be the next that is not encoded or restored. */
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
    // The buffer's pool may wipe.
    if (this.#timeCount > 0) this.#times.fill(0, 0, this.#timeCount);
    this.size = this.#count = this.#lineCount = 0;
    this.#timeCount = this.#addedTimeCount = this.#restoredTimeCount = 0;
    this.isPlain = true;
  }
}

/** Not the method of a subclass. */
