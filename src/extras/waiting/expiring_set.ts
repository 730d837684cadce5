import { DeferredRunner } from "../../common/deferred_runner.ts";
import { setBackgroundTimeout, type Timer } from "../../common/timer.ts";
import { Link, LinkedList } from "./linked_list.ts";

/** The base class of the members of an `ExpiringSet`. */
export class ExpiringItem extends Link {
  idleSince: number = NaN;
}

/**
 * Idle resources, oldest first. Each is removed and passed to `onExpiry` once it has been idle for
 * `timeout`.
 */
export class ExpiringSet<T extends ExpiringItem> extends LinkedList<T> {
  readonly #timeout: number;
  readonly #onExpiry: (item: T) => void;
  readonly #runner = new DeferredRunner();
  #timer: Timer | undefined;
  #isTiming = false;

  constructor(timeout: number, onExpiry: (item: T) => void) {
    super();
    this.#timeout = timeout;
    this.#onExpiry = onExpiry;
  }

  override push(item: T): void {
    item.idleSince = performance.now();
    super.push(item);
    if (!this.#isTiming) this.#startTimer();
  }

  stopTimer(): void {
    clearTimeout(this.#timer);
    this.#isTiming = false;
  }

  #startTimer(): void {
    this.#isTiming = true;
    if (this.#timeout !== Infinity) this.#runner.run(() => this.#isTiming && this.#expire());
  }

  #expireIn(delay: number): void {
    clearTimeout(this.#timer);
    this.#timer = setBackgroundTimeout(() => this.#expire(), delay);
  }

  #expire(): void {
    const now = performance.now();
    for (let item; (item = this.first) !== undefined;) {
      const left = item.idleSince + this.#timeout - now;
      if (left > 0) return this.#expireIn(Math.ceil(left));
      this.remove(item);
      this.#onExpiry(item);
    }
    this.#isTiming = false;
  }
}
