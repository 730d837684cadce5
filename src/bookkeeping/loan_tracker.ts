import { checkCallback, checkLimit, checkType } from "../common/check.ts";
import { notify } from "../common/notify.ts";
import { captureCallSite, captureRawStack, formatCallSite } from "./call_site.ts";

/** A borrowed item that has not been returned, as `outstanding()` and `onLeak` report it. */
export interface LoanInfo {
  /** The loan's serial number among those that the pool has tracked, starting at 1. */
  id: number;
  /** The number of bytes requested. It is 0 for an item of a `Pool`. */
  size: number;
  /** Milliseconds since the loan was made. */
  age: number;
  /** The stack trace of the call that borrowed the item. */
  stack: string;
}

/**
 * The options for finding leaks and misuse. A change by `configure()` applies to items borrowed
 * after it.
 */
export interface DebugOptions {
  /** Tracks every loan and catches misuse, at a cost of microseconds per loan. Default false. */
  debug?: boolean;
  /**
   * Tracks about one loan in this many for `onLeak` and `outstanding()`, which is cheap enough for
   * production. It does not turn on the other checks of debug mode. Default `Infinity`, which
   * tracks none.
   */
  sampleLeaks?: number;
  /**
   * Called when a tracked item is garbage collected without having been returned. Default: a
   * warning on the console.
   */
  onLeak?: (loan: LoanInfo) => void;
}

export const DEBUG_OPTIONS: readonly string[] = ["debug", "sampleLeaks", "onLeak"];

/**
 * The record of one tracked loan. It must not refer to the item, or a leaked item could not be
 * collected.
 */
export interface Loan {
  readonly id: number;
  size: number;
  readonly since: number;
  /** The borrower's stack. A sampled loan holds the unformatted `Error` until the next tick. */
  borrowedAt: string | Error;
  /** True in debug mode, and false for a loan that `sampleLeaks` picked. */
  readonly isDebugged: boolean;
  returnedAt?: string;
}

/** Replaces longer countdowns, so that engines store the countdown as a small integer. */
const LONGEST_COUNTDOWN = 0x3fffffff;

/** Records where items were borrowed and returned, for debug mode and `sampleLeaks`. */
export class LoanTracker {
  /** The number of loans to skip before the next one is tracked. */
  #countdown: number = LONGEST_COUNTDOWN;
  debug: boolean = false;
  #sampleLeaks: number = Infinity;
  #onLeak: DebugOptions["onLeak"];
  #lastId = 0;
  readonly #open = new Set<Loan>();
  #collector: FinalizationRegistry<Loan> | undefined;

  get options(): DebugOptions {
    return { debug: this.debug, sampleLeaks: this.#sampleLeaks, onLeak: this.#onLeak };
  }

  get isOn(): boolean {
    return this.debug || this.#sampleLeaks !== Infinity;
  }

  /** Changes nothing if an option is not valid. */
  configure(action: string, options: DebugOptions): void {
    const { debug = this.debug, sampleLeaks = this.#sampleLeaks, onLeak = this.#onLeak } = options;
    checkType(action, "debug", debug, "boolean");
    checkLimit(action, "sampleLeaks", sampleLeaks, 1);
    checkCallback(action, "onLeak", onLeak);
    this.debug = debug;
    this.#sampleLeaks = sampleLeaks;
    this.#onLeak = onLeak;
    this.#restartCountdown();
  }

  /**
   * Counts a loan, and returns whether it should be tracked. It keeps returning true until the pool
   * calls `openIfDue`.
   */
  isDue(): boolean {
    return --this.#countdown < 0;
  }

  /**
   * Starts to track a loan if its turn has come. A pool calls this for every loan, unless `isDue`
   * has just returned false.
   */
  openIfDue(item: object, size: number, borrowedAt?: string): Loan | undefined {
    if (!this.isDue()) return undefined;
    this.#restartCountdown();
    return this.isOn ? this.open(item, size, borrowedAt) : undefined;
  }

  open(item: object, size: number, callSite?: string): Loan {
    const borrowedAt = callSite ?? (this.debug ? captureCallSite() : captureRawStack());
    const id = ++this.#lastId;
    const loan = { id, size, since: now(), borrowedAt, isDebugged: this.debug };
    this.#open.add(loan);
    // Formatting a stack costs ten times as much as capturing it, and many loans end before the
    // next tick.
    if (typeof borrowedAt !== "string") {
      Promise.resolve().then(() => this.#open.has(loan) && stackOf(loan));
    }
    if (typeof FinalizationRegistry !== "function") return loan;
    this.#collector ??= new FinalizationRegistry((loan) => {
      if (this.#open.delete(loan)) notify(this.#onLeak ?? warnOfLeak, describe(loan));
    });
    this.#collector.register(item, loan, loan);
    return loan;
  }

  close(loan: Loan): void {
    if (loan.isDebugged) loan.returnedAt = captureCallSite();
    this.#open.delete(loan);
    this.#collector?.unregister(loan);
  }

  outstanding(): LoanInfo[] {
    return Array.from(this.#open, describe);
  }

  /**
   * The countdown is random, because a fixed interval could always miss a leak that has the same
   * rhythm.
   */
  #restartCountdown(): void {
    const skipped = Math.floor(Math.random() * (2 * this.#sampleLeaks - 1));
    this.#countdown = this.debug
      ? 0
      : skipped < LONGEST_COUNTDOWN
      ? skipped | 0
      : LONGEST_COUNTDOWN;
  }
}

/**
 * Returns the stacks to append to an error message about an ended loan, or "" outside debug mode.
 */
export function historyOf(loan: Loan | undefined): string {
  if (loan?.returnedAt === undefined) return "";
  return `\nBorrowed:\n${loan.borrowedAt}\nReturned:\n${loan.returnedAt}` +
    `\nThis call:\n${captureCallSite()}`;
}

/** An `AudioWorklet` has no `performance`. */
function now(): number {
  return typeof performance === "object" ? performance.now() : Date.now();
}

function stackOf(loan: Loan): string {
  const { borrowedAt } = loan;
  return typeof borrowedAt === "string" ? borrowedAt : loan.borrowedAt = formatCallSite(borrowedAt);
}

function describe(loan: Loan): LoanInfo {
  const { id, size, since } = loan;
  return { id, size, age: now() - since, stack: stackOf(loan) };
}

function warnOfLeak(loan: LoanInfo): void {
  console.warn(`Pool loan ${loan.id} was never returned. Borrowed:\n${loan.stack}`);
}
