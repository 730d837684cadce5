import { setBackgroundTimeout, type Timer } from "../common/timer.ts";
import { Link, LinkedList } from "./linked_list.ts";

/** What can be in an `ExpiringSet`. */
export class Expiring extends Link {
  idleSince: number = NaN;
}

/** Idle resources, oldest first, each given up once it has been idle for the timeout. */
export class ExpiringSet<T extends Expiring> extends LinkedList<T> {
  readonly #timeout: number;
  readonly #onExpiry: (item: T) => void;
  #timer: Timer | undefined;

  constructor(timeout: number, onExpiry: (item: T) => void) {
    super();
    this.#timeout = timeout;
    this.#onExpiry = onExpiry;
  }

  override push(item: T): void {
    item.idleSince = performance.now();
    super.push(item);
    if (this.#timer === undefined) this.#expireIn(this.#timeout);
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
    for (let item; (item = this.first) !== undefined;) {
      const left = item.idleSince + this.#timeout - now;
      if (left > 0) return this.#expireIn(Math.ceil(left));
      this.remove(item);
      this.#onExpiry(item);
    }
    this.#timer = undefined;
  }
}
