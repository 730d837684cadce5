import { setBackgroundTimeout, type Timer } from "../common/timer.ts";

/** Idle resources, oldest first, each given up once it has been idle for the timeout. */
export class ExpiringSet<T> {
  readonly #idleSince = new Map<T, number>();
  readonly #timeout: number;
  readonly #onExpiry: (item: T) => void;
  #timer: Timer | undefined;

  constructor(timeout: number, onExpiry: (item: T) => void) {
    this.#timeout = timeout;
    this.#onExpiry = onExpiry;
  }

  get size(): number {
    return this.#idleSince.size;
  }

  get oldest(): T | undefined {
    return this.#idleSince.keys().next().value;
  }

  toArray(): T[] {
    return [...this.#idleSince.keys()];
  }

  add(item: T): void {
    this.#idleSince.set(item, performance.now());
    if (this.#timer === undefined) this.#expireIn(this.#timeout);
  }

  delete(item: T): boolean {
    return this.#idleSince.delete(item);
  }

  stopTimer(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }

  #expireIn(delay: number): void {
    if (delay !== Infinity) this.#timer = setBackgroundTimeout(() => this.#expire(), delay);
  }

  #expire(): void {
    const now = performance.now();
    for (const [item, since] of this.#idleSince) {
      const left = since + this.#timeout - now;
      if (left > 0) return this.#expireIn(Math.ceil(left));
      this.#idleSince.delete(item);
      this.#onExpiry(item);
    }
    this.#timer = undefined;
  }
}
