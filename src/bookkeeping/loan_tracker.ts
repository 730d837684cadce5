import { checkCallback, checkLimit, checkType } from "../common/check.ts";
import { notify } from "../common/notify.ts";
import { captureCallSite, captureRawStack, formatCallSite } from "./call_site.ts";

/** An open loan, as `outstanding()` and `onLeak` report it. */
export interface LoanInfo {
  /** Counts the pool's tracked loans from 1. */
  id: number;
  /** The bytes asked for; 0 in a `Pool`. */
  size: number;
  /** Milliseconds since the loan was made. */
  age: number;
  /** Where it was made. */
  stack: string;
}

/** The options that track loans. `configure()` changes them for the loans made from then on. */
export interface DebugOptions {
  /** Tracks every loan and catches misuse, at a cost of microseconds per loan. Default false. */
  debug?: boolean;
  /**
   * Tracks about one loan in this many for `onLeak` and `outstanding()`, which is cheap enough for
   * production. Nothing else of debug mode applies. Default `Infinity`, which tracks none.
   */
  sampleLeaks?: number;
  /**
   * Is called for a tracked loan that the garbage collector found before it was returned. Default:
   * a warning on the console.
   */
  onLeak?: (loan: LoanInfo) => void;
}

export const DEBUG_OPTIONS: readonly string[] = ["debug", "sampleLeaks", "onLeak"];

/** Never refers to what was lent, which must stay collectable. */
export interface Loan {
  readonly id: number;
  size: number;
  readonly since: number;
  /** A mark only for the first moments of a sampled loan. */
  borrowedAt: string | Error;
  /** False if it was only sampled. */
  readonly isDebugged: boolean;
  returnedAt?: string;
}

/** Stands in for longer waits, so that engines keep the countdown as a small integer. */
const LONGEST_COUNTDOWN = 0x3fffffff;

/** The record of who borrowed what, and where it came back. */
export class LoanTracker {
  /** The loans to pass over before the next one is tracked. */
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

  /** Counts a loan. Once it says yes, it goes on doing so until the lender calls `openIfDue`. */
  isDue(): boolean {
    return --this.#countdown < 0;
  }

  /** A lender calls this for each loan that it makes, unless `isDue` has said no. */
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
    // A stack's text costs ten times its mark, and many loans are back before the next tick.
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

  /** By chance, or a leak with the same rhythm as the samples would never be seen. */
  #restartCountdown(): void {
    const skipped = Math.floor(Math.random() * (2 * this.#sampleLeaks - 1));
    this.#countdown = this.debug
      ? 0
      : skipped < LONGEST_COUNTDOWN
      ? skipped | 0
      : LONGEST_COUNTDOWN;
  }
}

/** The stacks that end the message about a loan that is over. Empty outside debug mode. */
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
