// What an array costs depends on how it is used. A large array costs little until its pages are
// written. Engines keep a small array on their heap, and only move it out when it gets a view.

import type { Allocated, Observer } from "./constructors.ts";
import { SIZE_CLASSES, sizeClassOf, type Usage } from "./types.ts";

const MAX_SMALL_SIZE = 1024;
const MIN_LARGE_SIZE = 128 * 1024;
/** No pool keeps larger arrays by default, and a second one could exhaust the memory. */
const MAX_REPEATED_SIZE = 64 * 2 ** 20;
const PAGE_SIZE = 4096;
/** How many large arrays of a size class are kept, to be examined when the script has ended. */
const SAMPLES = 3;

const RealUint8Array = Uint8Array;

const bytesOf = (array: Allocated): Uint8Array =>
  "buffer" in array
    ? new RealUint8Array(array.buffer, array.byteOffset, array.byteLength)
    : new RealUint8Array(array);

/** Finds out how the script uses its arrays, in the counting run. */
export class UsageRecorder {
  readonly #classes = Array.from(
    { length: SIZE_CLASSES },
    () => ({ arrays: 0, bytes: 0, viewed: 0, samples: [] as Allocated[], nextSample: 1 }),
  );
  readonly #unviewed = new WeakSet<object>();

  recordArray(array: Allocated, bytes: number): void {
    const sizeClass = this.#classes[sizeClassOf(bytes)];
    sizeClass.arrays++;
    sizeClass.bytes += bytes;
    if (bytes <= MAX_SMALL_SIZE) this.#unviewed.add(array);
    if (bytes < MIN_LARGE_SIZE || bytes > MAX_REPEATED_SIZE) return;
    if (sizeClass.arrays < sizeClass.nextSample) return;
    sizeClass.nextSample = Math.ceil(1.5 * sizeClass.arrays);
    if (sizeClass.samples.push(array) > SAMPLES) sizeClass.samples.shift();
  }

  recordView(array: Uint8Array): void {
    if (this.#unviewed.delete(array)) this.#classes[sizeClassOf(array.byteLength)].viewed++;
  }

  usage(): Usage[] {
    return this.#classes.map(({ arrays, bytes, viewed, samples }) => {
      // A transferred array has no bytes left.
      const fractions = samples.filter(({ byteLength }) => byteLength > 0).map(touchedFraction);
      const sum = fractions.reduce((sum, fraction) => sum + fraction, 0);
      return {
        arrays,
        bytes,
        touched: fractions.length > 0 ? sum / fractions.length : 1,
        viewed: viewed / (arrays || 1),
      };
    });
  }
}

/** A page counts as touched if it has a byte that is not zero. */
function touchedFraction(array: Allocated): number {
  const bytes = bytesOf(array);
  let touched = 0;
  for (let page = 0; page < bytes.length; page += PAGE_SIZE) {
    const end = Math.min(page + PAGE_SIZE, bytes.length);
    let at = page;
    while (at < end && bytes[at] === 0) at++;
    if (at < end) touched += end - page;
  }
  return touched / bytes.length;
}

/** Repeats escape into this, so that no compiler can do without them. */
const escaped: unknown[] = [{}];

/** Returns an observer that allocates each array again, and uses the repeat as `usage` says. */
export function repeater(usage: Usage[]): Observer {
  let viewsDue = 0;
  return (_array, bytes, length, allocateAgain) => {
    if (bytes > MAX_REPEATED_SIZE) return;
    const again = escaped[0] = allocateAgain(length);
    const { touched, viewed } = usage[sizeClassOf(bytes)];
    if ((viewsDue += viewed) >= 1) {
      viewsDue--;
      escaped[0] = Reflect.get(again, "buffer");
    }
    if (bytes < MIN_LARGE_SIZE) return;
    const memory = bytesOf(again);
    for (let at = 0; at < touched * bytes; at += PAGE_SIZE) memory[at] = 1;
  };
}
