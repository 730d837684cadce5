export type Timer = ReturnType<typeof setTimeout>;

/**
 * Starts a timer that does not keep the process alive. No Web standard covers that, so this uses
 * each runtime's own `unref`.
 */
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

/** Blocks the thread. Where that is not allowed, it returns at once. */
export function sleepSync(delay: number): void {
  try {
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, delay);
  } catch {
    // A page's main thread may not block, and some scopes have no shared memory.
  }
}
