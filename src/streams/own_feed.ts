import type { WaitOptions } from "../common/abort.ts";
import { ownFeeds, type ReadFeed, readFeed } from "../io/feeds.ts";

interface OwnReader {
  read(target: Uint8Array, options: WaitOptions): Promise<number | null>;
  peek?(size: number): Promise<unknown>;
}

function ownFeed(source: object): ReadFeed {
  const reader = source as OwnReader;
  const controller = new AbortController();
  const feed = readFeed({ read: (target) => reader.read(target, { signal: controller.signal }) });
  return {
    ...feed,
    hasMore: reader.peek && (async () => await reader.peek!(1) !== null),
    release(finished) {
      feed.release(finished);
      controller.abort();
    },
  };
}

/** Marks a reader of this library, whose `read` takes a signal and then consumes nothing. */
export function markAbortable(reader: OwnReader): void {
  ownFeeds.set(reader, ownFeed);
}
