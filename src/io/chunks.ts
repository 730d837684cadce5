import type { Timer } from "../common/timer.ts";

type Step = { done?: boolean; value?: Uint8Array };

/** A stream or an iterable, in one shape. A chunk is valid until the next call. */
export interface Chunks {
  next(): Promise<Step>;
  release(finished: boolean): void;
}

/** Asking for a BYOB reader can cost an exception, which only a long stream earns back. */
const BYOB_AFTER = 256 * 1024;
const BYOB_SIZE = 64 * 1024;

export function streamChunks(stream: ReadableStream<Uint8Array>): Chunks {
  let reader = stream.getReader();
  let byob: Chunks | undefined;
  let untilByob = BYOB_AFTER;
  return {
    async next() {
      if (untilByob <= 0) {
        untilByob = Infinity;
        reader.releaseLock();
        try {
          byob = byobChunks(stream.getReader({ mode: "byob" }));
        } catch {
          reader = stream.getReader();
        }
      }
      if (byob !== undefined) return byob.next();
      const step = await reader.read();
      untilByob -= step.value?.length ?? 0;
      return step;
    },
    release: (finished) => byob === undefined ? reader.releaseLock() : byob.release(finished),
  };
}

/**
 * Spares a byte stream one allocation per chunk. It reads into a buffer of its own, because a BYOB
 * read detaches its target and never returns it after a failure.
 */
function byobChunks(reader: ReadableStreamBYOBReader): Chunks {
  let target = new Uint8Array(BYOB_SIZE);
  let settle: ((step: Step) => void) | undefined;
  let timer: Timer | undefined;
  let released = false;
  // A source that closes without answering its BYOB request would leave that read pending for ever.
  reader.closed.then(() => {
    if (!released) timer = setTimeout(() => settle?.({ done: true }), 0);
  }, () => {});
  return {
    next: () =>
      new Promise((resolve, reject) => {
        settle = resolve;
        reader.read(target).then((step) => {
          if (step.value !== undefined) target = new Uint8Array(step.value.buffer);
          resolve(step);
        }, reject);
      }),
    release() {
      released = true;
      clearTimeout(timer);
      if (target.length > 0) target.fill(0);
      reader.releaseLock();
    },
  };
}

export function iteratorChunks(iterable: AsyncIterable<Uint8Array>): Chunks {
  const iterator = iterable[Symbol.asyncIterator]();
  return {
    next: () => iterator.next(),
    release(finished) {
      // As `for await` does, but without waiting: a generator that is stuck would never answer.
      if (!finished) new Promise((resolve) => resolve(iterator.return?.())).catch(() => {});
    },
  };
}
