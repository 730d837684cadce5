import { checkCallback, checkType } from "../common/check.ts";
import { notify } from "../common/notify.ts";
import { captureCallSite } from "./call_site.ts";

/** An open loan, as debug mode reports it. */
export interface LoanInfo {
  /** Counts the pool's loans from 1. */
  id: number;
  /** The bytes asked for; 0 in a `Pool`. */
  size: number;
  /** Milliseconds since the loan was made. */
  age: number;
  /** Where it was made. */
  stack: string;
}

/** The options of debug mode. */
export interface DebugOptions {
  /** Tracks every loan and catches misuse, at a cost of microseconds per loan. Default false. */
  debug?: boolean;
  /** In debug mode, hears of a loan that was collected unreturned. Default: a console warning. */
  onLeak?: (loan: LoanInfo) => void;
}

/** Never refers to what was lent, which must stay collectable. */
export interface Loan {
  readonly id: number;
  readonly size: number;
  readonly since: number;
  readonly borrowedAt: string;
  returnedAt?: string;
}

/** Debug mode's record of who borrowed what, and where it came back. */
export class LoanTracker {
  #lastId = 0;
  readonly #open = new Set<Loan>();
  readonly #collector: FinalizationRegistry<Loan> | undefined;

  constructor(onLeak: (loan: LoanInfo) => void) {
    if (typeof FinalizationRegistry !== "function") return;
    this.#collector = new FinalizationRegistry((loan) => {
      if (this.#open.delete(loan)) notify(onLeak, describe(loan));
    });
  }

  open(item: object, size: number, borrowedAt: string = captureCallSite()): Loan {
    const loan = { id: ++this.#lastId, size, since: performance.now(), borrowedAt };
    this.#open.add(loan);
    this.#collector?.register(item, loan, loan);
    return loan;
  }

  close(loan: Loan): void {
    loan.returnedAt = captureCallSite();
    this.#open.delete(loan);
    this.#collector?.unregister(loan);
  }

  outstanding(): LoanInfo[] {
    return Array.from(this.#open, describe);
  }
}

export function trackerFor(action: string, options: DebugOptions): LoanTracker | undefined {
  const { debug = false, onLeak = warnOfLeak } = options;
  checkCallback(action, "onLeak", onLeak);
  return checkType(action, "debug", debug, "boolean") ? new LoanTracker(onLeak) : undefined;
}

/** The stacks that end the message about a loan that is over. Empty outside debug mode. */
export function historyOf(loan: Loan | undefined): string {
  if (loan === undefined) return "";
  return `\nBorrowed:\n${loan.borrowedAt}\nReturned:\n${loan.returnedAt}` +
    `\nThis call:\n${captureCallSite()}`;
}

function describe({ id, size, since, borrowedAt }: Loan): LoanInfo {
  return { id, size, age: performance.now() - since, stack: borrowedAt };
}

function warnOfLeak(loan: LoanInfo): void {
  console.warn(`Pool loan ${loan.id} was never returned. Borrowed:\n${loan.stack}`);
}
