// Tells the consumer of a stream that all has come, or that the rest never will. Other sinks have
// nothing to close, or are their owner's to close.

import type { Outlet } from "../io/sink.ts";

interface NodeWritable {
  on(type: string, listener: () => void): unknown;
  end(callback: () => void): unknown;
  destroy(error: unknown): unknown;
  fd?: number;
}

/** Standard output and error belong to the whole process. */
function ownNodeStream({ sink, drain }: Outlet): NodeWritable | undefined {
  const stream = sink as never as NodeWritable;
  return drain.call !== undefined && stream.fd !== 1 && stream.fd !== 2 ? stream : undefined;
}

export async function endSink(outlet: Outlet): Promise<void> {
  const { drain } = outlet;
  const stream = ownNodeStream(outlet);
  if (stream !== undefined) await drain.call!((callback) => stream.end(callback), true);
  else await (drain.getWriter?.(true)?.close() ?? drain.open?.());
}

export function abortSink(outlet: Outlet, reason: unknown): void {
  if (outlet.isClosed) return;
  outlet.drain.getWriter?.(false)?.abort(reason).catch(() => {});
  const stream = ownNodeStream(outlet);
  // Without a listener, the error that `destroy` emits would end the process.
  stream?.on("error", () => {});
  stream?.destroy(reason);
}
