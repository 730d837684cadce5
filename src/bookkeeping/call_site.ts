/** Deep enough to pass our own frames and still show several of the user's. */
const STACK_DEPTH = 24;

/**
 * Returns the current stack as text, without this library's own frames where they can be told
 * apart.
 */
export function captureCallSite(): string {
  return formatCallSite(captureRawStack());
}

/**
 * Captures the stack without formatting it, which is much cheaper. The result keeps the objects of
 * its frames alive.
 */
export function captureRawStack(): Error {
  const engine = Error as { stackTraceLimit?: number };
  const limit = engine.stackTraceLimit;
  if (limit !== undefined) Reflect.set(engine, "stackTraceLimit", STACK_DEPTH);
  const rawStack = new Error();
  if (limit !== undefined) Reflect.set(engine, "stackTraceLimit", limit);
  return rawStack;
}

export function formatCallSite({ stack = "" }: Error): string {
  const frames = stack.split("\n").filter((frame) => /:\d/.test(frame));
  // In a bundle the path does not match, and every frame is kept.
  const root = /([^\s(@]*[\\/])bookkeeping[\\/]call_site\.[jt]s/.exec(frames[0])?.[1] ?? "";
  const users = frames.filter((frame) => !frame.includes(root));
  return (users.length > 0 ? users : frames).join("\n");
}
