import { type Buffer, checkedQueue, uncheckedQueue } from "../../buffer/buffer.ts";
import { PoolError } from "../../common/pool_error.ts";
import type { RecordWriter } from "./generate_writer.ts";
import { resolveRecord } from "./resolve.ts";
import type { StagingBuffer } from "./staging_buffer.ts";
import { COMMA, OPEN_BRACKET, writeEnd } from "./values.ts";

const LF = 0x0a;

/** Writes records as lines or as one array, and returns the number of bytes left in `staging`. */
export function writeRecords(
  staging: StagingBuffer,
  write: RecordWriter,
  buffer: Buffer,
  records: Iterable<unknown>,
  asLines: boolean,
): number {
  let at = 0;
  let count = 0;
  let appended = -1;
  for (const record of records) {
    checkOrder(buffer, appended);
    if (!asLines) staging.data[at++] = count === 0 ? OPEN_BRACKET : COMMA;
    at = write(staging, at, resolveRecord(record));
    if (asLines) staging.data[at++] = LF;
    at = staging.betweenRecords(at, !asLines);
    count++;
    appended = uncheckedQueue(buffer).appendedBytes;
  }
  checkOrder(buffer, appended);
  return asLines ? at : writeEnd(staging, at, OPEN_BRACKET, count === 0 ? OPEN_BRACKET : COMMA);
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
