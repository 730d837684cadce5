// What a worker's script needs in order to run on Node too, whose threads have no Web worker scope.

import type { Port } from "../src/extras/workers/mod.ts";

/** Node's `parentPort`, or else the global scope. A browser would refuse an import of `node:`. */
export const port: Port & EventTarget = "postMessage" in globalThis
  ? globalThis as never
  : globalThis.process.getBuiltinModule("node:worker_threads").parentPort as never;

/** Resolves to the next message from the parent. */
export function nextMessage<T>(): Promise<T> {
  return new Promise((resolve) => {
    port.addEventListener("message", (event) => resolve((event as MessageEvent).data), {
      once: true,
    });
  });
}
