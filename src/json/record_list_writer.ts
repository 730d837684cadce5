import { type Buffer, checkedQueue, uncheckedQueue } from "../buffer/buffer.ts";
import { PoolError } from "../common/pool_error.ts";
import type { Batch } from "./batch.ts";
import type { Copier } from "./generate_copier.ts";
import type { RecordWriter } from "./generate_writer.ts";
import type { Plan } from "./plan.ts";
import { wrongKind } from "./resolve.ts";
import type { StagingBuffer } from "./staging_buffer.ts";
import { COMMA, OPEN_BRACKET, writeEnd } from "./values.ts";

const LF = 0x0a;

/** The ways to write the records of one shape. */
export interface Codec {
  readonly plan: Plan;
  readonly write: RecordWriter;
  readonly copy: Copier | undefined;
}

export function checkRecord(record: unknown): object {
  if (typeof record === "object" && record !== null && !Array.isArray(record)) return record;
  throw wrongKind("a record", "object", record);
}

/**
 * The state of one `appendLines` or `appendArray`. It writes records in batches where it can, and
 * otherwise one by one.
 */
export class RecordListWriter {
  readonly #codec: Codec;
  readonly #staging: StagingBuffer;
  /** What comes before the next element of an array. Undefined for lines. */
  #separator: number | undefined;
  #at: number = 0;

  constructor(codec: Codec, staging: StagingBuffer, asLines: boolean) {
    this.#codec = codec;
    this.#staging = staging;
    this.#separator = asLines ? undefined : OPEN_BRACKET;
  }

  /** Writes the records, and returns the number of bytes left in the staging buffer. */
  writeAll(buffer: Buffer, records: Iterable<unknown>): number {
    const { copy } = this.#codec;
    // The engine would call a `toJSON` that a program has given to all arrays or objects.
    const batch = copy === undefined || "toJSON" in [] ? undefined : this.#staging.batch;
    if (records[Symbol.iterator] === Array.prototype.values) {
      const list = records as unknown[];
      for (let i = 0; i < list.length; i++) this.#add(batch, checkRecord(list[i]));
    } else {
      let appended = -1;
      for (const record of records) {
        checkOrder(buffer, appended);
        this.#add(batch, checkRecord(record));
        appended = uncheckedQueue(buffer).appendedBytes;
      }
      checkOrder(buffer, appended);
    }
    if (batch !== undefined) this.#sendBatch(batch, undefined);
    const separator = this.#separator;
    return separator === undefined
      ? this.#at
      : writeEnd(this.#staging, this.#at, OPEN_BRACKET, separator);
  }

  #add(batch: Batch | undefined, record: object): void {
    if (batch === undefined) return this.#writeOne(record);
    const copy = this.#codec.copy!(batch, record);
    if (!batch.tryAdd(copy, this.#separator === undefined)) this.#sendBatch(batch, copy);
    else if (batch.isFull) this.#sendBatch(batch, undefined);
  }

  /** Sends the batch, and then writes `refused`, a copy that did not fit in it. */
  #sendBatch(batch: Batch, refused: object | undefined): void {
    const { plan } = this.#codec;
    if (!batch.isEmpty) {
      if (this.#at > 0) this.#at = this.#staging.send(this.#at, this.#separator !== undefined);
      if (this.#staging.trySendBatch(this.#separator)) this.#separator &&= COMMA;
      else for (const record of batch.restoreAll(plan)) this.#writeOne(record);
    }
    if (refused !== undefined) this.#writeOne(batch.restore(plan, refused) as object);
    batch.clear();
  }

  #writeOne(record: object): void {
    const staging = this.#staging;
    let at = this.#at;
    if (this.#separator === undefined) {
      at = this.#codec.write(staging, at, record);
      staging.data[at++] = LF;
    } else {
      staging.data[at] = this.#separator;
      this.#separator = COMMA;
      at = this.#codec.write(staging, at + 1, record);
    }
    this.#at = staging.betweenRecords(at, this.#separator !== undefined);
  }
}

/**
 * Throws if the iterable has appended to the buffer, because those bytes would precede the records
 * that are still staged.
 */
function checkOrder(buffer: Buffer, appended: number): void {
  if (appended < 0 || appended === uncheckedQueue(buffer).appendedBytes) return;
  checkedQueue(buffer);
  const reason = "the iterable has appended to the same buffer between records";
  throw new PoolError("overloaded", `Cannot append JSON: ${reason}`);
}
