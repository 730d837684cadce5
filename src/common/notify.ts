import { isThenable } from "./check.ts";

/**
 * Calls a user's listener from background work. What the listener throws or rejects with goes to
 * `console.error`, because no caller could catch it. For an async listener, it returns a promise
 * that never rejects.
 */
export function notify<T>(listener: (event: T) => unknown, event: T): Promise<void> | void {
  try {
    const result = listener(event);
    if (result !== event && isThenable(result)) {
      return Promise.resolve(result).then(() => {}, console.error);
    }
  } catch (error) {
    console.error(error);
  }
}
