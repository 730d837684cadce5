// Flushes logs however the process ends. All writers share one handler for each event.

import { sleepSync } from "../common/timer.ts";
import { isBunWatch, isDeno, type LogProcess } from "./runtime.ts";

export interface ExitListener {
  /** Sends what the sink has room for, without blocking. */
  tryFlush(): void;
  /**
   * Called when a signal handler is removed, which often means that the process is about to be
   * killed.
   */
  onSignalHandlerRemoved(): void;
  /** Called at `beforeExit`, if it is defined. */
  onBeforeExit: (() => void) | undefined;
  /** Sends everything, and blocks if necessary. `isExit` means that no later code can send more. */
  flush(isExit: boolean): void;
}

interface Hook {
  readonly listeners: Set<ExitListener>;
  remove(): void;
}

/**
 * Deno fires these events instead of `exit` after an uncaught error, `Deno.exit()` or a test file.
 */
const DENO_EVENTS = ["error", "unhandledrejection", "unload"];
/**
 * The milliseconds to block after raising a signal. Deno handles it on another thread, and the
 * program must not continue meanwhile.
 */
const SIGNAL_DELAY = 100;

const hooksOf = /* @__PURE__ */ new WeakMap<LogProcess, Map<string, Hook>>();

/** Tells `listener` when the process is ending. Returns a function that removes it again. */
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
  // Windows can only send SIGINT and SIGTERM, and those end a process just as SIGKILL does.
  const isMissing = process.platform === "win32" && signal !== "SIGINT" && signal !== "SIGTERM";
  process.kill(process.pid, isMissing ? "SIGKILL" : signal);
  sleepSync(SIGNAL_DELAY);
}

function addHook(process: LogProcess, event: string, hooks: Map<string, Hook>): Hook {
  const listeners = new Set<ExitListener>();
  const flushAll = (): void => {
    const all = [...hooks.get("exit")?.listeners ?? []];
    // Try every writer first, so that the timeouts of stalled sinks run at the same time.
    for (const listener of all) listener.tryFlush();
    for (const listener of all) listener.flush(event === "exit" || event === "unload");
  };
  if (event === "removeListener") {
    // A signal handler typically removes itself and then raises the signal again, and may log in
    // between.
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

  // Our handler runs first and removes itself, so that other handlers behave as they would without
  // us.
  const onSignal = (): void => {
    flushAll();
    remove();
    if (process.listenerCount(event) > 0) return queueMicrotask(() => listeners.size > 0 && add());
    // `bun --watch` emits a signal before each restart, and restarts before a timer can fire. So
    // only a real signal is raised again.
    if (isBunWatch(process)) setTimeout(() => raise(process, event), 0);
    else raise(process, event);
  };
  const handler = event === "exit" ? flushAll : onSignal;
  const remove = (): void => void process.off(event, handler);
  const add = (): void => {
    try {
      // Deno ignores `prependListener` for signals, so the other handlers are added again after
      // ours.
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
