// Tells batching writers that the process is ending. All of them share one listener for each event.

import { isDeno, type LogProcess } from "./runtime.ts";

export interface ExitListener {
  /** The process may end in this turn, without further warning. */
  onPossibleEnd(): void;
  /** No further turn will come, unless something schedules one. */
  onLastTurn(): void;
}

interface Hooks {
  readonly listeners: Set<ExitListener>;
  remove(): void;
}

const hooksOf = /* @__PURE__ */ new WeakMap<LogProcess, Hooks>();

/** Returns a function that removes `listener` again. */
export function addExitListener(process: LogProcess, listener: ExitListener): () => void {
  const hooks = hooksOf.get(process) ?? addHooks(process);
  hooksOf.set(process, hooks);
  hooks.listeners.add(listener);
  return () => {
    if (!hooks.listeners.delete(listener) || hooks.listeners.size > 0) return;
    hooks.remove();
    hooksOf.delete(process);
  };
}

function addHooks(process: LogProcess): Hooks {
  const listeners = new Set<ExitListener>();
  const onPossibleEnd = (): void => listeners.forEach((listener) => listener.onPossibleEnd());
  const onLastTurn = (): void => listeners.forEach((listener) => listener.onLastTurn());
  // A user's signal handler typically removes itself, logs, and then raises the signal again.
  const onRemoval = (name?: unknown): void => {
    if (typeof name === "string" && name.startsWith("SIG")) onPossibleEnd();
  };
  const processEvents = Object.entries({
    exit: onLastTurn,
    beforeExit: onLastTurn,
    removeListener: onRemoval,
  });
  // Deno fires these instead of `exit` after an uncaught error, `Deno.exit()` or a test file.
  const globalEvents = isDeno(process)
    ? Object.entries({
      error: onPossibleEnd,
      unhandledrejection: onPossibleEnd,
      unload: onLastTurn,
    })
    : [];
  for (const [event, handler] of processEvents) process.prependListener(event, handler);
  for (const [event, handler] of globalEvents) addEventListener(event, handler);
  return {
    listeners,
    remove(): void {
      for (const [event, handler] of processEvents) process.off(event, handler);
      for (const [event, handler] of globalEvents) removeEventListener(event, handler);
    },
  };
}
