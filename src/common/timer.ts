export type Timer = ReturnType<typeof setTimeout>;

/** Starts a timer that does not keep the process alive. Only here do we go beyond Web standards. */
export function setBackgroundTimeout(callback: () => void, delay: number): Timer {
  const timer = setTimeout(callback, delay);
  const handle: unknown = timer;
  if (typeof handle === "number") {
    (globalThis as { Deno?: { unrefTimer?(id: number): void } }).Deno?.unrefTimer?.(handle);
  } else {
    (handle as { unref?(): void }).unref?.();
  }
  return timer;
}
