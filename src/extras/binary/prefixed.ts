// Content with its length in front. A call that fails leaves the queue as it was.

import { appendText } from "../../buffer/append.ts";
import { encoder, SHORT_TEXT, tryWriteAscii, utf8Length } from "../../format/text.ts";
import type { ByteQueue } from "../../queue/byte_queue.ts";
import { writeUint } from "../framing/length_prefix.ts";
import { MAX_VARINT_LENGTH, varintLength, writeVarint } from "../framing/varint.ts";

const prefix = /* @__PURE__ */ new Uint8Array(MAX_VARINT_LENGTH);

/**
 * The fast path, for a queue with room for the longest possible encoding. Returns whether it
 * appended.
 */
export function tryAppendPrefixedText(queue: ByteQueue, text: string): boolean {
  const { data, end } = queue;
  const { length } = text;
  if (end + MAX_VARINT_LENGTH + 3 * length > data.length) return false;
  if (length < SHORT_TEXT && tryWriteAscii(data, queue.dataView, end + 1, text)) {
    data[end] = length;
    queue.end = end + 1 + length;
    return true;
  }
  // Guess the prefix's width from the number of characters, which is nearly always right.
  const guessed = end + varintLength(length);
  const { written } = encoder.encodeInto(text, queue.range(guessed, 3 * length));
  const start = end + varintLength(written);
  if (start !== guessed) data.copyWithin(start, guessed, guessed + written);
  queue.end = writeVarint(data, end, written) + written;
  return true;
}

export function appendPrefixedText(queue: ByteQueue, text: string): void {
  const before = queue.length;
  queue.checkLimit(before + text.length);
  const size = utf8Length(text);
  queue.checkLimit(before + varintLength(size) + size);
  queue.makeRoom(varintLength(size));
  queue.end = writeVarint(queue.data, queue.end, size);
  try {
    appendText(queue, text);
  } catch (error) {
    queue.rollBack(before);
    throw error;
  }
}

/** The bytes may be a view of the queue. */
export function appendPrefixedBytes(queue: ByteQueue, bytes: Uint8Array): void {
  const { data, end } = queue;
  const size = bytes.length;
  const width = varintLength(size);
  if (end + width + size > data.length) {
    return queue.append([prefix.subarray(0, writeVarint(prefix, 0, size)), bytes], width + size);
  }
  data.set(bytes, end + width);
  queue.end = writeVarint(data, end, size) + size;
}

/** Writes `length` into the `width` bytes before the queue's last `size` bytes. */
export function fillInFixed(
  queue: ByteQueue,
  size: number,
  length: number,
  width: number,
  littleEndian: boolean,
): void {
  if (length > (0xffffffff >>> (32 - 8 * width))) {
    throw new RangeError(
      `Cannot end message: ${length} bytes are too many for the prefix uint${8 * width}`,
    );
  }
  const at = queue.end - size - width;
  if (at >= queue.start) writeUint(queue.data, at, width, littleEndian, length);
  else writeUint(lastBytes(queue, width + size), 0, width, littleEndian, length);
}

/**
 * Writes `length` as a varint before the queue's last `size` bytes. If it does not take exactly the
 * `room` that was left, those bytes move.
 */
export function fillInVarint(queue: ByteQueue, size: number, length: number, room: number): void {
  const width = varintLength(length);
  const { data, end } = queue;
  const at = end - size - room;
  if (at >= queue.start && end + width - room <= data.length) {
    if (width !== room) data.copyWithin(at + width, at + room, end);
    queue.end = writeVarint(data, at, length) + size;
    return;
  }
  const total = queue.length + width - room;
  if (width > room) queue.append([prefix.subarray(room, width)], width - room);
  const message = lastBytes(queue, Math.max(width, room) + size);
  writeVarint(message.copyWithin(width, room, room + size), 0, length);
  queue.rollBack(total);
}

/** Lends the queue's last `count` bytes. */
function lastBytes(queue: ByteQueue, count: number): Uint8Array {
  const at = queue.end - count;
  return at >= queue.start ? queue.range(at, count) : queue.view().subarray(-count);
}
