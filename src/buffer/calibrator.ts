import type { SizeClasses } from "../bytes/size_classes.ts";

/** The first verdict comes early; later ones rest on more samples. */
const FIRST_WINDOW = 16;
const LAST_WINDOW = 256;
/** Lengths up to this share of the samples are usual, whatever their size. */
const USUAL_SHARE = 0.9;
/** Longer ones are covered too if they are within this factor; the rest are outliers. */
const OUTLIER_FACTOR = 2;
/**
 * The largest start. Beyond it, one short use among long ones would waste more than the long ones
 * save, since growing to any length copies less than that length in all.
 */
const MAX_INITIAL_SIZE = 8 * 1024;

/** Learns the size class that buffers should start in from their peak lengths. */
export class Calibrator {
  readonly #classes: SizeClasses<unknown>;
  /** The largest class that a buffer may start in. */
  readonly #largest: number;
  /** The samples by class, and those that are longer than the largest. */
  readonly #counts: number[];
  #longer: number = 0;
  #window: number = FIRST_WINDOW;
  #remaining: number = FIRST_WINDOW;

  constructor(classes: SizeClasses<unknown>) {
    const sizes = classes.stacks.map(({ itemBytes }) => itemBytes)
      .filter((size, index) => size <= MAX_INITIAL_SIZE || index === 0);
    this.#classes = classes;
    this.#largest = sizes[sizes.length - 1];
    this.#counts = sizes.map(() => 0);
  }

  /** Counts one buffer, and says whether a verdict is due. */
  record(peakLength: number): boolean {
    if (peakLength > this.#largest) this.#longer++;
    else this.#counts[this.#classes.stackFor(peakLength).index]++;
    return --this.#remaining === 0;
  }

  /** Returns the starting size, and forgets the samples so that it can fall as well as rise. */
  nextInitialSize(): number {
    // The longer ones must grow anyway, so they count only if they are the majority.
    const size = this.#longer > this.#window / 2 ? this.#largest : this.#usualSize();
    this.#counts.fill(0);
    this.#longer = 0;
    this.#remaining = this.#window = Math.min(2 * this.#window, LAST_WINDOW);
    return size;
  }

  #usualSize(): number {
    const samples = this.#window - this.#longer;
    let usual = Infinity;
    let size = 0;
    for (let index = 0, seen = 0; seen < samples; index++) {
      if (this.#counts[index] === 0) continue;
      const { itemBytes } = this.#classes.stacks[index];
      if (itemBytes <= OUTLIER_FACTOR * usual) size = itemBytes;
      seen += this.#counts[index];
      if (seen >= USUAL_SHARE * samples) usual = Math.min(usual, itemBytes);
    }
    return size;
  }
}
