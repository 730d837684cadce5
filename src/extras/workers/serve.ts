import { checkCallback, checkOptions, checkType } from "../../common/check.ts";
import { BatchRunner } from "./batch_runner.ts";
import { isPort, listen, type Port } from "./port.ts";
import { EXITING, kindOf, READY, STOP, TaskClaims, TASKS, UNREADABLE } from "./protocol.ts";
import { packThrown } from "./thrown.ts";

/** The options of {@linkcode serve}. */
export interface ServeOptions<Output> {
  /** Where tasks come from. Default: the global scope. On Node, pass `parentPort`. */
  port?: Port | null;
  /**
   * Returns the objects to transfer instead of copying when a result is sent, such as the result's
   * `ArrayBuffer`.
   */
  transfer?: (result: Output) => readonly object[];
  /**
   * Called before the pool stops this worker normally, because the pool is closing or no longer
   * needs it. The pool waits for it for up to 5 seconds. An error goes to the pool's `onError`.
   */
  onStop?: () => unknown;
}

const serving = /* @__PURE__ */ new WeakSet<Port>();

/**
 * Call this in a worker's script to handle the tasks of a `WorkerPool`, one at a time. What
 * `handler` returns or throws is sent back as the outcome of `run`. The pool sends no task before
 * this call, so the script can do its setup first.
 *
 * @example
 * ```ts
 * import { serve } from "@x/pool/workers";
 *
 * // A worker's script leaves `port` out. This one serves a channel instead.
 * const { port1 } = new MessageChannel();
 * serve((text) => String(text).toUpperCase(), { port: port1 });
 * port1.close();
 * ```
 *
 * @throws {TypeError} Outside a worker, or if `serve` was already called for this port.
 */
export function serve<Input, Output>(
  handler: (input: Input) => Output | Promise<Output>,
  options: ServeOptions<Output> = {},
): void {
  checkType("serve", "handler", handler, "function");
  checkOptions("serve", options, ["port", "transfer", "onStop"]);
  const transfer = checkCallback("serve", "transfer", options.transfer);
  const onStop = checkCallback("serve", "onStop", options.onStop);
  const port: unknown = options.port ?? globalThis;
  if (!isPort(port)) {
    throw new TypeError("Cannot serve: call it in a worker, and on Node pass parentPort as port");
  }
  // A second answer to one task would be taken for the answer to the next.
  if (serving.has(port)) throw new TypeError("Cannot serve: this port is served already");
  serving.add(port);

  const runner = new BatchRunner(port, handler, transfer);
  listen(port, {
    message(message) {
      if (kindOf(message) === STOP) void stop(port, onStop);
      if (kindOf(message) !== TASKS) return;
      const [, inputs, cells] = message as [number, Input[], Int32Array?];
      if (cells !== undefined) runner.claims = new TaskClaims(cells);
      void runner.run(inputs);
    },
    messageerror: (error) => port.postMessage([UNREADABLE, packThrown(error)]),
  });
  announceExit(port);
  port.postMessage([READY, onStop !== undefined]);
}

async function stop(port: Port, onStop: (() => unknown) | undefined): Promise<void> {
  const answer: unknown[] = [STOP];
  try {
    await onStop?.();
  } catch (error) {
    answer.push(packThrown(error));
  }
  await Promise.all(["_stdout", "_stderr"].map(flushConsole));
  port.postMessage(answer);
}

/**
 * On Node, a worker's console output passes through its parent, and whatever is still buffered is
 * lost when the worker stops.
 */
function flushConsole(name: string): Promise<unknown> | undefined {
  const stream:
    | { writableLength: number; write(text: "", done: (error: unknown) => void): void }
    | undefined = Reflect.get(console, name);
  return stream?.writableLength ? new Promise((resolve) => stream.write("", resolve)) : undefined;
}

/** Deno and browsers send the parent no event when a worker ends itself. */
function announceExit(port: Port): void {
  const scope = globalThis as Partial<EventTarget> & { close?: () => void };
  if (!("WorkerGlobalScope" in scope)) return;
  const announce = (): void => port.postMessage([EXITING]);
  scope.addEventListener?.("unload", announce);
  const { close } = scope;
  if (close === undefined) return;
  scope.close = () => {
    announce();
    close.call(scope);
  };
}
