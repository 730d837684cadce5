import type { Sink } from "./source_and_sink.ts";

/** For each locked sink, the callers that wait for the lock. */
const waitingFor = /* @__PURE__ */ new WeakMap<Sink, (() => void)[]>();

/**
 * Locks the sink. Returns a promise if the caller must wait for the lock. `unlockSink` must follow
 * in either case.
 */
export function lockSink(sink: Sink): Promise<void> | undefined {
  const waiting = waitingFor.get(sink);
  if (waiting !== undefined) return new Promise((resolve) => waiting.push(resolve));
  waitingFor.set(sink, []);
}

export function unlockSink(sink: Sink): void {
  const next = waitingFor.get(sink)!.shift();
  if (next === undefined) waitingFor.delete(sink);
  else next();
}
