import type { Sink } from "./source_and_sink.ts";

/** By sink that is in use, the calls that wait for it. */
const waitingFor = /* @__PURE__ */ new WeakMap<Sink, (() => void)[]>();

/** Gives a promise if the caller must wait for earlier calls. `unlockSink` must follow either way. */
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
