import { PoolError } from "../common/pool_error.ts";

/**
 * For debug mode: makes reading any property of `view` throw `"released"`, with the text from
 * `explain`. The caller detaches the buffer as well, since an index does not reach the prototype.
 */
export function markReleased(view: ArrayBufferView, explain: () => string): void {
  const prototype = new Proxy({}, {
    get(_, key): unknown {
      // The consoles read these properties, and logging must not throw.
      if (/inspect|^constructor$/i.test(String(key))) return () => "[released array]";
      throw new PoolError("released", `Cannot use array: ${explain()}`);
    },
  });
  Reflect.setPrototypeOf(view, prototype);
}
