// Gets logs written however the process ends. All writers share one listener for each event.

import { sleepSync } from "../common/timer.ts";
import { isBunWatch, isDeno, type LogProcess } from "./runtime.ts";

export interface ExitListener {
  /** Sends what the sink has room for. */
  tryFlush(): void;
  /** The same, and goes on sending each line at once for the rest of this turn. */
  onSignalHandlerRemoved(): void;
  /** Hears that the event loop has run empty, if it is there. */
  onBeforeExit: (() => void) | undefined;
  /** Sends the rest. With `isExit`, nothing will run later that could send more. */
  flush(isExit: boolean): void;
}

interface Hook {
  readonly listeners: Set<ExitListener>;
  remove(): void;
}

/** Deno has these in place of `exit` after an uncaught error, `Deno.exit()` and a test file. */
const DENO_EVENTS = ["error", "unhandledrejection", "unload"];
/** Deno acts on a signal from another thread, and the program must not run on meanwhile. */
const SIGNAL_DELAY = 100;

const hooksOf = /* @__PURE__ */ new WeakMap<LogProcess, Map<string, Hook>>();

/** Returns the function that undoes it. */
export function addExitListener(
  process: LogProcess,
  signals: readonly string[],
  listener: ExitListener,
): () => void {
  const hooks = hooksOf.get(process) ?? new Map<string, Hook>();
  hooksOf.set(process, hooks);
  const events = ["exit", "removeListener", ...signals];
  if (listener.onBeforeExit !== undefined) events.push("beforeExit");
  if (isDeno(process)) events.push(...DENO_EVENTS);
  for (const event of events) {
    if (!hooks.has(event)) hooks.set(event, addHook(process, event, hooks));
    hooks.get(event)!.listeners.add(listener);
  }
  return () => {
    for (const event of events) {
      const hook = hooks.get(event);
      if (!hook?.listeners.delete(listener) || hook.listeners.size > 0) continue;
      hook.remove();
      hooks.delete(event);
    }
  };
}

function raise(process: LogProcess, signal: string): void {
  // Windows cannot send most signals, and ends a process in the same way for those that it can.
  const isMissing = process.platform === "win32" && signal !== "SIGINT" && signal !== "SIGTERM";
  process.kill(process.pid, isMissing ? "SIGKILL" : signal);
  sleepSync(SIGNAL_DELAY);
}

function addHook(process: LogProcess, event: string, hooks: Map<string, Hook>): Hook {
  const listeners = new Set<ExitListener>();
  const flushAll = (): void => {
    const all = [...hooks.get("exit")?.listeners ?? []];
    // All start first, so that those with a stalled sink wait at the same time.
    for (const listener of all) listener.tryFlush();
    for (const listener of all) listener.flush(event === "exit" || event === "unload");
  };
  if (event === "removeListener") {
    // A handler steps aside before it raises its signal again, and may log in between.
    const onRemoval = (name?: unknown): void => {
      if (typeof name === "string" && name.startsWith("SIG")) {
        listeners.forEach((listener) => listener.onSignalHandlerRemoved());
      }
    };
    process.on(event, onRemoval);
    return { listeners, remove: () => process.off(event, onRemoval) };
  }
  if (event === "beforeExit") {
    const onEmptyLoop = (): void => listeners.forEach((listener) => listener.onBeforeExit!());
    process.prependListener(event, onEmptyLoop);
    return { listeners, remove: () => process.off(event, onEmptyLoop) };
  }
  if (DENO_EVENTS.includes(event)) {
    addEventListener(event, flushAll);
    return { listeners, remove: () => removeEventListener(event, flushAll) };
  }

  // It comes first, and steps aside, so that the others find things as they would be without us.
  const onSignal = (): void => {
    flushAll();
    remove();
    if (process.listenerCount(event) > 0) return queueMicrotask(() => listeners.size > 0 && add());
    // That watcher pretends a signal before each restart, and is gone before any timer fires.
    if (isBunWatch(process)) setTimeout(() => raise(process, event), 0);
    else raise(process, event);
  };
  const handler = event === "exit" ? flushAll : onSignal;
  const remove = (): void => void process.off(event, handler);
  const add = (): void => {
    try {
      // Deno calls a signal's listeners in the order that they were added, whatever was asked.
      const toMove = isDeno(process) && event !== "exit" ? process.rawListeners(event) : [];
      process.prependListener(event, handler);
      for (const other of toMove as (() => void)[]) {
        process.off(event, other);
        process.on(event, other);
      }
    } catch {
      // The system has no such signal, or this is a worker, which gets none.
    }
  };
  add();
  return { listeners, remove };
}
