import { closedEarlyError } from "./progress.ts";
import { type SinkAdapter, WRITE_ACTION } from "./sink_adapter.ts";

type OnGone = (reason: unknown, isFailure: boolean) => void;

/** A `WritableStream` allows one writer at a time, so all our adapters for the stream share it. */
interface Lock {
  readonly writer: WritableStreamDefaultWriter<Uint8Array>;
  /** The adapters that share the writer, each with its `watch` listener if it has one. */
  readonly holders: Map<SinkAdapter, OnGone | undefined>;
  gone?: Parameters<OnGone>;
}

const locks = /* @__PURE__ */ new WeakMap<WritableStream, Lock>();

function lockOf(stream: WritableStream<Uint8Array>): Lock {
  if (locks.has(stream)) return locks.get(stream)!;
  const lock: Lock = { writer: stream.getWriter(), holders: new Map() };
  const report: OnGone = (...gone) => {
    lock.gone = gone;
    for (const onGone of lock.holders.values()) onGone?.(...gone);
  };
  lock.writer.closed.then(
    () => report(closedEarlyError(WRITE_ACTION), false),
    (reason) => report(reason, true),
  );
  locks.set(stream, lock);
  return lock;
}

export function webSinkAdapter(stream: WritableStream<Uint8Array>): SinkAdapter {
  let lock: Lock | undefined;
  function hold(): Lock {
    if (lock === undefined) (lock = lockOf(stream)).holders.set(adapter, undefined);
    return lock;
  }
  const adapter: SinkAdapter = {
    keepsChunks: true,
    write(bytes) {
      const size = bytes.length;
      return hold().writer.write(bytes).then(() => size);
    },
    locksStreamToWatch: true,
    watch(onGone) {
      const { holders, gone } = hold();
      if (gone === undefined) holders.set(adapter, onGone);
      else onGone(...gone);
    },
    end: () => hold().writer.close(),
    abort: (reason) => void lock?.writer.abort(reason).catch(() => {}),
    release() {
      if (!lock?.holders.delete(adapter) || lock.holders.size > 0) return;
      locks.delete(stream);
      lock.writer.releaseLock();
    },
  };
  return adapter;
}
