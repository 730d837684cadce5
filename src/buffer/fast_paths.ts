// The fast path of each append, for a valid value that fits in the current room. Each returns
// whether it appended. They never throw or grow the queue, and are kept small so that engines
// inline them.

import { isLocalBytes } from "../common/check.ts";
import {
  MAX_FIXED_LENGTH,
  MAX_SHORT_FLOAT_LENGTH,
  tryWriteFixed,
  tryWriteShortFloat,
} from "../format/float.ts";
import { MAX_INTEGER_LENGTH, writeInteger } from "../format/integer.ts";
import { ISO_TIME_LENGTH, MAX_ISO_TIME, MIN_ISO_TIME, writeIsoTime } from "../format/iso_time.ts";
import { tryQuoteAscii } from "../format/json.ts";
import { SHORT_TEXT, tryWriteAscii } from "../format/text.ts";
import { plainMillisOf } from "../format/time.ts";
import type { ByteQueue } from "../queue/byte_queue.ts";

export function tryAppendByte(queue: ByteQueue, byte: number): boolean {
  const { data, end } = queue;
  if (typeof byte !== "number" || (byte & 0xff) !== byte || end >= data.length) return false;
  data[end] = byte;
  queue.end = end + 1;
  return true;
}

export function tryAppendArray(queue: ByteQueue, bytes: unknown): boolean {
  if (!isLocalBytes(bytes)) return false;
  const { data, end } = queue;
  const size = bytes.length;
  // An empty array may be a detached one.
  if (size === 0 || end + size > data.length) return false;
  if (size > 2) {
    data.set(bytes, end);
  } else {
    // Cheaper than the call to `set`. Both are read first, because the arrays may overlap.
    const last = bytes[size - 1];
    data[end] = bytes[0];
    data[end + size - 1] = last;
  }
  queue.end = end + size;
  return true;
}

export function tryAppendAscii(queue: ByteQueue, text: unknown): boolean {
  if (typeof text !== "string") return false;
  const { data, end } = queue;
  const length = text.length;
  if (length >= SHORT_TEXT || end + length > data.length || data.length === 0) return false;
  if (!tryWriteAscii(data, queue.dataView, end, text)) return false;
  queue.end = end + length;
  return true;
}

export function tryAppendQuotedAscii(queue: ByteQueue, text: unknown): boolean {
  if (typeof text !== "string") return false;
  const { data, end } = queue;
  const length = text.length;
  if (length >= SHORT_TEXT || end + 2 * length + 2 >= data.length) return false;
  const next = tryQuoteAscii(data, end, text, length);
  if (next >= 0) queue.end = next;
  return next >= 0;
}

export function tryAppendBool(queue: ByteQueue, value: boolean): boolean {
  const { data, end } = queue;
  if (typeof value !== "boolean" || end + 5 >= data.length) return false;
  // Store "true" or "fals", and then an "e", which becomes content only for "false".
  queue.dataView.setUint32(end, value ? 0x74727565 : 0x66616c73);
  data[end + 4] = 0x65;
  queue.end = end + (value ? 4 : 5);
  return true;
}

export function tryAppendInteger(queue: ByteQueue, value: unknown): boolean {
  const { end } = queue;
  if (!Number.isSafeInteger(value) || end + MAX_INTEGER_LENGTH >= queue.data.length) return false;
  queue.end = writeInteger(queue.dataView, end, value as number);
  return true;
}

export function tryAppendShortFloat(queue: ByteQueue, value: number, bitSize: number): boolean {
  if (queue.end + MAX_SHORT_FLOAT_LENGTH >= queue.data.length) return false;
  const end = tryWriteShortFloat(queue.dataView, queue.end, value, bitSize);
  if (end >= 0) queue.end = end;
  return end >= 0;
}

export function tryAppendFixed(queue: ByteQueue, value: number, digits: number): boolean {
  if (typeof value !== "number" || typeof digits !== "number" || (digits & 15) !== digits) {
    return false;
  }
  if (queue.end + MAX_FIXED_LENGTH > queue.data.length) return false;
  const end = tryWriteFixed(queue.dataView, queue.end, value, digits);
  if (end >= 0) queue.end = end;
  return end >= 0;
}

export function tryAppendIsoTime(queue: ByteQueue, time: unknown): boolean {
  const millis = plainMillisOf(time);
  if (!(millis >= MIN_ISO_TIME && millis <= MAX_ISO_TIME)) return false;
  if (queue.end + ISO_TIME_LENGTH >= queue.data.length) return false;
  queue.end = writeIsoTime(queue.dataView, queue.end, Math.trunc(millis));
  return true;
}
