import { isThenable } from "./check.ts";

/**
 * Calls a user's listener from background work. What the listener throws or rejects with goes to
 * `console.error`, because no caller could catch it.
 */
export function notify<T>(listener: (event: T) => unknown, event: T): void {
  try {
    const result = listener(event);
    if (result !== event && isThenable(result)) Promise.resolve(result).catch(console.error);
  } catch (error) {
    console.error(error);
  }
}
