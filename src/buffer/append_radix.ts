import { checkOptions, checkType, invalid } from "../common/check.ts";
import { BASE64, type Base64Options, type Radix } from "../format/radix.ts";
import { workArea } from "../format/work_area.ts";
import type { ByteQueue } from "../queue/byte_queue.ts";
import { appendFromWorkArea, appendText } from "./append.ts";

const OPTIONS = ["alphabet", "omitPadding"];
/** Between these sizes the runtime's own method is faster, and its string is not too long. */
const MIN_NATIVE = 256;
const MAX_NATIVE = 64 * 2 ** 20;

export function base64For(options: Base64Options | undefined): Radix {
  if (options === undefined) return BASE64.base64[0];
  const action = "append Base64";
  checkOptions(action, options, OPTIONS);
  const { alphabet = "base64", omitPadding = false } = options;
  if (alphabet !== "base64" && alphabet !== "base64url") {
    throw invalid(action, "alphabet", '"base64" or "base64url"', alphabet);
  }
  return BASE64[alphabet][checkType(action, "omitPadding", omitPadding, "boolean") ? 1 : 0];
}

/** Appends `bytes` as hexadecimal or Base64. They may be a view of the queue. */
export function appendInRadix(
  queue: ByteQueue,
  bytes: Uint8Array,
  radix: Radix,
): void {
  const length = radix.lengthFor(bytes.length);
  if (bytes.length >= MIN_NATIVE && tryAppendNatively(queue, bytes, radix, length)) return;
  if (queue.end + length <= queue.data.length) {
    radix.write(queue.data, queue.end, bytes);
    queue.end += length;
    return;
  }
  queue.checkLimit(queue.length + length);
  const text = length <= workArea.length ? workArea.subarray(0, length) : new Uint8Array(length);
  radix.write(text, 0, bytes);
  appendFromWorkArea(queue, text);
}

/**
 * Uses the runtime's `toHex` or `toBase64`, unless the pool wipes: the temporary string could not
 * be zeroed.
 */
function tryAppendNatively(
  queue: ByteQueue,
  bytes: Uint8Array,
  radix: Radix,
  length: number,
): boolean {
  const encode: unknown = Reflect.get(Uint8Array.prototype, radix.method);
  // A built-in method has no `prototype`. A polyfill, which is far slower than our loop, has one.
  if (typeof encode !== "function" || Object.hasOwn(encode, "prototype")) return false;
  if (bytes.length > MAX_NATIVE || queue.settings.storage.wipe) return false;
  queue.checkLimit(queue.length + length);
  appendText(queue, encode.call(bytes, radix.options));
  return true;
}
