import { invalidNumber } from "../common/check.ts";
import { PoolError } from "../common/pool_error.ts";
import type { Timer } from "../common/timer.ts";

/**
 * This many calls in a row that move 0 bytes count as a stall. Looping on them would starve timers
 * and aborts.
 */
export const MAX_EMPTY_CALLS = 100;

export function stalledError(action: string, what: string): PoolError {
  return new PoolError("limit", `Cannot ${action}: the ${what} keeps moving 0 bytes`);
}

export function closedEarlyError(action: string): PoolError {
  return new PoolError("closed", `Cannot ${action}: the stream was closed before its end`);
}

/** Checks the byte count that a user's `read` or `write` returned for an array of `size` bytes. */
export function checkCount(action: string, count: unknown, size: number): number {
  if (Number.isInteger(count) && (count as number) >= 0 && (count as number) <= size) {
    return count as number;
  }
  throw invalidNumber(action, "the returned count", `an integer from 0 to ${size}`, count);
}

/** Captured at import, so that fake timers which a test installs later do not replace them. */
const { setTimeout, clearTimeout } = globalThis;

export function pause(delay: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, delay));
}

/** The milliseconds to wait before retrying a full sink that does not signal when it has room. */
export function backoff(tries: number): number {
  return Math.min(2 ** (tries >> 1), 16);
}

const CALLS_PER_CLOCK_READ = 16;
const MAX_BUSY_MS = 8;

/**
 * Keeps a source or sink that is always ready from starving the event loop. After `MAX_BUSY_MS` it
 * starts a timer as a probe. Only if that timer has not fired by the next check does the caller
 * have to wait for it, so real I/O is never delayed.
 */
export class EventLoopYielder {
  #calls: number = 0;
  #since: number = NaN;
  /** Resolves when the probe's timer fires. Undefined if no probe is running. */
  #probe: Promise<void> | undefined;
  #timer: Timer | undefined;
  #endProbe: (() => void) | undefined;

  /** Call this before each read or write, and await the result if it is a promise. */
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
