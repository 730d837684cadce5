import { isThenable } from "./check.ts";

/** Calls a user's listener from work that must go on, where nobody could catch what it throws. */
export function notify<T>(listener: (event: T) => unknown, event: T): void {
  try {
    const result = listener(event);
    if (result !== event && isThenable(result)) Promise.resolve(result).catch(console.error);
  } catch (error) {
    console.error(error);
  }
}
