import { checkCallback, checkOptions, checkType, isObject } from "../common/check.ts";
import { isPort, listen, type Port } from "./port.ts";
import {
  EXITING,
  kindOf,
  type Message,
  packThrown,
  READY,
  RESULT,
  TASK,
  THROWN,
} from "./protocol.ts";

/** The options of {@linkcode serve}. */
export interface ServeOptions<Output> {
  /** Where tasks come from. Default: the global scope. On Node, pass `parentPort`. */
  port?: Port | null;
  /** Names what to move rather than copy, such as the result's `ArrayBuffer`. */
  transfer?: (result: Output) => readonly object[];
}

const serving = /* @__PURE__ */ new WeakSet<Port>();

/**
 * In a worker, answers a `WorkerPool`'s tasks, one at a time. The pool sends none before this call,
 * so the script may take its time to get ready.
 *
 * @example
 * ```ts
 * import { serve } from "@x/pool/workers";
 *
 * // A worker's script leaves `port` out. This one serves a channel instead.
 * const { port1 } = new MessageChannel();
 * serve((text: string) => text.toUpperCase(), { port: port1 });
 * port1.close();
 * ```
 */
export function serve<Input, Output>(
  handler: (input: Input) => Output | Promise<Output>,
  options: ServeOptions<Output> = {},
): void {
  checkType("serve", "handler", handler, "function");
  checkOptions("serve", options, ["port", "transfer"]);
  const transfer = checkCallback("serve", "transfer", options.transfer);
  const port: unknown = options.port ?? globalThis;
  if (!isPort(port)) {
    throw new TypeError("Cannot serve: call it in a worker, and on Node pass parentPort as port");
  }
  // A second answer to one task would be taken for the answer to the next.
  if (serving.has(port)) throw new TypeError("Cannot serve: this port is served already");
  serving.add(port);

  const fail = (thrown: unknown): void => port.postMessage([THROWN, packThrown(thrown)]);
  const succeed = (result: Output): void => {
    if (transfer === undefined) port.postMessage([RESULT, result]);
    else port.postMessage([RESULT, result], transfer(result));
  };
  listen(port, {
    message(message) {
      if (kindOf(message) !== TASK) return;
      try {
        const result = handler((message as Message)[1] as Input);
        if (isObject(result) && "then" in result) Promise.resolve(result).then(succeed).catch(fail);
        else succeed(result as Output);
      } catch (thrown) {
        fail(thrown);
      }
    },
    messageerror: fail,
  });
  announceExit(port);
  port.postMessage([READY]);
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
