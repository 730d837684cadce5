import { asBytes, isBinary } from "../bytes/array_buffer.ts";
import { invalid, isBytes } from "../common/check.ts";
import { encodeLiterals, hasText, type Literal, tryWriteTemplate } from "../format/template.ts";
import { encoder } from "../format/text.ts";
import { workArea, workView } from "../format/work_area.ts";
import type { ByteQueue } from "../queue/byte_queue.ts";

const ACTION = "append template";

/**
 * The encoded literal parts of each template. A template passes the same frozen array every time
 * that it runs.
 */
const literalsCache = /* @__PURE__ */ new WeakMap<readonly string[], Literal>();

/** The fast path, for a template that has run before and fits. Returns whether it appended. */
export function tryAppendTemplate(
  queue: ByteQueue,
  strings: readonly string[],
  values: unknown[],
): boolean {
  const literals = literalsCache.get(strings);
  if (literals === undefined || literals.valueCount !== values.length) return false;
  const end = tryWriteTemplate(queue.data, queue.dataView, queue.end, literals, values);
  // An empty result would also fit in a freed buffer, so leave it to the general path, which
  // throws.
  if (end <= queue.end) return false;
  queue.end = end;
  return true;
}

/**
 * The general path. It renders the template outside the queue first, because a value may be a view
 * of a block that growing would return to the pool.
 */
export function appendAnyTemplate(
  queue: ByteQueue,
  strings: readonly string[],
  values: unknown[],
): void {
  const literals = literalsOf(strings, values.length);
  if (tryAppendTemplate(queue, strings, values)) return;
  const length = tryWriteTemplate(workArea, workView, 0, literals, values);
  try {
    if (length >= 0) queue.append([workArea.subarray(0, length)], length);
    else appendPieces(queue, strings, literals, values);
  } catch (error) {
    queue.noteFailedAppend();
    throw error;
  } finally {
    if (queue.settings.storage.wipe) workArea.fill(0);
  }
}

function literalsOf(strings: readonly string[], valueCount: number): Literal {
  if (!Array.isArray(strings) || strings.length !== valueCount + 1) {
    throw new TypeError(
      `Cannot ${ACTION}: it is a tag, so write appendTemplate\`text\` without parentheses`,
    );
  }
  let literals = literalsCache.get(strings);
  if (literals !== undefined) return literals;
  for (const text of strings) {
    if (typeof text !== "string") {
      throw invalid(ACTION, "each literal part", "text with valid escapes", text);
    }
  }
  literals = encodeLiterals(strings);
  if (Object.isFrozen(strings)) literalsCache.set(strings, literals);
  return literals;
}

/** `before` is the template's text before the value. */
function pieceOf(value: unknown, index: number, before: string): Uint8Array | string {
  if (hasText(value)) return `${value}`;
  if (isBytes(value) && value.length > 0) return value;
  const action = `append template's value ${index + 1}, after ${JSON.stringify(before.slice(-20))}`;
  if (isBinary(value)) return asBytes(action, value);
  throw invalid(action, "each value", "a string, number, bigint, boolean or bytes", value);
}

function appendPieces(
  queue: ByteQueue,
  strings: readonly string[],
  literal: Literal,
  values: unknown[],
): void {
  const pieces: (Uint8Array | string)[] = [literal.bytes];
  for (const [i, value] of values.entries()) {
    pieces.push(pieceOf(value, i, strings[i]), (literal = literal.next!).bytes);
  }
  const lengthOf = (list: { length: number }[]): number =>
    list.reduce((sum, { length }) => sum + length, 0);
  // UTF-8 has at least one byte for each code unit, so text that is far too long is refused before
  // it is encoded.
  queue.checkLimit(queue.length + lengthOf(pieces));
  const arrays = pieces.map((piece) => typeof piece === "string" ? encoder.encode(piece) : piece);
  try {
    queue.append(arrays, lengthOf(arrays));
  } finally {
    if (queue.settings.storage.wipe) {
      arrays.forEach((array, i) => array === pieces[i] || array.fill(0));
    }
  }
}
