// The general versions of the appends, which `Buffer` calls when a fast path does not apply. They
// grow the queue only as far as needed, and leave the content unchanged if they fail.

import { checkBytes, checkInteger, checkType, invalid, invalidNumber } from "../common/check.ts";
import { MAX_FLOAT32_LENGTH, writeFloat32 } from "../format/float32.ts";
import { MAX_SCANNED_TEXT, tryQuote } from "../format/json.ts";
import type { CompiledLayout, TimeFields } from "../format/layout_compiler.ts";
import { encoder, tryEncode, utf8Length, writeUtf8 } from "../format/text.ts";
import { writeTime } from "../format/time.ts";
import { workArea, workView } from "../format/work_area.ts";
import type { ByteQueue } from "../queue/byte_queue.ts";

/** The most code units that go through `JSON.stringify` at once. */
const JSON_PIECE = 256 * 1024;

export function appendAnyByte(queue: ByteQueue, byte: number): void {
  checkInteger("append byte", "byte", byte, 0, 255);
  queue.makeRoom(1);
  queue.data[queue.end++] = byte;
}

export function appendAnyBool(queue: ByteQueue, value: boolean): void {
  appendText(queue, String(checkType("append boolean", "value", value, "boolean")));
}

export function appendArrays(queue: ByteQueue, arrays: readonly Uint8Array[]): number {
  let size = 0;
  for (let i = 0; i < arrays.length; i++) {
    checkBytes("append bytes", "bytes", arrays[i]);
    size += arrays[i].length;
  }
  queue.append(arrays, size);
  return size;
}

export function appendText(queue: ByteQueue, text: string): void {
  if (typeof text !== "string") throw invalid("append string", "text", "a string", text);
  const end = tryEncode(queue.data, queue.dataView, queue.end, text);
  if (end >= 0) queue.end = end;
  else appendTextGrowing(queue, text);
}

/**
 * Throws if `length` bytes plus `text` would exceed `maxCapacity`. It only measures the text when
 * it is close to the limit.
 */
export function checkTextFits(queue: ByteQueue, length: number, text: string): void {
  queue.checkLimit(length + text.length);
  if (length + 3 * text.length > queue.settings.maxCapacity) {
    queue.checkLimit(length + utf8Length(text));
  }
}

function appendTextGrowing(queue: ByteQueue, text: string): void {
  const before = queue.length;
  checkTextFits(queue, before, text);
  try {
    queue.prepare(text.length);
    while (text !== "") {
      const room = Math.min(queue.data.length - queue.end, 3 * text.length);
      // Pass only what can fit, because some runtimes take time in proportion to the whole string.
      const piece = text.slice(0, room + 1);
      const { read, written } = encoder.encodeInto(piece, queue.range(queue.end, room));
      queue.end += written;
      text = text.slice(read);
      // `encodeInto` may stop before the room is full, so add one character by hand, which grows
      // the queue only if needed.
      if (text !== "") text = text.slice(appendFirstCharacter(queue, text));
    }
  } catch (error) {
    queue.rollBack(before);
    throw error;
  }
}

/** Appends the first character of a string, and returns its length in UTF-16 code units. */
function appendFirstCharacter(queue: ByteQueue, [character]: string): number {
  appendFromWorkArea(queue, workArea.subarray(0, writeUtf8(workArea, 0, character)));
  return character.length;
}

/** Appends bytes from the work area, and then zeroes them there in case the pool wipes. */
export function appendFromWorkArea(queue: ByteQueue, bytes: Uint8Array): void {
  try {
    queue.append([bytes], bytes.length);
  } finally {
    bytes.fill(0);
  }
}

export function appendJsonText(queue: ByteQueue, text: string): void {
  if (typeof text !== "string") throw invalid("append JSON string", "text", "a string", text);
  let end = -1;
  if (text.length <= MAX_SCANNED_TEXT) {
    end = tryQuote(queue.dataView, queue.end, queue.data.length, text);
    if (queue.settings.storage.wipe) workArea.fill(0);
  }
  if (end >= 0) queue.end = end;
  else if (text.length <= JSON_PIECE) appendText(queue, JSON.stringify(text));
  else appendJsonPieces(queue, text);
}

/**
 * For long text, `JSON.stringify` is faster than our code. Working in pieces bounds the size of the
 * temporary strings.
 */
function appendJsonPieces(queue: ByteQueue, text: string): void {
  const before = queue.length;
  queue.checkLimit(before + text.length + 2);
  try {
    for (let from = 0, to; from < text.length; from = to) {
      to = Math.min(from + JSON_PIECE, text.length);
      // A surrogate pair must stay in one piece.
      if (text.codePointAt(to - 1)! > 0xffff) to++;
      const quoted = JSON.stringify(text.slice(from, to));
      appendText(queue, quoted.slice(from === 0 ? 0 : 1, to === text.length ? undefined : -1));
    }
  } catch (error) {
    queue.rollBack(before);
    throw error;
  }
}

export function appendAnyInteger(queue: ByteQueue, value: number | bigint, signed: boolean): void {
  const action = "append integer";
  if (typeof value !== "bigint" && !Number.isSafeInteger(value)) {
    throw invalidNumber(action, "value", "a safe integer or a bigint", value);
  }
  if (!signed && value < 0) throw invalid(action, "value", "non-negative", value, RangeError);
  appendText(queue, String(value));
}

export function appendFloat32(queue: ByteQueue, value: number): void {
  if (queue.end + MAX_FLOAT32_LENGTH <= queue.data.length) {
    queue.end = writeFloat32(queue.dataView, queue.end, value);
  } else {
    appendFromWorkArea(queue, workArea.subarray(0, writeFloat32(workView, 0, value)));
  }
}

export function appendTimeFields(
  queue: ByteQueue,
  fields: TimeFields,
  compiled: CompiledLayout,
): void {
  if (queue.end + compiled.maxLength < queue.data.length) {
    queue.end = writeTime(queue.dataView, queue.end, fields, compiled);
    return;
  }
  const out = compiled.maxLength <= workArea.length
    ? workView
    : new DataView(new ArrayBuffer(compiled.maxLength));
  appendFromWorkArea(queue, new Uint8Array(out.buffer, 0, writeTime(out, 0, fields, compiled)));
}
