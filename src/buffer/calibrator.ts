import type { SizeClasses } from "../bytes/size_classes.ts";

/**
 * The number of samples between decisions doubles from the first to the last, so that the first
 * decision comes early.
 */
const FIRST_WINDOW = 16;
const LAST_WINDOW = 256;
/** The initial size covers at least this share of the samples. */
const USUAL_SHARE = 0.9;
/**
 * It also covers longer samples of up to this many times that size. Anything longer is an outlier.
 */
const OUTLIER_FACTOR = 2;
/**
 * The largest initial size. A larger one would waste more on short contents than it saves on long
 * ones, since growing by doubling copies less than the final length in total.
 */
const MAX_INITIAL_SIZE = 8 * 1024;

/** Learns the size class that buffers should start in from their peak lengths. */
export class Calibrator {
  readonly #classes: SizeClasses<unknown>;
  /** The largest class that a buffer may start in. */
  readonly #largest: number;
  /** The number of samples in each size class. `#longer` counts those above `#largest`. */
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

  /** Counts one buffer, and returns whether it is time to call `nextInitialSize`. */
  record(peakLength: number): boolean {
    if (peakLength > this.#largest) this.#longer++;
    else this.#counts[this.#classes.stackFor(peakLength).index]++;
    return --this.#remaining === 0;
  }

  /**
   * Returns the new initial size, and forgets the samples, so that the size can fall as well as
   * rise.
   */
  nextInitialSize(): number {
    // Buffers above `#largest` have to grow anyway, so they only matter if they are the majority.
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
