import { checkOptions, invalid } from "./check.ts";

/** The option that every call which can wait accepts. */
export interface WaitOptions {
  /** Cancels the call when it aborts. The call then rejects with `signal.reason`. */
  signal?: AbortSignal;
}

const SIGNAL_ONLY = ["signal"];

/**
 * Checks a call's options and returns its signal. Throws the reason if that has already aborted.
 */
export function signalOf(
  action: string,
  options: WaitOptions | undefined,
  known: readonly string[] = SIGNAL_ONLY,
): AbortSignal | undefined {
  if (options === undefined) return undefined;
  checkOptions(action, options, known);
  const { signal } = options;
  if (signal === undefined) return undefined;
  if (typeof signal?.addEventListener !== "function") {
    throw invalid(action, "signal", "an AbortSignal", signal);
  }
  if (signal.aborted) throw signal.reason;
  return signal;
}

/** Whether `error` is the reason for which `signal` aborted, or has that reason as its `cause`. */
export function isAbortOf(signal: AbortSignal | undefined, error: unknown): boolean {
  return signal?.aborted === true &&
    (error === signal.reason || (error as Error | undefined)?.cause === signal.reason);
}

interface Subscribers {
  readonly callbacks: Set<() => void>;
  readonly listener: () => void;
}

// One listener per signal, because runtimes search their listener lists on every add and remove.
const subscribers = /* @__PURE__ */ new WeakMap<AbortSignal, Subscribers>();

/** Calls `callback` on abort, and returns the function that unsubscribes it. */
export function onAbort(signal: AbortSignal, callback: () => void): () => void {
  let entry = subscribers.get(signal);
  if (entry === undefined) {
    const callbacks = new Set<() => void>();
    entry = { callbacks, listener: () => callbacks.forEach((callback) => callback()) };
    subscribers.set(signal, entry);
  }
  const { callbacks, listener } = entry;
  if (callbacks.size === 0) signal.addEventListener("abort", listener);
  callbacks.add(callback);
  return () => {
    if (callbacks.delete(callback) && callbacks.size === 0) {
      signal.removeEventListener("abort", listener);
    }
  };
}
