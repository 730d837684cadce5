import { invalidNumber } from "../common/check.ts";
import { PoolError } from "../common/pool_error.ts";
import type { Timer } from "../common/timer.ts";

/** Empty results in a row that count as a stall. A spin on them would starve timers and aborts. */
export const MAX_EMPTY_CALLS = 100;

export function stalledError(action: string, what: string): PoolError {
  return new PoolError("limit", `Cannot ${action}: the ${what} keeps moving 0 bytes`);
}

export function closedEarlyError(action: string): PoolError {
  return new PoolError("closed", `Cannot ${action}: the stream was closed before its end`);
}

/** Checks what a user's `read` or `write` says that it did with `size` bytes. */
export function checkCount(action: string, count: unknown, size: number): number {
  if (Number.isInteger(count) && (count as number) >= 0 && (count as number) <= size) {
    return count as number;
  }
  throw invalidNumber(action, "the returned count", `an integer from 0 to ${size}`, count);
}

/** Not one that a test's fake timers put in its place later. */
const { setTimeout, clearTimeout } = globalThis;

export function pause(delay: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, delay));
}

/** How long to wait before the next try at a full sink that will not say when it has room. */
export function backoff(tries: number): number {
  return Math.min(2 ** (tries >> 1), 16);
}

const CALLS_PER_CLOCK_READ = 16;
const MAX_BUSY_MS = 8;

/** Lets timers run between the calls to an end that is always ready. Real I/O never waits for it. */
export class EventLoopYielder {
  #calls: number = 0;
  #since: number = NaN;
  /** Set while a timer waits to prove that the event loop still turns. */
  #probe: Promise<void> | undefined;
  #timer: Timer | undefined;
  #endProbe: (() => void) | undefined;

  /** To be awaited before each call, if it gives a promise. */
  yieldIfDue(): Promise<void> | undefined {
    if (++this.#calls % CALLS_PER_CLOCK_READ !== 0) return undefined;
    const now = performance.now();
    if (now - this.#since < MAX_BUSY_MS) return undefined;
    const starved = this.#probe;
    if (starved === undefined && this.#calls > CALLS_PER_CLOCK_READ) {
      this.#probe = new Promise((resolve) => this.#endProbe = resolve);
      this.#timer = setTimeout(() => this.stop(), 0);
    }
    this.#since = now;
    return starved;
  }

  stop(): void {
    if (this.#probe === undefined) return;
    clearTimeout(this.#timer);
    this.#endProbe!();
    this.#probe = undefined;
  }
}
