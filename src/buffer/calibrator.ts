import type { SizeClasses } from "../bytes/size_classes.ts";

/** The first verdict comes early; later ones rest on more samples. */
const FIRST_WINDOW = 16;
const LAST_WINDOW = 256;
/** Lengths up to this share of the samples are usual, whatever their size. */
const USUAL_SHARE = 0.9;
/** Longer ones are covered too if they are within this factor; the rest are outliers. */
const NEAR = 2;

/** Learns the size class that buffers should start in from their peak lengths. */
export class Calibrator {
  readonly #classes: SizeClasses<unknown>;
  readonly #counts: number[];
  #window: number = FIRST_WINDOW;
  #remaining: number = FIRST_WINDOW;

  constructor(classes: SizeClasses<unknown>) {
    this.#classes = classes;
    this.#counts = classes.stacks.map(() => 0);
  }

  /** Counts one buffer, and says whether a verdict is due. */
  record(peakLength: number): boolean {
    const classes = this.#classes;
    this.#counts[classes.stackFor(Math.min(peakLength, classes.maxSize)).index]++;
    return --this.#remaining === 0;
  }

  /** Returns the starting size, and forgets the samples so that it can fall as well as rise. */
  verdict(): number {
    const { stacks } = this.#classes;
    const counts = this.#counts;
    let usual = Infinity;
    let size = 0;
    for (let index = 0, seen = 0; seen < this.#window; index++) {
      if (counts[index] === 0) continue;
      const { itemBytes } = stacks[index];
      if (itemBytes <= NEAR * usual) size = itemBytes;
      seen += counts[index];
      counts[index] = 0;
      if (seen >= USUAL_SHARE * this.#window) usual = Math.min(usual, itemBytes);
    }
    this.#remaining = this.#window = Math.min(2 * this.#window, LAST_WINDOW);
    return size;
  }
}
