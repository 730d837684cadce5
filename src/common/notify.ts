/** Calls a user's listener from background work, where nobody could catch what it throws. */
export function notify<T>(listener: (event: T) => unknown, event: T): void {
  new Promise((resolve) => resolve(listener(event))).catch(console.error);
}
