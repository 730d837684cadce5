/**
 * Either end of the channel to a worker: a Web `Worker` or its global scope, or Node's `Worker` or
 * `parentPort`.
 */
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

/** Adds the listeners with Node's `on` or the Web's `addEventListener`, whichever the port has. */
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
      // Without this, Deno would end the whole process.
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
 * Returns a function that tests whether a Deno worker has exited, or undefined on other runtimes.
 * Deno sends no event when a worker ends itself. However, posting a value that cannot be cloned
 * only throws while the worker is alive, so that serves as a test without sending anything.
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
