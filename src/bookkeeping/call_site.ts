/** Deep enough to pass our own frames and still show several of the user's. */
const STACK_DEPTH = 24;

/** The current stack, starting at the first frame outside this library where that can be told. */
export function captureCallSite(): string {
  return formatCallSite(captureRawStack());
}

/** The cheap half of that. The mark keeps the objects of its frames alive. */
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
  // In a bundle this file has no name of its own, and every frame stays.
  const root = /([^\s(@]*[\\/])bookkeeping[\\/]call_site\.[jt]s/.exec(frames[0])?.[1] ?? "";
  const users = frames.filter((frame) => !frame.includes(root));
  return (users.length > 0 ? users : frames).join("\n");
}
