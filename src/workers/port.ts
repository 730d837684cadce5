/** Either end of a thread's channel: a Web `Worker` or scope, or their `worker_threads` twins. */
export interface Port {
  /** Sends a message. */
  // deno-lint-ignore no-explicit-any -- each runtime has its own type for the transfer list
  postMessage(message: unknown, transfer?: any): void;
}

/** A Web `Worker`, or one of Node's `worker_threads`. */
export interface WorkerLike extends Port {
  /** Stops the thread. */
  terminate(): unknown;
}

export interface Listeners {
  message(data: unknown): void;
  /** A message that could not be read. */
  messageerror(error: unknown): void;
  error?(error: unknown): void;
  exit?(code: unknown): void;
}

type Emitter = { on(type: string, listener: (value: unknown) => void): unknown };

export function isPort(value: unknown): value is Port {
  const shape = value as Partial<Port & Emitter & EventTarget> | null | undefined;
  return typeof shape?.postMessage === "function" &&
    typeof (shape.on ?? shape.addEventListener) === "function";
}

/** Listens in Node's way or the Web's. */
export function listen(port: Port, listeners: Listeners): void {
  const shape = port as Port & Partial<Emitter> & EventTarget & { start?(): void };
  if (typeof shape.on === "function") {
    for (const [type, listener] of Object.entries(listeners)) shape.on(type, listener);
    return;
  }
  const { message, messageerror, error, exit } = listeners;
  shape.addEventListener("message", (event) => message((event as MessageEvent).data));
  shape.addEventListener("messageerror", () => {
    messageerror(new Error("A message between threads could not be read"));
  });
  if (error !== undefined) {
    shape.addEventListener("error", (event) => {
      // Or Deno would take the whole process down.
      event.preventDefault();
      const { error: cause, message } = event as Partial<ErrorEvent>;
      error(cause ?? new Error(message || "The worker's script could not be loaded"));
    });
  }
  // Bun's name for the end of a thread.
  if (exit !== undefined) shape.addEventListener("close", (e) => exit((e as CloseEvent).code));
  shape.start?.();
}

/**
 * Deno sends no event when a worker ends itself. But it then stops refusing a message that cannot
 * be cloned, so this finds out without sending anything. Gives undefined on other runtimes.
 */
export function exitProbeFor(worker: WorkerLike): (() => boolean) | undefined {
  if (!("Deno" in globalThis && worker instanceof Worker)) return undefined;
  return () => {
    try {
      worker.postMessage(Symbol());
      return true;
    } catch {
      return false;
    }
  };
}
